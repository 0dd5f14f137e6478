"""How the cuda back end starts: finding the driver, taking one GPU, and compiling once and beside the reading."""

import ctypes.util
import json
import sys
import textwrap
from collections import Counter
from importlib.util import find_spec
from unittest import mock

import numpy as np
import pytest
import support

from gpumst.comm import launcher

# Opens a program. It notes each of our kernels that NVRTC compiles, in the file `compiled`.
NOTING = """
import sys, threading
from cupy.cuda import compiler
from gpumst.cli import main

def noting(self, *arguments, compile=compiler._NVRTCProgram.compile):
    result = compile(self, *arguments)
    with open("compiled", "a") as notes:
        notes.writelines(f"{name}\\n" for name in self.name_expressions or ())
    return result

compiler._NVRTCProgram.compile = noting
"""


@pytest.fixture
def folder(tmp_path):
    """Holds g.csv, with float weights."""
    support.need_backend("cuda")
    pytest.importorskip("pyarrow")
    rng = np.random.default_rng(0)
    rows = zip(*rng.integers(200, size=(2, 9000)), rng.random(9000), strict=True)
    (tmp_path / "g.csv").write_text("source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in rows))
    return tmp_path


def python(program, **how):
    result = support.run([sys.executable, "-c", program], **how)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def three_simulated_gpus(folder):
    if not support.simulated():
        pytest.skip("only the simulator reports contexts")
    return {"GPUSIM_DEVICES": 3, "GPUSIM_REPORT": folder}


def contexts(folder):
    reports = [json.loads(path.read_text()) for path in folder.glob("gpusim.rank*.json")]
    return [report["contexts"] for report in sorted(reports, key=lambda report: report["rank"])]


def test_a_machine_without_a_driver_is_known_without_an_import(tmp_path):
    if ctypes.util.find_library("cuda") or support.simulated():
        pytest.skip("needs a machine without a driver")
    if not find_spec("cupy"):
        (tmp_path / "cupy.py").touch()
    program = "import sys; from gpumst.backends import obstacle; print(obstacle('cuda'), *sys.modules)"
    said = python(program, cwd=tmp_path)
    assert said.startswith("no NVIDIA driver was found ") and not {"cupy", "cuda.bindings"} & set(said.split())


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_LOCAL_RANK=1 SLURM_LOCALID=0", 1),
        ("PMI_SIZE=4 PMI_RANK=3 MPI_LOCALRANKID=1 SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 SLURM_LOCALID=0", 1),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 SLURM_LOCALID=1 PMIX_RANK=3", 1),
        ("PMI_SIZE=4 PMI_RANK=3 SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 SLURM_LOCALID=0", -1),
        ("PMI_SIZE=4 PMI_RANK=0 SLURM_PROCID=0 SLURM_LOCALID=0", -1),
        ("SLURM_PROCID=0 SLURM_LOCALID=0", -1),
    ],
)
def test_the_local_rank_is_that_of_the_launcher_itself(variables, expected):
    with mock.patch.dict("os.environ", (word.split("=") for word in variables.split()), clear=True):
        assert launcher.local_rank(-1) == expected


@pytest.mark.cuda
@pytest.mark.parametrize("command", ["solve g.csv -o t.csv --show-ranks", "doctor"])
def test_a_rank_has_its_own_gpu_before_mpi_starts_and_touches_no_other(folder, command):
    program = f"""
    import os, sys, cupy
    from gpumst.cli import main
    from gpumst.comm import library

    def join(join=library.join_launcher):
        assert "mpi4py.MPI" not in sys.modules
        world = (cupy.cuda.get_device_id(), join())
        assert world[0] == world[1].rank
        return world[1]

    library.join_launcher = join
    sys.exit(main({command.split()}))
    """
    python(textwrap.dedent(program), ranks=3, cwd=folder, env=three_simulated_gpus(folder))
    assert contexts(folder) == [[0], [1], [2]]


@pytest.mark.cuda
def test_a_library_call_opens_no_context_in_order_to_leave(folder):
    """The simulator always has a context current, so the thread that has none yet is a stand-in."""
    from gpumst.backends.cuda import gpu

    with mock.patch.object(gpu, "cp") as cupy:
        cupy.cuda.get_device_id.return_value = cupy.cuda.driver.ctxGetCurrent.return_value = 0
        with gpu.current(own := mock.Mock(id=1)):
            own.use.assert_called_once()
    cupy.cuda.driver.ctxSetCurrent.assert_called_once_with(0)
    cupy.cuda.runtime.setDevice.assert_not_called()


@pytest.mark.cuda
def test_the_ranks_of_a_node_share_one_compile_and_the_next_run_has_none(folder):
    def compiled():
        (folder / "compiled").write_text("")
        env = {"CUPY_CACHE_DIR": folder / "cache", "GPUSIM_DEVICES": 3}
        python(NOTING + "sys.exit(main(['solve', 'g.csv', '--backend', 'cuda']))", ranks=3, cwd=folder, env=env)
        return Counter((folder / "compiled").read_text().splitlines())

    first = compiled()
    assert set(first.values()) == {1} and {"jump_pointers", "contract_edges<long long>"} <= first.keys()
    assert not compiled()


@pytest.mark.cuda
def test_a_compile_that_another_process_never_ends_is_waited_for_only_so_long(folder, monkeypatch):
    from gpumst.backends.cuda import compiler

    monkeypatch.setattr(compiler, "PATIENCE", 0.05)
    monkeypatch.setattr(compiler, "_loaded", {})
    with compiler._turn("find_roots", support.TIMEOUT) as ours, compiler._turn("find_roots", 0) as theirs:
        assert (ours, theirs) == (True, False)
        assert compiler.kernel.__wrapped__("find_roots", 4).name.count("find_roots") == 1


@pytest.mark.cuda
def test_the_kernels_are_compiled_while_the_input_is_read(folder):
    """The reading does not end before the kernels are there, so without the overlap it would never end."""
    program = """
    import time
    from pathlib import Path
    from gpumst.solver.loop import Loop

    def load(self, source, load=Loop.share):
        share = load(self, source)
        deadline = time.monotonic() + 120
        while len(Path("compiled").read_text().splitlines()) < 9:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        Path("while reading").write_text(Path("compiled").read_text())
        return share

    Loop.share = load
    assert main(["solve", "g.csv", "--backend", "cuda"]) == 0
    assert not (left := [thread for thread in threading.enumerate()[1:] if not thread.daemon]), left
    """
    (folder / "compiled").touch()
    python(NOTING + textwrap.dedent(program), cwd=folder, env={"CUPY_CACHE_DIR": folder / "cache"})
    assert (folder / "while reading").read_text() == (folder / "compiled").read_text()
