"""Several ranks write their parts of one file at once, where the file system is known to allow that.

An NFS client may widen a write to its whole page, with zeros for the bytes that it never had, and so wipe out what
another node has written to that page. Locks would prevent it, but many mounts have none. So the file is cut into large
aligned stripes, and each stripe has one writer: the rank that has its first byte. The others send it their bytes.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from ..comm import Comm
from ..formats.writers.atomic import TEMPORARY_PREFIX
from ..formats.writers.blocks import Block, Section, write_at
from ..formats.writers.table import Resources
from ..runtime import progress
from ..runtime.mounts import mount_of
from ..runtime.threads import in_order

STRIPE_BYTES = 2**22  # a multiple of every page size, of NFS's largest write, and of Lustre's usual stripes

# The file systems on which writes to different stripes combine. That a file opens on every node proves nothing:
# on s3fs, for one, each node uploads its own copy of the whole file, and the last one wins.
_LOCAL = ("btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs")
_NETWORK = ("beegfs", "ceph", "gpfs", "lustre", "nfs", "nfs4")
TAKE_SEVERAL_WRITERS = frozenset(_LOCAL + _NETWORK)


def takes_several_writers(name: str | os.PathLike[str]) -> bool:
    """Whether a file or folder exists here, on a file system that several nodes may write to at once."""
    mount = mount_of(name)
    return mount is not None and mount.kind in TAKE_SEVERAL_WRITERS


@contextmanager
def opened_by_all(file: BinaryIO | None, comm: Comm) -> Iterator[BinaryIO | None]:
    """Rank 0's temporary file, open on every rank; or None on all, if any cannot safely write to it. Collective.

    The other ranks pass None. The file's name is random, so what they find under it is no other file.
    """
    is_temporary = file is not None and os.path.basename(file.name).startswith(TEMPORARY_PREFIX)
    name = comm.allgather_json(os.fspath(file.name) if file and is_temporary else None)[0]
    if name is None or comm.sum(not takes_several_writers(name)):
        yield None
        return
    if comm.rank > 0:
        with suppress(OSError):
            file = open(name, "r+b")  # noqa: SIM115
    try:
        yield None if comm.sum(file is None) else file
    finally:
        if comm.rank > 0 and file is not None:
            with suppress(OSError):  # what it could not write has been reported
                file.close()


@dataclass
class _Measured:
    """A block whose length is known. Its bytes are kept if there was room, and are made again otherwise."""

    block: Block
    length: int
    kept: np.ndarray | None

    def data(self) -> np.ndarray:
        return self.block() if self.kept is None else self.kept


def _measure(section: Section, resources: Resources) -> list[_Measured]:
    """Makes all of a rank's blocks, since the later ranks must know their length."""

    def measure(block: Block) -> _Measured:
        data = block()
        # The formatter's own array has room for the longest possible text, so a copy takes less memory.
        return _Measured(block, len(data), data.copy() if room >= len(data) else None)

    room = resources.buffer_bytes
    blocks = []
    for measured in in_order(measure, section, resources.block_threads):
        blocks.append(measured)
        room -= measured.length
    return blocks


def _to_next_stripe(offset: int) -> int:
    """The bytes from an offset to the start of a stripe, which is 0 if one starts there."""
    return -offset % STRIPE_BYTES


def _first_bytes(blocks: list[_Measured], count: int) -> np.ndarray:
    """The first `count` bytes of some blocks, or all if there are fewer."""
    parts = [np.empty(0, np.uint8)]
    for block in blocks:
        if count <= 0:
            break
        parts.append(block.data()[:count])
        count -= block.length
    return np.concatenate(parts)


def _write_own(file: BinaryIO, first_own: int, placed: tuple[int, _Measured]) -> None:
    """Writes a block at its offset, but for the bytes before `first_own`, which lie in another rank's stripe."""
    offset, block = placed
    skipped = max(first_own - offset, 0)
    if skipped < block.length:
        write_at(file, offset + skipped, block.data()[skipped:])


def _write_part(file: BinaryIO, blocks: list[_Measured], start: int, threads: int) -> None:
    """Writes a rank's part, which begins at `start`, from the first stripe that begins within it."""
    offsets = accumulate((block.length for block in blocks), initial=start)
    write = partial(_write_own, file, start + _to_next_stripe(start))
    for _ in in_order(write, zip(offsets, blocks, strict=False), threads):
        progress.check()


def write_in_stripes(file: BinaryIO, sections: list[Section], resources: Resources, comm: Comm) -> None:
    """Writes all ranks' parts of the first section in rank order, then of the second, and so on. Collective."""
    end = 0  # of the parts that have been given their places
    last_owner = 0  # of the stripe in which they end
    for section in sections:
        blocks = _measure(section, resources)
        starts = []  # of each rank's part
        owners = []  # of the stripe in which each part starts
        for rank, (length,) in enumerate(comm.allgather_ints(sum(block.length for block in blocks))):
            starts.append(end)
            owners.append(last_owner)
            if length > _to_next_stripe(end):
                last_owner = rank
            end += length

        start = starts[comm.rank]
        head = _first_bytes(blocks, _to_next_stripe(start))
        heads = comm.exchange({owners[comm.rank]: head} if len(head) else {}, head)
        _write_part(file, blocks, start, resources.block_threads)
        for sender, data in heads.items():
            write_at(file, starts[sender], data)
        del blocks  # before the next section is made
    os.fsync(file.fileno())
