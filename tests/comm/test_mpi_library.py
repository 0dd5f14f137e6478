"""Starting MPI, and finding out whether device pointers may be handed to it."""

import json
import sys
from unittest import mock

import mpi_libraries
import pytest
import support

from gpumst.comm import library
from gpumst.errors import ResourceError

ASK = "from gpumst.comm import library as it; it.load(); print(it.cuda_aware(), it.dormant_cuda())"


def said(program, **how):
    result = support.run([sys.executable, "-c", program], **how)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.parametrize(
    ("version", "query", "variables", "expected"),
    [
        ("Open MPI v5.0.7", lambda: 1, {}, True),
        ("Open MPI v5.0.7", lambda: 0, {"MV2_USE_CUDA": "1"}, False),
        ("Open MPI v5.0.7", lambda: 1, {"GPUMST_CUDA_AWARE": "0"}, False),
        ("MPICH 3", None, {}, False),
        ("MPICH 3", None, {"GPUMST_CUDA_AWARE": "1"}, True),
        ("MVAPICH2 2.3", None, {"MV2_USE_CUDA": "1"}, True),
    ],
)
def test_what_a_library_says_of_cuda(version, query, variables, expected, monkeypatch):
    monkeypatch.setattr(library, "_module", lambda: mock.Mock(__file__="", Get_library_version=lambda: version))
    monkeypatch.setattr(library.ctypes, "CDLL", lambda _: mock.Mock(MPIX_Query_cuda_support=query))
    monkeypatch.setattr(library, "_detect_cuda_awareness", library._detect_cuda_awareness.__wrapped__)
    with mock.patch.dict("os.environ", variables, clear=True):
        assert library.cuda_aware() is expected


def test_a_missing_mpi4py_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ResourceError, match="pip install mpi4py"):
        library.load()


def test_conda_forges_open_mpi_is_cuda_aware_only_once_it_is_switched_on():
    conda = mpi_libraries.conda_open_mpi()
    assert said(ASK, env=conda) == ["False", "opal"]
    # Without a driver the library turns its switch off again as it starts, so the test turns it on afterwards.
    on = "import ctypes; ctypes.c_bool.in_dll(ctypes.CDLL(it.load().__file__), 'opal_cuda_support').value = True"
    assert said(ASK.replace("it.load()", on), env=conda) == ["True", "None"]


@pytest.mark.parametrize(
    ("gtl", "switch", "expected"), [(False, 1, "False gtl"), (True, 0, "False cray"), (True, 1, "True None")]
)
def test_crays_mpich_needs_its_gtl_library_and_its_switch(tmp_path, gtl, switch, expected):
    assert said(ASK, env={**mpi_libraries.cray(tmp_path, gtl), "MPICH_GPU_SUPPORT_ENABLED": switch}) == expected.split()


@pytest.mark.cuda
@pytest.mark.parametrize(("name", "fix"), [("conda", "OMPI_MCA_opal_cuda_support=true"), ("cray", "libmpi_gtl_cuda")])
def test_the_doctor_says_how_to_switch_cuda_on(tmp_path, name, fix):
    support.need_backend("cuda")
    if name == "conda":
        result = support.command_line("doctor", "--json", env=mpi_libraries.conda_open_mpi())
    else:
        env = {**mpi_libraries.cray(tmp_path, gtl=False), "MPICH_GPU_SUPPORT_ENABLED": 1}
        result = support.command_line("doctor", "--json", env=env, ranks=2)
    found = {finding["check"]: finding for finding in json.loads(result.stdout)["findings"]}
    assert (result.returncode, found["CUDA-aware"]["status"], found["solve cuda"]["status"]) == (0, "warning", "ok")
    assert fix in found["CUDA-aware"]["fix"]


@pytest.mark.cuda
def test_buffers_are_staged_where_the_ranks_cannot_see_each_others_gpus(tmp_path):
    """MPI is said to be CUDA-aware, and the simulator ends a rank that hands it a device pointer."""
    support.need_backend("cuda")
    if not support.simulated():
        pytest.skip("needs the simulator, in place of CUDA IPC")
    bound = ["sh", "-c", 'CUDA_VISIBLE_DEVICES=$PMI_RANK$PMIX_RANK exec "$@"', "sh", sys.executable, "-m", "gpumst"]
    env = {"GPUSIM_DEVICES": 2, "GPUMST_CUDA_AWARE": 1}
    (tmp_path / "g.csv").write_text("source,target,weight\na,b,4\nb,c,1\na,c,2\nc,d,7\n")
    result = support.run([*bound, "solve", tmp_path / "g.csv", "--json", "--show-ranks"], ranks=2, env=env)
    doctor = support.run([*bound, "doctor"], ranks=2, env={**env, "GPUSIM_HOST_ACCESS": 1})
    assert "warning  CUDA-aware" in doctor.stdout and "--gpus-per-node in place of" in doctor.stdout
    assert "CUDA-aware: yes, but not used, as the ranks of a node cannot see" in result.stderr
    assert (result.returncode, json.loads(result.stdout)["total_weight"]) == (0, 10)


def test_the_command_asks_for_funneled_and_calls_mpi_from_its_main_thread_only(tmp_path, backend):
    pytest.importorskip("pyarrow")
    (tmp_path / "g.csv").write_text("source,target,weight\n" + "".join(f"{i},{i + 1},{i % 7}\n" for i in range(5000)))
    program = f"""
import sys, threading
from gpumst.cli import main

def watch(frame, event, function):
    if frame.f_globals.get("__name__") in ("gpumst.comm.mpi", "gpumst.comm.buffers", "gpumst.comm.vector"):
        print("off the main thread")

threading.setprofile(watch)
status = main("solve g.csv -o t.csv --threads 2 --checkpoint saved --checkpoint-interval 0 --backend {backend}".split())
from mpi4py import MPI
sys.exit(status or MPI.Query_thread() != MPI.THREAD_FUNNELED)
"""
    assert "off" not in said(program, ranks=2, cwd=tmp_path)
