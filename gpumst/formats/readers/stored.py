"""An array in NumPy's format, in a file of its own or inside a zip archive, read a range of rows at a time."""

import math
import mmap
import os
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..files import InputFile

try:  # ISA-L's is ten times as fast
    from isal.isal_zlib import crc32
except ImportError:
    from zlib import crc32  # type: ignore[assignment]

MALFORMED = (ValueError, TypeError, SyntaxError, TokenError, RuntimeError, OverflowError, struct.error, KeyError)
MOST_DEFLATION = 1040  # no deflated data grows by more when it is unpacked
BLOCK_BYTES = 2**20  # are read or skipped at a time; zipfile would skip 16 MB at a time, and hold them
ZIP_ENCRYPTED_FLAG = 1
ZIP_LENGTHS_OFFSET = 26  # in a member's local header, of the lengths of its name and of its extra field


class Stored:
    """One stored array. Its header is read at once, and checked against the bytes that are there."""

    def __init__(self, file: InputFile, member: zipfile.ZipInfo | None = None) -> None:
        self._file = file
        self._member = member
        self.name = member.filename.removesuffix(".npy") if member else "the array"
        with self._open() as stream:
            start = stream.tell()
            read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            self.shape, self.by_columns, self.dtype = read(stream)
            self._header = stream.tell() - start
            size = member.file_size if member else stream.seek(0, os.SEEK_END)
        if self.dtype.hasobject:
            raise file.error(f"{self.name} holds pickled Python objects, which are never loaded; save text as str")
        if member and member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            size = min(size, member.compress_size * MOST_DEFLATION)
        needed = math.prod(self.shape) * self.dtype.itemsize
        if min(self.shape, default=0) < 0 or needed > size - self._header or not self.dtype.itemsize:
            have = f"{needed} bytes, but only {size - self._header} are there"
            raise file.error(f"the file is cut off or damaged: {self.name} has shape {self.shape} and needs {have}")

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        """A stream that stands at the start of the array's header."""
        member = self._member
        with self._file.open() as stream, self._file.guarded("npz" if member else "npy", *MALFORMED):
            if member and (member.compress_type != zipfile.ZIP_STORED or member.flag_bits & ZIP_ENCRYPTED_FLAG):
                with zipfile.ZipFile(stream) as archive, archive.open(member) as unpacked:
                    yield unpacked
                return
            if member:  # zipfile would seek by reading
                stream.seek(member.header_offset + ZIP_LENGTHS_OFFSET)
                name_length, extra_length = struct.unpack("<HH", stream.read(4))
                stream.seek(name_length + extra_length, os.SEEK_CUR)
            yield stream

    def flat(self, items: range, step: int) -> Iterator[np.ndarray]:
        """Consecutive items in their stored order, so many at a time. A whole member's checksum is checked."""
        if not items:
            return
        with self._open() as stream:
            checked = self._member if len(items) == math.prod(self.shape) else None
            checksum = crc32(stream.read(self._header))
            unwanted = items.start * self.dtype.itemsize
            for skipped in range(0, unwanted, BLOCK_BYTES):
                stream.seek(min(BLOCK_BYTES, unwanted - skipped), os.SEEK_CUR)
            for start in items[::step]:
                array = np.empty(min(step, items.stop - start), self.dtype)
                data = array.view(np.uint8)
                for at in range(0, len(data), BLOCK_BYTES):
                    block = data[at : at + BLOCK_BYTES]
                    if stream.readinto(block) != len(block):  # type: ignore[attr-defined]
                        raise EOFError(f"{self.name} ends early")
                    if checked:
                        checksum = crc32(block.data, checksum)
                if checked and start + step >= items.stop and checksum != checked.CRC:
                    raise ValueError(f"{self.name} does not match its checksum")
                yield array.astype(self.dtype.newbyteorder("="), copy=False)

    def rows(self, rows: range, step: int) -> Iterator[np.ndarray]:
        """Consecutive rows of a two-dimensional array that is stored by rows, or columns of one stored by columns."""
        width = self.shape[0 if self.by_columns else 1]
        for cells in self.flat(range(rows.start * width, rows.stop * width), max(step * width, 1)):
            yield cells.reshape(-1, width)

    def whole(self) -> Any:
        """Reads the whole array into memory."""
        size = math.prod(self.shape)
        if size:
            (items,) = self.flat(range(size), size)
        else:
            items = np.empty(0, self.dtype)
        return items.reshape(self.shape, order="F" if self.by_columns else "C")

    def mapped(self) -> np.ndarray:
        """The array, read-only. That of a plain file is mapped, so that the ranks of a node share one copy."""
        if self._member or not self._file.divisible or not self.dtype.isnative or not math.prod(self.shape):
            return self.whole()
        with self._open() as stream:
            pages = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        items = np.frombuffer(pages, self.dtype, math.prod(self.shape), self._header)
        return items.reshape(self.shape, order="F" if self.by_columns else "C")
