"""Inflates one gzip file on many threads, with rapidgzip.

Each thread starts in the middle of the stream, before it knows the text that its part refers back to. That takes about
five times the CPU time of one plain pass, so it pays only with many threads.
"""

import io
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

MIN_THREADS = 9  # that inflate
CHUNK_BYTES = 2**19  # of the file, for one thread at a time
CHUNKS_PER_THREAD = 2  # at least: a smaller file is inflated in the time that the library takes to load
THREAD_BYTES = 2**25  # of memory, for the chunks that a thread has made or is making
SKIPPED_BYTES = 2**20  # at a time


def threads_for(file_bytes: int, threads: int, scratch: int) -> int:
    """How many of a job's threads should inflate a file in `scratch` bytes, or 0 if a plain pass is better."""
    inflating = min(threads * 3 // 4, file_bytes // (CHUNKS_PER_THREAD * CHUNK_BYTES), scratch // THREAD_BYTES)
    return inflating if inflating >= MIN_THREADS and find_spec("rapidgzip") else 0


class ParallelGzip(io.BufferedIOBase):
    """The inflated bytes of a file. `open_plain` gives the same bytes from one thread.

    The plain reader defines what is accepted. rapidgzip refuses the zeros with which
    some files are padded, and it may take a file that is cut off for a shorter one. So unless it has come to the very
    end of the file without an error, the plain reader goes through the file and continues where it stopped.
    """

    def __init__(self, path: str, file_bytes: int, threads: int, open_plain: Callable[[], Any]) -> None:
        import rapidgzip

        self.stored_position = 0  # in the compressed file
        self._file_bytes = file_bytes
        self._open_plain = open_plain
        self._delivered = 0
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
                return data
            self._change_to_plain()
        return self._plain.read(size)

    def _read_in_parallel(self, size: int | None) -> bytes | None:
        """The next bytes, or None if there is a doubt."""
        try:
            data = self._parallel.read(size)
            self.stored_position = self._parallel.raw.tell_compressed() // 8
        except (RuntimeError, ValueError, IndexError, OSError) as error:
            if "Mismatching" in str(error):  # a checksum or a length, so what has been delivered is wrong
                raise OSError(str(error)) from None
            return None
        return data if data or self.stored_position == self._file_bytes else None

    def _change_to_plain(self) -> None:
        self._close_parallel()
        self._plain = self._open_plain()
        rest = self._delivered
        while rest:
            skipped = self._plain.read(min(rest, SKIPPED_BYTES))
            if not skipped:
                raise EOFError("the file has ended sooner than in an earlier pass")
            rest -= len(skipped)

    def _close_parallel(self) -> None:
        if self._parallel is not None:
            self._parallel.close()  # this ends its threads
            self._parallel = None

    def close(self) -> None:
        self._close_parallel()
        if self._plain is not None:
            self._plain.close()
        super().close()
