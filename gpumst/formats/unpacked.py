"""A limit on what compressed input unpacks to."""

import math
import time
import zipfile
from collections.abc import Iterator

import pyarrow.parquet as pq

from ..errors import InputError
from ..runtime.machine import describe_bytes
from .files import InputFile, input_files
from .readers.arrow_files import WHOLE_FILE, ArrowFile
from .readers.stored import MALFORMED

# The first bytes of the formats that compress their own contents.
_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1"
_ARROW = b"ARROW1"
_ARROW_STREAM = b"\xff" * 4
_READ_BYTES = 2**20  # at a time


class UnpacksTooFar(InputError):
    """The input unpacks to more than the limit."""


def _declared(file: InputFile, magic: bytes) -> int:
    """The bytes that a zip archive or a Parquet file says that it unpacks to."""
    file.make_seekable()
    with file.open() as stream, file.guarded("zip" if magic == _ZIP else "Parquet", *MALFORMED):
        if magic == _ZIP:
            with zipfile.ZipFile(stream) as archive:
                return sum(member.file_size for member in archive.infolist() if member.compress_type)
        table = pq.read_metadata(stream)
        # A run of equal values takes almost no bytes even without compression, so each value counts as one at least.
        groups = map(table.row_group, range(table.num_row_groups))
        return sum(max(group.total_byte_size, group.num_rows * group.num_columns) for group in groups)


def _amounts(file: InputFile, thorough: bool) -> Iterator[int]:
    """Numbers of bytes that add up to what a file unpacks to. Unless `thorough`, slow ways to find out are skipped."""
    with file.open() as stream:
        start = stream.read(len(_ARROW))
        magic = start[: len(_ZIP)]
        if file.compression:
            yield len(start)
            yield from map(len, iter(lambda: stream.read(_READ_BYTES), b""))
    if start == _ARROW or magic == _ARROW_STREAM:  # its buffers may be compressed, and no header sums them up
        file.make_seekable()
        storage = ArrowFile(file, is_stream=start != _ARROW)
        yield from (rows.nbytes for rows, _ in storage.record_batches(WHOLE_FILE, storage.schema.names))
    if (magic == _ZIP and not file.compression) or (thorough and magic in (_ZIP, _PARQUET)):
        yield _declared(file, magic)


def check_unpacked(paths: list[str], limit: int, seconds: float = math.inf) -> None:
    """Refuses files that together unpack to more than `limit` bytes. With `seconds`, it looks only so long."""
    total = 0
    deadline = time.monotonic() + seconds
    for file in input_files(paths):
        for amount in _amounts(file, thorough=seconds == math.inf):
            total += amount
            if total > limit:
                cause = f"unpacks to more than the limit of {describe_bytes(limit)} (--max-unpacked)"
                raise UnpacksTooFar(f"{file.name}: {cause}")
            if time.monotonic() > deadline:
                return
        if time.monotonic() > deadline:
            return
