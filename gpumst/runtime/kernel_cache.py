"""Gives CuPy a place for its compiled kernels where its usual folder cannot be written, as in a read-only home.

CuPy makes that folder as it is imported, and lets every `OSError` through, then and whenever it compiles.
It is steered by two environment variables. This module does not import it.
"""

import errno
import os
import shutil
import stat
import sys
import tempfile
from functools import cache

FOLDER_VARIABLE = "CUPY_CACHE_DIR"  # CuPy reads it once, as it is imported
MEMORY_VARIABLE = "CUPY_CACHE_IN_MEMORY"  # CuPy reads it whenever it compiles
FIX = f"set {FOLDER_VARIABLE} to a folder that you can write, to keep them between jobs"
_LEAST_FREE_BYTES = 2**23  # room for the kernels of a solve


def in_memory() -> bool:
    """Whether CuPy keeps its kernels in this process only."""
    return os.environ.get(MEMORY_VARIABLE) == "1"


def move_to_memory() -> None:
    """From now on CuPy neither reads nor writes a file when it compiles."""
    os.environ[MEMORY_VARIABLE] = "1"


def _fault(folder: str) -> str | None:
    """Why files cannot be written in a folder, which is made if need be; or None if they can."""
    try:
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"a quota shows only when something is written")
        usage = shutil.disk_usage(folder)
    except OSError as error:
        return error.strerror or str(error)
    is_full = usage.total > 0 and usage.free < _LEAST_FREE_BYTES  # some file systems report no size at all
    return os.strerror(errno.ENOSPC) if is_full else None


def _temporary_folder() -> str | None:
    """The system's folder for temporary files, if one can be written."""
    try:
        folder = tempfile.gettempdir()
    except FileNotFoundError:
        return None
    return None if _fault(folder) else folder


def _private_cache(temporary: str) -> str | None:
    """A folder that this user's ranks on the node share. CuPy runs what it finds there, so nobody else may write."""
    folder = os.path.join(temporary, f"gpumst-kernels-{os.getuid()}")
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return None
    others_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    is_private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not others_write
    return folder if is_private and not _fault(folder) else None


@cache
def make_usable() -> str | None:
    """To be called before CuPy is imported. Returns a sentence for the user if the kernels had to go elsewhere."""
    usual = os.environ.get(FOLDER_VARIABLE, os.path.expanduser("~/.cupy/kernel_cache"))
    fault, temporary = _fault(usual), _temporary_folder()
    if fault is None and temporary is not None:
        return None

    can_move = not in_memory() and "cupy" not in sys.modules
    if can_move and temporary and (substitute := _private_cache(temporary)):
        os.environ[FOLDER_VARIABLE] = substitute
        return f"the kernel cache {usual} cannot be written ({fault}), so compiled kernels go to {substitute}; {FIX}"

    if not os.path.isdir(usual):
        os.environ[FOLDER_VARIABLE] = os.path.dirname(__file__)  # CuPy insists on a folder, which it will not use
    if in_memory():
        return None
    move_to_memory()
    if fault:
        return f"the kernel cache {usual} cannot be written ({fault}), so compiled kernels stay in memory; {FIX}"
    return "no temporary folder can be written, so compiled kernels stay in memory; set TMPDIR to one that can"
