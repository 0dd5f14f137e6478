"""The image's build steps, without a container engine."""

import hashlib
import io
import json
import os
import re
import shutil
import tarfile
import tempfile
from pathlib import Path

import pytest
import support

BUILD = support.ROOT / "docker" / "build.sh"
# The system's Python, which every user can run. Neither bytecode nor optimisation is worth the wait.
BUILDING = {"PATH": "/usr/bin:/bin", "PYTHONPATH": "", "PIP_NO_COMPILE": "0", "SKBUILD_CMAKE_BUILD_TYPE": "None"}
# In place of Open MPI's own, which is a download and takes many minutes to build.
CONFIGURE = """#!/bin/sh
prefix=${1#--prefix=}
case "$*" in *--with-cuda=*) cuda=$HAS_CUDA ;; *) cuda=false ;; esac
printf '#!/bin/sh\\necho mca:mpi:base:param:mpi_built_with_cuda_support:value:%s\\n' "$cuda" >ompi_info
printf 'all:\\ninstall:\\n\\tinstall -D ompi_info %s/bin/ompi_info\\n' "$prefix" >Makefile
"""


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name, path=support.environment()["PATH"])]:
        pytest.skip(f"needs {', '.join(missing)}")


def test_the_linters_pass():
    need("hadolint", "shellcheck")
    for command in (["hadolint", "Dockerfile"], ["shellcheck", BUILD, "slurm/run.sh"]):
        result = support.run(command, cwd=support.ROOT)
        assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("has_cuda", "intact", "complaint"),
    [("true", True, None), ("false", True, "without CUDA"), ("true", False, "FAILED")],
)
def test_the_mpi_step_insists_on_its_checksum_and_on_cuda(tmp_path, has_cuda, intact, complaint):
    need("curl", "make", "bzip2")
    archive, member = tmp_path / "mpi.tar.bz2", tarfile.TarInfo("openmpi/configure")
    member.size, member.mode = len(CONFIGURE), 0o755
    with tarfile.open(archive, "w:bz2") as tar:
        tar.addfile(member, io.BytesIO(CONFIGURE.encode()))
    env = {"OPEN_MPI_URL": archive.as_uri(), "HAS_CUDA": has_cuda}
    env |= {"OPEN_MPI_SHA256": hashlib.sha256(archive.read_bytes()).hexdigest()} if intact else {}
    result = support.run([BUILD, "mpi", tmp_path / "mpi"], env=env)
    assert (result.returncode == 0) == (complaint is None)
    assert (complaint or "") in result.stdout + result.stderr
    assert (tmp_path / "mpi" / "bin" / "ompi_info").exists() == intact


@pytest.fixture
def root():
    """A folder that any user may enter, as the image's is."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.mark.image
def test_the_installed_command_runs_under_any_user_id(root):
    need("g++", "setpriv", "mpiexec.openmpi")
    simulator = shutil.copytree(support.shared("gpusim"), root / "gpusim") / "run"
    if os.geteuid() != 0:
        pytest.skip("needs root, to become another user")
    if not any(Path("/usr/lib").glob("python3*/ensurepip")) or not any(Path("/usr/include").glob("python3*/Python.h")):
        pytest.skip("needs the system's python3-venv and python3-dev")
    for name in re.findall(r"(?m)^!(.*)", (support.ROOT / ".dockerignore").read_text()):  # the build's context
        (root / "source").mkdir(exist_ok=True)
        if (support.ROOT / name).is_dir():
            shutil.copytree(support.ROOT / name, root / "source" / name, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
        else:
            shutil.copy(support.ROOT / name, root / "source")
    for step in (["python", root / "gpumst"], ["home", root / "home"], ["home", root / "data"]):
        built = support.run([root / "source/docker/build.sh", *step], env=BUILDING, timeout=900)
        assert built.returncode == 0, built.stdout + built.stderr

    def as_stranger(*command):
        variables = ["env", "-i", f"HOME={root}/home", f"PATH={root}/gpumst/bin:/usr/bin:/bin"]
        result = support.run(
            ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups", *variables, *command], cwd=root
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    pinned = set(BUILD.with_name("constraints.txt").read_text().splitlines())
    installed = as_stranger("pip", "freeze", "--exclude", "gpumst").lower().replace("_", "-").splitlines()
    assert set(installed) - pinned == set()
    assert any(line.startswith("nvidia-cublas") for line in installed)
    assert list(root.glob("gpumst/lib/*/site-packages/gpumst/service/runners/run.sh"))

    (root / "data/g.csv").write_text("source,target,weight\na,b,4\nb,c,1\na,c,2\n")
    solve = ["gpumst", "solve", "data/g.csv", "-o", "data/t.csv"]
    assert "native (no cuda: " in as_stranger("env", "CUDA_VISIBLE_DEVICES=", *solve, "--ranks", "2")
    # The simulator moves CuPy's cache, so it is put back where the image has it.
    on_gpu = as_stranger("sh", simulator, "env", "-u", "CUPY_CACHE_DIR", *solve, "--json")
    assert json.loads(on_gpu)["backend"] == "cuda" and any((root / "home/.cupy").rglob("*.*"))
    assert (root / "data/t.csv").read_text() == "source,target,weight,edge\nb,c,1,1\na,c,2,2\n"
    # As under Enroot's defaults, where the home cannot be written.
    unwritable = ["env", "-u", "CUPY_CACHE_DIR", f"HOME={root}", f"TMPDIR={root}/data"]
    assert json.loads(as_stranger("sh", simulator, *unwritable, *solve, "--json"))["backend"] == "cuda"
    assert any((root / "data/gpumst-kernels-54321").iterdir())


def test_the_image_is_set_up_for_a_hosts_pmix_and_run_on_all_gpus():
    dockerfile, page = ((support.ROOT / name).read_text() for name in ("Dockerfile", "docs/cluster.md"))
    settings = re.search(r"(?m)^ENV (.*\\\n)*.*", dockerfile)[0].split()
    assert {"PMIX_MCA_gds=hash", "PMIX_MCA_psec=native", 'NVIDIA_REQUIRE_CUDA="cuda>=12.0"'} <= set(settings)
    for text in (dockerfile, page):
        assert "--ranks gpus" in re.search(r"docker run --gpus all (.*\\\n)*.*", text)[0]
