"""A file that appears whole or not at all: it is written under another name, or none, and then renamed."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...errors import GpumstError, InputError, ResourceError
from ...runtime.cleanup import removed_if_killed
from ...runtime.mounts import mount_of

TEMPORARY_PREFIX = ".gpumst-"
# The errors that the choice of the path causes. Any other is the machine's.
_USERS_FAULT = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.EPERM, errno.ENAMETOOLONG, errno.ELOOP}
# The answers of a file system that has no rename, such as a mounted object store.
_CANNOT_RENAME = {errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM, errno.EXDEV, errno.EINVAL}


def failure(path: Path, error: OSError) -> GpumstError:
    """Our error for a path that cannot be written."""
    kind = InputError if error.errno in _USERS_FAULT else ResourceError
    return kind(f"{path}: cannot be written: {error.strerror or error}")


def _is_stream(path: Path) -> bool:
    """Whether the path is a device or a pipe, which is written directly."""
    return path.exists() and not path.is_file()


def temporary_name(folder: Path) -> Path:
    """A hidden name in this folder that nothing else has."""
    return folder / f"{TEMPORARY_PREFIX}{os.urandom(8).hex()}"


@contextmanager
def _removed_afterwards(*paths: Path) -> Iterator[None]:
    """Removes these files when the block ends, even if the process is killed."""
    with removed_if_killed(*paths):
        try:
            yield
        finally:
            for path in paths:
                with suppress(OSError):
                    path.unlink()


def rename(temporary: Path, target: Path, shown: Path) -> None:
    """Gives a file or a folder its final name. `shown` is the path as the user gave it, for a message."""
    try:
        os.replace(temporary, target)
    except OSError as error:
        if error.errno not in _CANNOT_RENAME:
            raise
        raise ResourceError(
            f"{shown}: cannot be written: its folder cannot rename a file ({error.strerror}), as on Mountpoint for S3, "
            "and gpumst renames each file into place; write to a local disk or to NFS, and copy from there"
        ) from None


def check_path(path: Path) -> None:
    """Refuses a path that is plainly no place for a file. Writes nothing."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"{path}: cannot be written: permission denied")
    except OSError as error:
        raise failure(path, error) from None


def check_folder(folder: Path, shown: Path) -> None:
    """Refuses a folder in which `atomic` would fail, by making an empty file there and renaming it.

    `shown` is the path that the message names.
    """
    first, second = temporary_name(folder), temporary_name(folder)
    try:
        with _removed_afterwards(first, second):
            first.open("xb").close()
            rename(first, second, shown)
    except OSError as error:
        raise failure(shown, error) from None


def check_replaceable(target: Path, shown: Path) -> None:
    """Refuses an existing file or folder that can be written to, but that nothing can be renamed over."""
    own_mount, folders_mount = mount_of(target), mount_of(target.parent)
    if own_mount and folders_mount and own_mount != folders_mount:
        raise InputError(f"{shown}: cannot be replaced: it is mounted on its own; mount its folder instead")
    folder = target.parent.stat()
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, target.stat().st_uid):
        raise InputError(f"{shown}: cannot be replaced: in this folder only its owner may; choose another name")


def check_place(path: Path) -> None:
    """Refuses a path at which `atomic` would fail. It is meant for before the work, so that none is lost."""
    check_path(path)
    if _is_stream(path):
        return
    target = Path(os.path.realpath(path))
    check_folder(target.parent, path)
    with suppress(FileNotFoundError):
        check_replaceable(target, path)


def _open_unnamed(folder: Path) -> int | None:
    """The descriptor of a new file that has no name yet, or None if the file system has no such files."""
    if not os.path.isdir("/proc/self/fd"):
        return None
    try:
        return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    except (OSError, AttributeError):
        return None


@contextmanager
def _replacing(path: Path, named: bool) -> Iterator[BinaryIO]:
    """A temporary file that is synced and renamed to `path`, with the mode of the file that it replaces."""
    target = Path(os.path.realpath(path))
    temporary = temporary_name(target.parent)
    with _removed_afterwards(temporary):
        # A file without a name leaves nothing behind, even if the machine fails.
        unnamed = None if named else _open_unnamed(target.parent)
        with open(temporary, "x+b") if unnamed is None else open(unnamed, "r+b") as file:
            with suppress(OSError):
                os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed is not None:  # with a directory argument Python calls linkat, which follows the link
                os.link(f"/proc/self/fd/{unnamed}", temporary, src_dir_fd=unnamed)
        rename(temporary, target, path)


@contextmanager
def atomic(path: Path, named: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends well. A device or a pipe is written directly.

    A `named` one can be opened by other processes meanwhile.
    """
    try:
        with open(path, "wb") if _is_stream(path) else _replacing(path, named) as file:
            yield file
    except OSError as error:
        raise failure(path, error) from None
