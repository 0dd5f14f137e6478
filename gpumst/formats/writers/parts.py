"""A folder of Parquet parts that appears whole or not at all, and that replaces only a folder of gpumst's own parts."""

import ctypes
import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...runtime.cleanup import removed_if_killed
from ...runtime.warning import warn
from .atomic import check_folder, check_replaceable, failure, rename, temporary_name

PART_KEY = "gpumst.part"  # in the metadata of each part
PART_DIGITS = 5
_PART_NAME = re.compile(r"part-[0-9]+\.parquet")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # as in Linux's fcntl.h and fs.h


def _is_our_part(path: Path) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not _PART_NAME.fullmatch(path.name) or path.is_symlink() or not path.is_file():
        return False
    try:
        with open(path, "rb") as file:
            return PART_KEY.encode() in (pq.read_metadata(file).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def _our_parts(folder: Path, shown: Path) -> list[str]:
    """The names of the parts in an earlier output. Refuses a folder that holds anything else."""
    names = sorted(os.listdir(folder))
    for name in names:
        if not _is_our_part(folder / name):
            raise InputError(
                f"{shown}: cannot be replaced: the folder holds {name}, which is not a part that gpumst wrote; "
                "move that away, or choose another name"
            )
    return names


def check_folder_of_parts(path: Path, thoroughly: bool) -> None:
    """Refuses a path at which `atomic_folder` would fail. A thorough check also reads and renames files."""
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
        if target.exists() and not target.is_dir():
            raise InputError(f"{path}: cannot be written as a folder of parts: it is a file")
        if not all(os.access(folder, os.W_OK) for folder in (target, target.parent) if folder.exists()):
            raise InputError(f"{path}: cannot be written: permission denied")
        if thoroughly:
            check_folder(target.parent, path)
            if target.exists():
                check_replaceable(target, path)
                _our_parts(target, path)
    except OSError as error:
        raise failure(path, error) from None


def _exchanged(first: Path, second: Path) -> bool:
    """Swaps two names in one step, and says whether the system could. NFS, for one, cannot."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    if renameat2 is None:
        return False
    return renameat2(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE) == 0


def _swap_in(new: Path, target: Path, shown: Path) -> Path:
    """Puts a folder in the place of another, and returns where the old one is now.

    That is never the name `new`, under which everything is removed if this process is killed.
    """
    staged, aside = temporary_name(target.parent), temporary_name(target.parent)
    rename(new, staged, shown)
    if _exchanged(staged, target):
        return staged
    try:
        rename(target, aside, shown)
        rename(staged, target, shown)
    except BaseException:
        if not target.exists():
            os.rename(aside, target)
        with suppress(OSError):
            os.rename(staged, new)
        raise
    return aside


def _replace(new: Path, target: Path, shown: Path) -> None:
    """Replaces an earlier output. Only its parts are deleted, by name, in case a file has just been added."""
    names = _our_parts(target, shown)
    os.chmod(new, stat.S_IMODE(target.stat().st_mode))
    old = _swap_in(new, target, shown)
    try:
        for name in names:
            (old / name).unlink()
        old.rmdir()
    except OSError as error:
        warn(f"{shown} is written, but what was there before is left in {old}: {error.strerror}")


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """A new, hidden folder that takes the place of `path` when the block ends well."""
    target = Path(os.path.realpath(path))
    temporary = temporary_name(target.parent)
    with removed_if_killed(temporary):
        try:
            temporary.mkdir()
            yield temporary
            if target.exists():
                _replace(temporary, target, path)
            else:
                rename(temporary, target, path)
        except OSError as error:
            raise failure(path, error) from None
        finally:
            shutil.rmtree(temporary, ignore_errors=True)


@contextmanager
def open_part(shown: Path, folder: Path, number: int, count: int) -> Iterator[BinaryIO]:
    """The new file for one of `count` parts. Their names sort in the order of their numbers."""
    digits = max(len(str(count - 1)), PART_DIGITS)
    try:
        with open(folder / f"part-{number:0{digits}}.parquet", "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise failure(shown, error) from None
