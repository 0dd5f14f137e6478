"""Writes a file in blocks, each of which is made and written by one thread."""

import mmap
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from itertools import islice
from operator import call
from typing import BinaryIO, TypeVar

import numpy as np

from ...runtime.compiled import compiled
from ...runtime.mounts import mount_of
from ...runtime.threads import in_order

# Makes some bytes of a file. It may be called on any thread and more than once, and holds little memory until then.
Block = Callable[[], np.ndarray]
# A run of a file to which each rank adds its own blocks, in rank order.
Section = Iterable[Block]
Item = TypeVar("Item")

EARLY_FLUSH_BYTES = 2**18  # a write of this size is sent to the disk at once
MAPPED_BYTES = 2**40  # of addresses, which bounds the part of a file that is written through a mapping
MIN_THREADS_TO_MAP = 4  # writing through a mapping takes twice the CPU time


def fixed_block(data: bytes) -> Block:
    """A block whose bytes are known already."""
    return lambda: np.frombuffer(data, np.uint8)


def made(blocks: Iterable[Block], threads: int = 1) -> Iterator[np.ndarray]:
    """The bytes of each block, in order."""
    return in_order(call, blocks, threads)


def in_waves(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """Lists of at most `size` items. The caller's thread draws them, so they may arrive through MPI."""
    remaining = iter(items)
    while wave := list(islice(remaining, size)):
        yield wave
        wave.clear()  # so that two waves are never held at once


def _start_flushing(descriptor: int, offset: int, length: int) -> None:
    """Sets the disk to work on a range of a file, which leaves little for the final fsync."""
    if length >= EARLY_FLUSH_BYTES:
        with suppress(OSError, AttributeError):  # the system may not have this advice
            os.posix_fadvise(descriptor, offset, length, os.POSIX_FADV_DONTNEED)


def write_at(file: BinaryIO, offset: int, data: np.ndarray) -> None:
    """Writes bytes at an offset, and leaves the file's position alone. Several threads may do so at once."""
    written = 0
    while written < len(data):
        written += os.pwrite(file.fileno(), data[written:].data, offset + written)
    _start_flushing(file.fileno(), offset, len(data))


def write_buffers(file: BinaryIO, buffers: Iterable[np.ndarray]) -> None:
    """Writes arrays of bytes one after another, to a file or a stream."""
    for data in buffers:
        file.write(data.data)
        if file.seekable():
            _start_flushing(file.fileno(), file.tell() - len(data), len(data))


def _gains_from_mapping(file: BinaryIO, threads: int) -> bool:
    """Linux lets one thread at a time write to a file in tmpfs, but all may fill its pages through a mapping."""
    if threads < MIN_THREADS_TO_MAP or not compiled():
        return False
    mount = mount_of(f"/proc/self/fd/{file.fileno()}")
    return mount is not None and mount.kind == "tmpfs"


class _Appender:
    """Appends numbered blocks to a file, in the order of their numbers. No thread waits for another.

    A block's offset is known once all earlier blocks have been made. Until then the block is left behind for the
    thread that closes the gap.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.end = file.tell()  # of the blocks that have been given their offsets
        self._file = file
        self._mapping: np.ndarray | None = None
        self._lock = threading.Lock()
        self._next_number = 0
        self._unplaced: dict[int, np.ndarray] = {}
        self._placed: deque[tuple[int, np.ndarray]] = deque()

    @contextmanager
    def mapped(self) -> Iterator[None]:
        """Within the block the file is long and sparse, and is written through a mapping if the system allows one."""
        descriptor = self._file.fileno()
        with suppress(OSError, ValueError, OverflowError):  # a limit on the size of files, or on addresses
            os.ftruncate(descriptor, max(MAPPED_BYTES, self.end))
            self._mapping = np.frombuffer(mmap.mmap(descriptor, MAPPED_BYTES), np.uint8)
        try:
            yield
        finally:
            self._mapping = None
            os.ftruncate(descriptor, self.end)

    def add(self, numbered: tuple[int, Block]) -> None:
        """Makes a block, and writes all blocks whose offsets are known."""
        number, block = numbered
        self._place(number, block())
        while True:
            try:
                offset, data = self._placed.popleft()
            except IndexError:
                return
            self._write(offset, data)

    def _place(self, number: int, data: np.ndarray) -> None:
        with self._lock:
            self._unplaced[number] = data
            while self._next_number in self._unplaced:
                following = self._unplaced.pop(self._next_number)
                self._placed.append((self.end, following))
                self.end += len(following)
                self._next_number += 1

    def _write(self, offset: int, data: np.ndarray) -> None:
        # If the mapping fails, as on a full file system, the plain write says why.
        if self._mapping is None or not compiled().copy_into_mapping(self._mapping, offset, data):
            write_at(self._file, offset, data)


def write_blocks(file: BinaryIO, blocks: Iterable[Block], threads: int) -> None:
    """Appends the blocks to a file or a stream, in order. Any of the threads may draw from `blocks`."""
    if threads == 1 or not file.seekable():
        with closing(in_order(call, blocks, threads)) as buffers:
            write_buffers(file, buffers)
        return
    file.flush()
    appender = _Appender(file)
    with appender.mapped() if _gains_from_mapping(file, threads) else nullcontext():
        deque(in_order(appender.add, enumerate(blocks), threads), maxlen=0)
    file.seek(appender.end)
