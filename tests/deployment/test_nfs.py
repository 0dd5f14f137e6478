"""Two nodes write one forest, and their checkpoints, to a real NFS server.

The server and its clients run in user-mode Linux. Their flushes are set apart, so that a race between them shows.
"""

import json
import os
import platform
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import support

pytest.importorskip("pyarrow")

import gpumst

pytestmark = pytest.mark.nfs

ROOT = "/tmp/gpumst-nfs"  # the kernel and the server's programs, which are fetched once and kept
TIMEOUT = 600
VERSIONS = ("3", "4.2")  # version 3 is mounted without locks
EDGES = {"small": 40, "large": 20_000}
TREES = {"small": "small-tree.csv", "large": "large-tree.mtx"}


def test_two_nodes_write_what_one_writes(tmp_path):
    script = support.shared("cluster/nfs.sh")
    support.need_mpi()
    if os.geteuid() != 0 or platform.machine() != "x86_64":
        pytest.skip("an NFS server needs root on x86-64")
    if not all(shutil.which(name, path=support.environment()["PATH"]) for name in ("apt-get", "cc", "mpichversion")):
        pytest.skip("needs apt, a C compiler and MPICH")
    for name, count in EDGES.items():
        lines = [f"v{i},v{i + 1},{i * 7919 % 10007}\n" for i in range(count)]
        (tmp_path / f"{name}.csv").write_text("source,target,weight\n" + "".join(lines))
        gpumst.solve(tmp_path / f"{name}.csv").write(tmp_path / TREES[name])

    program = shlex.join([sys.executable, str(Path(__file__).with_name("nfs_ranks.py")), str(tmp_path)])
    steps = [f"mpiexec -launcher fork -n 2 on-node {program}"]
    steps += [f"cmp {tree} /mnt/{view}/{tree}" for tree in TREES.values() for view in ("server", "client0", "client1")]
    steps += ['test -z "$(find /mnt/server -type f -name ".*")"']

    def run_on(version):
        command = ["bash", script, f"{ROOT}-{version}", version, " && ".join(steps)]
        return support.run(command, cwd=tmp_path, env={"SECONDS_ALLOWED": TIMEOUT - 30}, timeout=TIMEOUT)

    with ThreadPoolExecutor(len(VERSIONS)) as pool:  # much of the time goes to waiting for the flushes
        results = list(pool.map(run_on, VERSIONS))
    for version, result in zip(VERSIONS, results, strict=True):
        assert result.returncode == 0, f"NFS {version}: {result.stdout}{result.stderr}"
        assert json.loads(result.stdout.splitlines()[-1])["resumed_edges"] == EDGES["large"]
