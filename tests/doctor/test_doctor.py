"""`gpumst doctor`: each fault that it knows, found and given its fix."""

import json
import shutil
import sys

import pytest
import support

from gpumst.comm import Comm
from gpumst.doctor import trials
from gpumst.doctor.gpus import Device, Stack, judge

A100, V100 = Device(0, "A100", (8, 0), 40 * 10**9, 10**9), Device(0, "V100", (7, 0), 16 * 10**9, 10**9)
SOUND = Stack((12, 4), [A100], {"cupy-cuda12x": "14.2.0"}, 12, (12, 9), given_gpus=False)
CUDA_13 = {"builds": {"cupy-cuda13x": "14.0"}, "cupy": 13, "nvrtc": (13, 0)}
NO_DRIVER = {"driver": "no NVIDIA driver was found", "devices": []}


def doctor(*options, **how):
    result = support.command_line("doctor", "--json", *options, **how)
    report = json.loads(result.stdout)
    assert result.returncode == (0 if report["ok"] else 3) and "Traceback" not in result.stderr
    assert all(bool(finding["fix"]) == (finding["status"] != "ok") for finding in report["findings"])
    return report, {finding["check"]: finding for finding in report["findings"]}


@pytest.mark.parametrize(
    ("change", "check", "status", "fix"),
    [
        (NO_DRIVER, "driver", "warning", "--gpus all"),
        ({**NO_DRIVER, "given_gpus": True}, "driver", "error", "install NVIDIA's driver"),
        ({"devices": []}, "devices", "warning", "--gres"),
        (CUDA_13, "CuPy", "error", "pip uninstall cupy-cuda13x, then pip install '.[cuda12]'"),
        ({**CUDA_13, "driver": (13, 0), "devices": [V100]}, "CuPy", "error", "[cuda12]"),
        ({"driver": (11, 8)}, "CuPy", "error", "upgrade the driver"),
        ({"builds": {"cupy-cuda12x": "14", "cupy-cuda13x": "14"}}, "CuPy", "error", "cupy-cuda12x cupy-cuda13x"),
        ({"builds": {"cupy-cuda12x": "14.1.1"}}, "CuPy", "warning", "pip install '.[cuda12]'"),
        ({"devices": [V100._replace(capability=(6, 0))]}, "CuPy", "error", "compute capability 7.0"),
        ({"nvrtc": "CuPy finds no NVRTC"}, "NVRTC", "error", "cuda-toolkit[nvrtc,cudart]==12.*"),
        ({"moved_cache": "compiled kernels stay in memory; set TMPDIR"}, "kernel cache", "warning", "set TMPDIR"),
    ],
)
def test_a_fault_in_the_cuda_stack(change, check, status, fix):
    assert {finding.status for finding in judge(SOUND)} == {"ok"}
    (fault,) = (finding for finding in judge(SOUND._replace(**change)) if finding.status != "ok")
    assert (fault.check, fault.status) == (check, status) and fix in fault.fix


def test_a_wrong_forest_is_noticed(monkeypatch):
    assert trials.solve_on("numpy", Comm(), None).status == "ok"
    solve = trials.solve
    monkeypatch.setattr(trials, "solve", lambda graph, backend: solve(graph, backend=backend, maximum=True))
    assert trials.solve_on("numpy", Comm(), None).status == "error"


def test_without_a_gpu():
    result = support.command_line("doctor", env={"CUDA_VISIBLE_DEVICES": ""})
    assert result.returncode == 0 and result.stdout.startswith("rank 0: host ")
    assert "warning  solve cuda" in result.stdout and "fix: " in result.stdout
    assert "ok       solve numpy" in result.stdout


def test_a_missing_mpi():
    pytest.importorskip("mpi4py")
    _, found = doctor(env={"MPI4PY_LIBMPI": "/no/libmpi.so", "CUDA_VISIBLE_DEVICES": ""})
    assert found["MPI"]["status"] == "warning" and "[mpich]" in found["MPI"]["fix"]


def test_the_wrong_launcher_and_a_wheel_that_shadows_the_sites_mpi():
    support.need_mpi()
    if not shutil.which("mpichversion", path=f"{sys.prefix}/bin") or not shutil.which("mpiexec.openmpi"):
        pytest.skip("needs the mpich wheel and the system's Open MPI")
    report, found = doctor(env={"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 0, "CUDA_VISIBLE_DEVICES": ""})
    assert not report["ok"] and "--mpi=pmi2" in found["launcher"]["fix"]
    assert found["MPI wheel"]["fix"] == "pip uninstall mpich"


@pytest.mark.cuda
def test_two_ranks_on_one_gpu():
    support.need_backend("cuda")
    report, found = doctor(ranks=2, env={"CUDA_VISIBLE_DEVICES": 0, "GPUSIM_CUBLAS": 0, **support.STAGED})
    if support.simulated():
        assert found["cuBLAS"]["status"] == "warning" and "[cublas12]" in found["cuBLAS"]["fix"]
    assert report["ok"] and [(place["gpu"], place["backend"]) for place in report["ranks"]] == [(0, "cuda")] * 2
    assert "ranks 0, 1 share" in found["shared GPU"]["detail"] and " free of " in found["devices"]["detail"]
    for check in ("driver", "CuPy", "NVRTC", "kernel", "host buffer", "device buffer", "solve cuda", "solve numpy"):
        assert (found[check]["status"], found[check]["ranks"]) == ("ok", [0, 1])


@pytest.mark.cuda
@pytest.mark.parametrize(("ranks", "true"), [(None, False), (2, False), (2, True)])
def test_a_claim_of_cuda_awareness(ranks, true):
    support.need_mpi()
    if not support.simulated():
        pytest.skip("needs the simulator, which decides whether the claim is true")
    report, found = doctor(ranks=ranks, env={**support.DIRECT, "GPUSIM_HOST_ACCESS": int(true)})
    assert report["ok"] == true == (found["CUDA-aware"]["status"] == "ok") == (found["solve cuda"]["status"] == "ok")
    assert found["cuBLAS"]["status"] == "ok"
    assert true or "GPUMST_CUDA_AWARE=0" in found["CUDA-aware"]["fix"]
