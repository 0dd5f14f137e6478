"""Several ranks write one file: each block has one writer, and only some file systems are trusted with that."""

import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import support

pytest.importorskip("pyarrow")

import gpumst
from gpumst.comm import connect
from gpumst.formats.writers.blocks import fixed_block
from gpumst.formats.writers.destination import Destination
from gpumst.formats.writers.table import Resources
from gpumst.results import shared_file, writing
from gpumst.runtime.mounts import Mount, mount_of

BLOCK = 64


def random_parts(rng, ranks):
    """For each section and rank some buffers: empty, within a block, of whole blocks, or across several."""
    lengths = [0, 0, 1, 7, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK, 5 * BLOCK + 3]

    def part():
        return [rng.integers(1, 256, length, np.uint8) for length in rng.choice(lengths, rng.integers(3))]

    return [[part() for _ in range(ranks)] for _ in range(rng.integers(1, 4))]


def written_blocks(path, parts, comm):
    """Writes the parts, checks the file, and returns the blocks that this rank wrote; None if all went by rank 0."""
    sections = [[fixed_block(data.tobytes()) for data in section[comm.rank]] for section in parts]
    # The buffer holds only some of the blocks, so that the others are made twice.
    resources = Resources(threads=3, buffer_bytes=2 * BLOCK, block_bytes=1)
    shared, write_at = mock.Mock(side_effect=shared_file.write_in_stripes), mock.Mock(side_effect=shared_file.write_at)
    spies = mock.patch.multiple(shared_file, write_in_stripes=shared, write_at=write_at, STRIPE_BYTES=BLOCK)
    with spies, comm.together():
        writing.write_sections(Destination.of(path), sections, resources, comm)
    if comm.rank == 0:
        assert path.read_bytes() == b"".join(data.tobytes() for section in parts for part in section for data in part)
    writes = [call.args for call in write_at.call_args_list]
    blocks = {offset // BLOCK for _, start, data in writes for offset in range(start, start + len(data))}
    return sorted(blocks) if shared.called else None


def mounted_as(kind):
    return mock.patch.object(shared_file, "mount_of", return_value=kind and Mount(1, kind, ()))


def write_together(world, folder):
    comm, path, rng = connect(world), Path(folder, "t.csv"), np.random.default_rng(0)
    writers = set()
    for _ in range(60):
        with mounted_as("nfs4"):
            everyones = world.allgather(written_blocks(path, random_parts(rng, comm.size), comm))
        blocks = [block for theirs in everyones for block in theirs]
        assert len(blocks) == len(set(blocks))
        writers.update(rank for rank, theirs in enumerate(everyones) if theirs)
    assert writers == set(range(comm.size))

    for kind in ("fuse.s3fs", "fuse.gcsfuse", "cifs", None):
        for odd_rank in (0, comm.size - 1):
            with mounted_as(kind if comm.rank == odd_rank else "ext4"):
                assert written_blocks(path, random_parts(rng, comm.size), comm) is None

    forest = gpumst.solve(gpumst.read(Path(folder, "nul.parquet"), comm=world), gather=False)
    with pytest.raises(gpumst.InputError, match="NUL at the end of the label"):
        forest.write(Path(folder, "t.npz"))


def test_each_block_has_one_writer(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"source": ["a", "b"], "target": ["b", "c\0"], "weight": [1, 2]}), tmp_path / "nul.parquet")
    support.on_ranks(4, write_together, str(tmp_path))
    assert sorted(os.listdir(tmp_path)) == ["nul.parquet", "t.csv"]


@pytest.mark.skipif(not os.path.exists("/proc/self/mountinfo"), reason="needs Linux")
def test_the_kind_of_a_mount(tmp_path):
    assert mount_of("/proc/version").kind == "proc"
    assert mount_of(tmp_path).number != mount_of("/proc").number
    assert mount_of(tmp_path / "absent") is None
