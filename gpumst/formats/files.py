"""The files of an input: listing them, and opening one whether it is compressed, a pipe or neither."""

import io
import os
import re
import stat
import sys
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ..catalogue import COMPRESSION_BY_SUFFIX
from ..errors import GpumstError, InputError, ResourceError
from ..runtime.caching import cached_property
from . import folders, parallel_gzip
from .arrow import pa

# A regular expression for the first bytes of each compression.
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_SIGNATURE_BYTES = 10
# What the libraries raise about damaged data, besides OSError and EOFError. One that is not loaded raises nothing.
_DAMAGE = {
    "zlib": "error",
    "isal.isal_zlib": "error",
    "lzma": "LZMAError",
    "zipfile": "BadZipFile",
    "pyarrow": "ArrowException",
}


def _unpacked(stream: BinaryIO, compression: str) -> Any:
    """A stream of the unpacked bytes, which one thread makes."""
    if compression == "zstd":
        return pa.CompressedInputStream(stream, "zstd")
    if compression == "gzip":
        # ISA-L inflates three times as fast as zlib, on the processors that it is built for.
        with suppress(ImportError):
            return import_module("isal.igzip").open(stream)
    return import_module({"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}[compression]).open(stream)


class ListedFile(NamedTuple):
    """A file that a path of the input stands for."""

    path: str
    size: int | None  # None for a pipe
    partition: dict[str, str]  # the columns that its path or a table's log gives all its rows


def _listed(path: str, partition: dict[str, str]) -> list[ListedFile]:
    """The file at a path, or all the files of data in and below a folder."""
    if path == "-":
        return [ListedFile(path, None, partition)]
    try:
        status = os.stat(path)
        if not stat.S_ISDIR(status.st_mode):
            is_regular = stat.S_ISREG(status.st_mode) and not path.startswith("/dev/std")
            return [ListedFile(path, status.st_size if is_regular else None, partition)]
        members = folders.members(Path(path))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return [file for member, columns in members.items() for file in _listed(str(member), columns)]


def list_files(path: str) -> list[ListedFile]:
    """The files that a path stands for, in order."""
    files = _listed(path, {})
    if not files:
        raise InputError(f"{path}: the folder holds no file to read")
    if files[0].path == path:
        return files
    return [file._replace(partition=folders.partition(file.path, path) | file.partition) for file in files]


class _Replay(io.RawIOBase):
    """A pipe from its start: what earlier readers have kept of it, and then the rest, which is kept too with `keep`."""

    def __init__(self, pipe: BinaryIO, kept: bytearray, keep: bool) -> None:
        self._pipe = pipe
        self._kept = kept
        self._keep = keep
        self._at = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._kept[self._at : self._at + len(buffer)]
        if data:
            count = len(data)
            buffer[:count] = data
        else:
            count = self._pipe.readinto(buffer)  # type: ignore[attr-defined]
            if self._keep:
                self._kept += buffer[:count]
        self._at += count
        return count


class InputFile:
    """One file of the input."""

    def __init__(self, path: str, size: int | None, partition: dict[str, str] | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.size = size  # None for a pipe
        self.partition = partition or {}
        self._path = path if path == "-" else os.path.abspath(path)
        self._kept: bytearray | None = bytearray()  # the start of a pipe; None once all of it has been read
        self._copy: BinaryIO | None = None  # unpacked, on disk

    @property
    def suffix(self) -> str:
        """The suffix that may name the format: in lower case, and before that of a compression."""
        path = Path(self.name.lower())
        return Path(path.stem).suffix if path.suffix in COMPRESSION_BY_SUFFIX else path.suffix

    @cached_property
    def compression(self) -> str | None:
        """The compression that the first bytes show, if any."""
        with self.guarded(), self._stored(peek=True) as stream:
            start = stream.read(_SIGNATURE_BYTES)
        return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)

    @property
    def divisible(self) -> bool:
        """Whether a rank can start to read in the middle."""
        return self.size is not None and self.compression is None

    def error(self, cause: str) -> InputError:
        """An error about the whole file."""
        return InputError(f"{self.name}: {cause}")

    @contextmanager
    def guarded(self, kind: str | None = None, *others: type[Exception]) -> Iterator[None]:
        """Turns what a library raises about an unreadable file of this kind into our own error."""
        try:
            yield
        except (GpumstError, MemoryError):
            raise
        except Exception as error:
            damage = (getattr(sys.modules.get(library), name, ()) for library, name in _DAMAGE.items())
            if not isinstance(error, (OSError, EOFError, *damage, *others)):
                raise
            if kind is None:
                raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
            raise self.error(f"the {kind} data is cut off or damaged ({' '.join(str(error).split())})") from None

    @cached_property
    def _pipe(self) -> BinaryIO:
        if self._path == "-":
            if sys.stdin is None:
                raise self.error("is closed")
            return sys.stdin.buffer
        pipe = open(self._path, "rb")  # noqa: SIM115
        weakref.finalize(self, pipe.close)
        return pipe

    def check_size(self) -> None:
        """Refuses a file that has been cut short, or added to, since it was listed."""
        if self.size is None or self._copy:
            return
        with self.guarded():
            size = os.stat(self._path).st_size
        if size != self.size:
            raise self.error(
                f"the file has changed since it was opened, from {self.size} bytes to {size}; read it again"
            )

    def _stored(self, peek: bool) -> BinaryIO:
        """The bytes as they are stored, from the start."""
        if self.size is not None:
            self.check_size()
            return open(self._path, "rb")
        if self._kept is None:
            raise self.error("has been read already, and a pipe can be read only once")
        replay = _Replay(self._pipe, self._kept, peek)
        if not peek:
            self._kept = None
        return io.BufferedReader(replay)

    def inflating_threads(self, threads: int, scratch: int) -> int:
        """How many of a job's threads `open` should be given, if they may take so many bytes. It is often 0."""
        if self.size is None or self._copy or self.compression != "gzip":
            return 0
        inflating = parallel_gzip.threads_for(self.size, threads, scratch)
        with self.guarded():
            return 0 if inflating and parallel_gzip.starts_with_short_member(self._path) else inflating

    @contextmanager
    def open(self, *, peek: bool = False, inflating_threads: int = 0) -> Iterator[BinaryIO]:
        """The unpacked bytes. What is read of a pipe with `peek` can be read again."""
        with self.guarded(self.compression), ExitStack() as stack:
            if self._copy:
                yield stack.enter_context(io.BufferedReader(_Window(self._copy)))
                return
            stream: Any = stack.enter_context(self._stored(peek))
            self._stream = stream
            if inflating_threads and self.size:
                plain = partial(_unpacked, stream, "gzip")
                stream = parallel_gzip.ParallelGzip(self._path, self.size, inflating_threads, plain)
                self._stream = stack.enter_context(stream)
            elif self.compression:
                stream = stack.enter_context(_unpacked(stream, self.compression))
            yield stream

    def stored_position(self) -> int:
        """How far the reader that is open has come in the bytes on disk."""
        if self.size is None or self._copy:
            return 0
        if isinstance(self._stream, parallel_gzip.ParallelGzip):
            return self._stream.stored_position
        try:
            return self._stream.tell()
        except (ValueError, OSError):  # it has been closed, perhaps by another thread
            return self.size

    def make_seekable(self) -> None:
        """Unpacks a pipe or a compressed file into a temporary file, which `open` reads from then on."""
        if self.divisible or self._copy:
            return
        import shutil
        import tempfile

        with self.open() as stream:
            copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, copy.close)
            shutil.copyfileobj(stream, _Spool(copy, self.name, tempfile.gettempdir()))
        self._copy = copy


def input_files(paths: Iterable[str]) -> list[InputFile]:
    """All the files that these paths stand for, in order."""
    return [InputFile(*entry) for path in paths for entry in list_files(path)]


class _Spool:
    """A temporary file whose failures are the machine's, not the input's."""

    def __init__(self, stream: BinaryIO, name: str, folder: str) -> None:
        self._stream = stream
        self._name = name
        self._folder = folder

    def write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._stream.write(data) :]
        except OSError as error:
            raise ResourceError(f"cannot copy {self._name} to {self._folder}: {error.strerror}") from None


class _Window(io.RawIOBase):
    """A reader of an open file, with a position of its own."""

    def __init__(self, stream: BinaryIO) -> None:
        self._descriptor = stream.fileno()
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self._at
        elif whence == os.SEEK_END:
            offset += os.fstat(self._descriptor).st_size
        self._at = offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        count = os.preadv(self._descriptor, [buffer], self._at)
        self._at += count
        return count
