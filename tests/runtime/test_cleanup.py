"""The guard that removes temporary files: when it acts, and when it must not."""

import os
import re
import signal
from pathlib import Path

import pytest
from slurm_cluster import wait_for

from gpumst.runtime import signals
from gpumst.runtime.cleanup import removed_if_killed

pytestmark = pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="needs Linux")


@pytest.fixture
def terminate_guard(monkeypatch):
    """Sends SIGTERM to the latest guard, as a batch system does to every process, once the guard is ready for it."""
    started, spawn = [], os.posix_spawn

    def noting(*arguments, **options):
        started.append(spawn(*arguments, **options))
        return started[-1]

    def is_ready():
        masks = re.findall(r"Sig(?:Ign|Cgt):\s*(\w+)", Path(f"/proc/{started[-1]}/status").read_text())
        return any(int(mask, 16) >> (signal.SIGTERM - 1) & 1 for mask in masks)

    def terminate():
        wait_for(lambda: is_ready() and "(sh) S" in Path(f"/proc/{started[-1]}/stat").read_text(), "guard", timeout=20)
        os.kill(started[-1], signal.SIGTERM)

    monkeypatch.setattr(os, "posix_spawn", noting)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield terminate
    signal.signal(signal.SIGTERM, before)


def test_a_sigterm_that_ends_the_job_removes_the_file_at_once(tmp_path, terminate_guard):
    (path := tmp_path / "-a file").touch()
    with removed_if_killed(path):
        terminate_guard()
        wait_for(lambda: not path.exists(), "removal", timeout=20)


def test_a_job_that_saves_on_sigterm_keeps_its_file(tmp_path, terminate_guard):
    (path := tmp_path / "a file").touch()
    with signals.hearing(), removed_if_killed(path):
        terminate_guard()
    assert path.exists()
