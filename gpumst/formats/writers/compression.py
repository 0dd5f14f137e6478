"""Compresses text on several threads, as a series of complete members that the standard tools read as one stream.

The members are cut at fixed offsets of the text, so the bytes do not depend on how the text was made.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from .blocks import in_waves, write_blocks

MEMBER_BYTES = 2**20  # of text
# What a thread needs for its member, the result and the compressor's tables.
WORKING_BYTES = {"gzip": 3 * 2**20, "bzip2": 10 * 2**20, "xz": 12 * 2**20, "zstd": 4 * 2**20}
GZIP_WRAPPER = 31  # zlib's `wbits` for a gzip header, which then has no name and no time stamp


def _gzip(text: bytes) -> bytes:
    import zlib

    return zlib.compress(text, level=1, wbits=GZIP_WRAPPER)


def _bzip2(text: bytes) -> bytes:
    import bz2

    return bz2.compress(text)


def _xz(text: bytes) -> bytes:
    import lzma

    return lzma.compress(text, preset=1)


def _zstd(text: bytes) -> Any:
    import pyarrow as pa

    return pa.Codec("zstd", compression_level=3).compress(text)


_COMPRESSORS: dict[str, Callable[[bytes], Any]] = {"gzip": _gzip, "bzip2": _bzip2, "xz": _xz, "zstd": _zstd}


def _members(buffers: Iterable[np.ndarray]) -> Iterator[bytes]:
    """The same bytes in pieces of `MEMBER_BYTES`, of which only the last may be shorter."""
    parts: list[memoryview] = []
    room = MEMBER_BYTES
    for data in buffers:
        rest = data.data
        while len(rest) >= room:
            yield b"".join([*parts, rest[:room]])
            rest = rest[room:]
            parts = []
            room = MEMBER_BYTES
        parts.append(rest)
        room -= len(rest)
    if room < MEMBER_BYTES:
        yield b"".join(parts)


def _compressed(compression: str, text: bytes) -> np.ndarray:
    return np.frombuffer(_COMPRESSORS[compression](text), np.uint8)


def write_compressed(file: BinaryIO, buffers: Iterable[np.ndarray], compression: str, threads: int) -> None:
    """Appends arrays of bytes to a file, compressed. Only the caller's thread draws from `buffers`."""
    for wave in in_waves(_members(buffers), threads):
        write_blocks(file, [partial(_compressed, compression, text) for text in wave], len(wave))
