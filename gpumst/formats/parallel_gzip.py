"""Inflates one gzip file on many threads, with rapidgzip.

Each thread starts in the middle of the stream, before it knows the text that its part refers back to. That takes about
five times the CPU time of one plain pass, so it pays only with many threads.
"""

import io
import struct
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..runtime.threads import check_cancelled

MIN_THREADS = 9  # that inflate
CHUNK_BYTES = 2**19  # of the file, for one thread at a time
CHUNKS_PER_THREAD = 2  # at least: a smaller file is inflated in the time that the library takes to load
THREAD_BYTES = 2**25  # of memory, for the chunks that a thread has made or is making
SKIPPED_BYTES = 2**20  # at a time
SHORT_MEMBER_BYTES = 2**20  # of text; the members that bgzip and gpumst write are no longer
GZIP_WRAPPER = 31  # zlib's `wbits` for a stream with gzip's header and trailer
TRAILER = struct.Struct("<II")  # ends a member: the CRC-32 of its text, and its length modulo 2^32


def threads_for(file_bytes: int, threads: int, scratch: int) -> int:
    """How many of a job's threads should inflate a file in `scratch` bytes, or 0 if a plain pass is better."""
    inflating = min(threads * 3 // 4, file_bytes // (CHUNKS_PER_THREAD * CHUNK_BYTES), scratch // THREAD_BYTES)
    return inflating if inflating >= MIN_THREADS and find_spec("rapidgzip") else 0


def _fastest_zlib() -> Any:
    """ISA-L's version of the zlib module, whose checksum is ten times as fast, or else Python's own."""
    try:
        return import_module("isal.isal_zlib")
    except ImportError:
        return import_module("zlib")


def starts_with_short_member(path: str) -> bool:
    """Whether a file is a series of short members. One thread should read it, since only that can check them."""
    zlib = _fastest_zlib()
    inflater = zlib.decompressobj(GZIP_WRAPPER)
    with open(path, "rb") as file:
        try:
            inflater.decompress(file.read(2 * SHORT_MEMBER_BYTES), SHORT_MEMBER_BYTES + 1)
        except zlib.error:
            return False  # the reader will report the damage
        return inflater.eof and bool(inflater.unused_data or file.read(1))


class ParallelGzip(io.BufferedIOBase):
    """The inflated bytes of a file. `open_plain` gives the same bytes from one thread.

    The plain reader defines what is accepted. rapidgzip refuses the zeros with which some files are padded, it may take
    a file that is cut off for a shorter one, and it does not always compare the checksum. So its work stands only if
    the file's last bytes are the checksum and the length of all that it delivered. Otherwise, as in any file of several
    members, the plain reader goes through the file, confirms what was delivered, and continues from there.
    """

    def __init__(self, path: str, file_bytes: int, threads: int, open_plain: Callable[[], Any]) -> None:
        import rapidgzip

        self.stored_position = 0  # in the compressed file
        self._file_bytes = file_bytes
        self._open_plain = open_plain
        self._delivered = 0
        self._crc32 = _fastest_zlib().crc32
        self._checksum = 0  # of the bytes that have been delivered
        with open(path, "rb") as file:
            file.seek(max(file_bytes - TRAILER.size, 0))
            self._trailer = file.read(TRAILER.size)
        self._plain: Any = None
        self._parallel: Any = None
        try:
            raw = rapidgzip.RapidgzipFile(path, parallelization=threads, chunk_size=CHUNK_BYTES)
            self._parallel = io.BufferedReader(raw)  # which spares a large read one copy
        except (RuntimeError, ValueError, OSError):
            self._change_to_plain()

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if self._plain is None:
            data = self._read_in_parallel(size)
            if data is not None:
                self._delivered += len(data)
                self._checksum = self._crc32(data, self._checksum)
                return data
            self._change_to_plain()
        return self._plain.read(size)

    def _read_in_parallel(self, size: int | None) -> bytes | None:
        """The next bytes, or None if there is a doubt."""
        try:
            data = self._parallel.read(size)
            self.stored_position = self._parallel.raw.tell_compressed() // 8
        except (RuntimeError, ValueError, IndexError, OSError):
            return None
        return data if data or self._has_delivered_all() else None

    def _has_delivered_all(self) -> bool:
        if not self._delivered or self.stored_position != self._file_bytes:
            return False
        return self._trailer == TRAILER.pack(self._checksum, self._delivered % 2**32)

    def _change_to_plain(self) -> None:
        self._close_parallel()
        self._plain = self._open_plain()
        rest = self._delivered
        checksum = 0
        while rest:
            check_cancelled()
            skipped = self._plain.read(min(rest, SKIPPED_BYTES))
            if not skipped:
                raise EOFError("the file has ended sooner than in an earlier pass")
            rest -= len(skipped)
            checksum = self._crc32(skipped, checksum)
        if checksum != self._checksum:
            raise OSError("two passes over the file have given different text")

    def _close_parallel(self) -> None:
        if self._parallel is not None:
            self._parallel.close()  # this ends its threads
            self._parallel = None

    def close(self) -> None:
        self._close_parallel()
        if self._plain is not None:
            self._plain.close()
        super().close()
