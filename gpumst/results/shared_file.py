"""Several ranks write their parts of one file at once, where the file system is known to allow that.

An NFS client may widen a write to its whole page, with zeros for the bytes that it never had, and so wipe out what
another node has written to that page. Locks would prevent it, but many mounts have none. So the file is cut into large
aligned blocks, and each block has one writer: the rank that has its first byte. The others send it their bytes.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

from ..comm import Comm
from ..formats.writers.atomic import TEMPORARY_PREFIX, write_buffers
from ..formats.writers.text import Section
from ..runtime.mounts import mount_of

BLOCK_BYTES = 2**22  # a multiple of every page size, of NFS's largest write, and of the usual stripes
HELD_BYTES = 2**25  # of formatted text in one array

# The file systems on which writes to different blocks combine. That a file opens on every node proves nothing:
# on s3fs, for one, each node uploads its own copy of the whole file, and the last one wins.
_LOCAL = ("btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs")
_NETWORK = ("beegfs", "ceph", "gpfs", "lustre", "nfs", "nfs4")
TAKE_SEVERAL_WRITERS = frozenset(_LOCAL + _NETWORK)


def _takes_several_writers(name: str) -> bool:
    mount = mount_of(name)
    return mount is not None and mount.kind in TAKE_SEVERAL_WRITERS


@contextmanager
def opened_by_all(file: BinaryIO | None, comm: Comm) -> Iterator[BinaryIO | None]:
    """Rank 0's temporary file, open on every rank; or None on all, if any cannot safely write to it. Collective.

    The other ranks pass None. The file's name is random, so what they find under it is no other file.
    """
    is_temporary = file is not None and os.path.basename(file.name).startswith(TEMPORARY_PREFIX)
    name = comm.allgather_json(os.fspath(file.name) if file and is_temporary else None)[0]
    if name is None or comm.sum(not _takes_several_writers(name)):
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


def _packed(section: Section) -> list[np.ndarray]:
    """The same bytes in a few large arrays, which take huge pages, while the formatter uses its own again."""
    buffers, room = list[np.ndarray](), np.empty(0, np.uint8)
    for data in section:
        if len(data) > len(room):
            room = np.empty(max(len(data), min(4 * sum(map(len, buffers)), HELD_BYTES)), np.uint8)
        buffers.append(room[: len(data)])
        buffers[-1][:], room = data, room[len(data) :]
    return buffers


def _split(buffers: list[np.ndarray], count: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The first `count` bytes, or all if there are fewer, as one array; and the rest."""
    head, rest = [np.empty(0, np.uint8)], []
    for data in buffers:
        head.append(data[:count])
        rest.append(data[count:])
        count -= len(head[-1])
    return np.concatenate(head), rest


def _to_next_block(offset: int) -> int:
    """The bytes from an offset to the start of a block, which is 0 if one starts there."""
    return -offset % BLOCK_BYTES


def write_in_blocks(file: BinaryIO, sections: list[Section], comm: Comm) -> None:
    """Writes all ranks' parts of the first section in rank order, then of the second, and so on. Collective."""
    end = 0  # of the parts that have been given their places
    last_owner = 0  # of the block in which they end
    for section in sections:
        # A rank formats all its part first, since the later ranks must know its length.
        buffers = _packed(section)
        starts, owners = [], []  # of each rank's part, and of the block in which that starts
        for rank, (length,) in enumerate(comm.allgather_ints(sum(map(len, buffers)))):
            starts.append(end)
            owners.append(last_owner)
            if length > _to_next_block(end):
                last_owner = rank
            end += length

        start = starts[comm.rank]
        head, rest = _split(buffers, _to_next_block(start))
        heads = comm.exchange({owners[comm.rank]: head} if len(head) else {}, head)
        file.seek(start + len(head))
        write_buffers(file, rest)
        for sender, data in heads.items():
            file.seek(starts[sender])
            file.write(data.data)
    file.flush()
    os.fsync(file.fileno())
