"""A command that is ended while it writes leaves no temporary file or folder."""

import os
import signal
import subprocess
import sys

import pytest
import support
from slurm_cluster import wait_for

pytest.importorskip("pyarrow")

# Loaded by the command and by each rank. As on NFS there are no unnamed files, and the write stalls at its end.
STALLING = """
import os, time

def stall(descriptor):
    open(os.environ["STALLED"], "w").close()
    time.sleep(120)

os.fsync = stall
del os.O_TMPFILE
"""


def start(words, folder):
    variables = support.environment(STALLED=folder / "stalled", TMPDIR=folder / "tmp")
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), variables["PYTHONPATH"]])
    return subprocess.Popen(
        words,
        cwd=folder,
        env=variables,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )


@pytest.mark.parametrize(
    ("launch", "number"),
    [
        ("alone", signal.SIGTERM),
        ("--ranks", signal.SIGINT),
        ("--ranks", signal.SIGTERM),
        ("--ranks", signal.SIGKILL),
        ("mpiexec", signal.SIGTERM),
    ],
)
def test_nothing_is_left(tmp_path_factory, launch, number):
    folder = tmp_path_factory.mktemp("f")  # short, or --ranks would put its sockets elsewhere
    (folder / "g.csv").write_text("source,target,weight\n1,2,4\n2,3,1\n1,3,9\n")
    (folder / "sitecustomize.py").write_text(STALLING)
    (folder / "out").mkdir()
    (folder / "tmp").mkdir()
    words = [sys.executable, "-m", "gpumst", "solve", "g.csv", "-o", "out/t.csv"]
    if launch != "alone":
        mpiexec = support.need_mpi()
        words = [*words, "--ranks", "2"] if launch == "--ranks" else [mpiexec, "-n", "2", *words]

    def temporary():
        return [*folder.glob("out/*"), *folder.glob("tmp/gpumst-*")]

    with start(words, folder) as job:
        try:
            wait_for((folder / "stalled").exists, "write", timeout=60)
            assert temporary()
            # A terminal sends Ctrl-C to the whole group; `kill` reaches one process.
            (os.killpg if number == signal.SIGINT else os.kill)(job.pid, number)
            job.wait(60)
        finally:
            job.kill()
    wait_for(lambda: not temporary(), "removal of the temporary files", timeout=20)
