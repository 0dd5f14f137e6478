"""An MPI library's vendor is the one that its text opens with, whatever paths its configure line holds."""

from unittest import mock

import pytest

from gpumst.comm import launcher, library
from gpumst.errors import ResourceError

MPICH = "MPICH Version:      4.2.3\nMPICH Device:       ch4:ofi\nMPICH configure:    {}\nMPICH CC:           gcc -O2"
INTEL = "Intel(R) MPI Library 2021.19.2 for Linux* OS"


@pytest.fixture
def loaded(monkeypatch):
    """Stands in for mpi4py's module, with a library that says that it is CUDA-aware."""
    module = mock.Mock(__file__="")
    monkeypatch.setattr(library, "_module", lambda: module)
    monkeypatch.setattr(library, "_claims_cuda", lambda: True)
    with mock.patch.dict("os.environ", clear=True):
        yield module


@pytest.mark.parametrize(
    ("text", "plugin", "is_cuda_aware"),
    [
        (MPICH.format("--with-libfabric=/opt/cray/libfabric/1.15.2.0"), "pmi2", True),
        (MPICH.format("--with-libfabric=/opt/cray/libfabric --with-pmix=/usr"), "pmix", True),
        (MPICH.format("CC=/opt/intel/oneapi/bin/icx --prefix=/sw/mvapich-like"), "pmi2", True),
        ("Open MPI v5.0.7, package: Open MPI cray@intel-login1 Distribution", "pmix", True),
        ("MPI VERSION    : CRAY MPICH version 8.1.28.29 (ANL base 3.4a2)", "cray_shasta", False),
        ("MVAPICH2 Version      :\t2.3.7\nMVAPICH2 configure    :\t--prefix=/opt/cray/mvapich2", "pmi2", False),
        (INTEL, "pmi2", False),
    ],
)
def test_the_plugin_and_the_cuda_switch_are_the_vendors(loaded, text, plugin, is_cuda_aware):
    loaded.Get_library_version.return_value = text
    assert library.slurm_plugin() == plugin
    assert library._detect_cuda_awareness.__wrapped__() is is_cuda_aware


def test_intel_ranks_that_start_alone_under_srun_are_told_of_the_variable(loaded, monkeypatch):
    loaded.Get_library_version.return_value = INTEL
    loaded.get_vendor.return_value = "Intel MPI", (2021, 19, 2)
    loaded.COMM_WORLD.Get_size.return_value = 1
    monkeypatch.setattr(launcher, "task_count", lambda: launcher.Variable("SLURM_STEP_NUM_TASKS", 2))
    with pytest.raises(ResourceError, match="--mpi=pmi2, with I_MPI_PMI_LIBRARY set to"):
        library.join_launcher()
