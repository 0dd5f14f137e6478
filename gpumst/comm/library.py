"""The MPI library: loading and starting it, joining a launcher's job, and whether it takes device pointers."""

import ctypes
import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError, ResourceError
from . import launcher

_LIBMPI = r"libmpi(?:ch|_abi|_(?:cray|gnu|intel|nvidia|aocc)\w*)?"
# How a library names its vendor. MPICH's text also holds its configure line, in which any of these words may be a path.
_VENDOR_NAMES = {
    "CRAY": r"(MPI VERSION\s*:\s*)?(HPE )?CRAY MPICH",
    "MVAPICH": r"MVAPICH",
    "INTEL": r"Intel\(R\) MPI",
    "OPEN MPI": r"Open MPI",
}
# Libraries without MPIX_Query_cuda_support take device pointers when their own switch is on.
_CRAY_SWITCH = "MPICH_GPU_SUPPORT_ENABLED"
_VENDOR_SWITCHES = {
    "CRAY": (_CRAY_SWITCH,),
    "MVAPICH": ("MV2_USE_CUDA", "MVP_ENABLE_GPU"),
    "INTEL": ("I_MPI_OFFLOAD",),
}


def _keep_addresses_short() -> None:
    """Makes the mpich wheel use libfabric rather than UCX between the nodes of a Slurm step.

    With UCX, MPICH 5.0 publishes its address along with 4 kB of whatever follows it on the heap. Slurm's pmi2 takes
    requests of 1024 bytes, so MPI_Init aborts whenever those bytes compress badly. A site's library is left alone:
    it may have only the one network module.
    """
    if launcher.spans_nodes_through_pmi2() and "MPI4PY_LIBMPI" not in os.environ:
        from importlib import metadata

        if any(metadata.distributions(name="mpich")):
            os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")


def _module() -> Any:
    """mpi4py's `MPI` module. Does not start MPI."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize = False
            mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # RuntimeError: mpi4py found no library
        if getattr(error, "name", None) == "mpi4py":
            fix = "pip install mpi4py"
        else:
            fix = "load your site's MPI module, or on a machine that has none, install gpumst with the extra [mpich]"
        raise ResourceError(f"cannot load MPI ({str(error).splitlines()[0]}): {fix}") from None
    return MPI


def load() -> Any:
    """mpi4py's `MPI` module, with MPI started."""
    mpi = _module()
    if not mpi.Is_initialized():
        _keep_addresses_short()
        if _lacks_gtl():
            os.environ[_CRAY_SWITCH] = "0"  # or MPI_Init would abort
        # mpi4py would ask for THREAD_MULTIPLE, which some transports refuse or serve slowly. Our other threads
        # parse, compile and print, and never call MPI.
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    return mpi


def version_text() -> str:
    """What the library says about itself. Does not start MPI."""
    return str(_module().Get_library_version()).strip("\0 \n")


def vendor() -> str | None:
    """Whose library it is, as a key of `_VENDOR_NAMES`; None for MPICH itself and for any other."""
    text = version_text()
    return next((key for key, pattern in _VENDOR_NAMES.items() if re.match(pattern, text, re.IGNORECASE)), None)


def name() -> str:
    """The library and its version."""
    title, version = _module().get_vendor()
    return f"{title} {'.'.join(map(str, version))}"


def _mapped(pattern: str, process: int | str = "self") -> list[Path]:
    """The shared libraries of a process whose names match."""
    with suppress(OSError):
        maps = Path(f"/proc/{process}/maps").read_text(errors="replace")
        return list(map(Path, re.findall(rf"(?m) (/.*/{pattern}\.so[.\d]*)$", maps)))
    return []


def path() -> Path | None:
    """The library's file."""
    _module()
    return next(iter(_mapped(_LIBMPI)), None)


def slurm_plugin() -> str:
    """The value of `srun --mpi` under which the library's ranks find each other."""
    try:
        text = version_text()
    except ResourceError:
        return "none"
    if vendor() == "CRAY":
        return "cray_shasta"
    return "pmix" if vendor() == "OPEN MPI" or re.search(r"--with-pmi(=pmix|x(?!=no))", text) else "pmi2"


def srun_advice() -> str:
    """How to start the library's ranks under Slurm, in words.

    Intel MPI's variable is named but never set: a recent version starts without it, and its value is the site's.
    """
    advice = f"srun --mpi={slurm_plugin()}"
    if vendor() == "INTEL" and "I_MPI_PMI_LIBRARY" not in os.environ:
        advice += ", with I_MPI_PMI_LIBRARY set to the path of Slurm's libpmi2.so"
    return advice


def _refuse_a_task_in_use() -> None:
    """Raises if a launcher's task started this process, which cannot take the task's rank. MPI would hang or abort."""
    if launcher.lost_its_channel():
        cause = "the program that started gpumst did not pass on the launcher's channel (PMI_FD)"
    elif "LD_PRELOAD" not in os.environ and any(_mapped(_LIBMPI, process) for process in launcher.starters()):
        cause = "the program that started gpumst is an MPI rank itself"
    else:
        return
    raise ResourceError(f"{cause}, so gpumst cannot join its job. {launcher.ALONE_ADVICE}")


def join_launcher() -> Any:
    """The world communicator if a launcher started several tasks, otherwise None."""
    if not launcher.launched():
        return None
    if launcher.starters() and "mpi4py.MPI" not in sys.modules:
        _refuse_a_task_in_use()
    mpi = load()
    tasks = launcher.task_count()
    size = mpi.COMM_WORLD.Get_size()
    if tasks and tasks.value != size:
        raise ResourceError(
            f"the launcher started {tasks.value} tasks ({tasks.name}), but the MPI world has {size}: "
            f"the launcher does not suit {mpi.get_vendor()[0]}. Use that library's own mpiexec, or {srun_advice()}. "
            f"{launcher.ALONE_ADVICE}"
        )
    return mpi.COMM_WORLD


def _lacks_gtl() -> bool:
    """Whether this is Cray MPICH without GTL, its library for GPUs, which mpi4py's wheel does not link."""
    return vendor() == "CRAY" and not _mapped("libmpi_gtl_[a-z]+")


def _switched_on(maker: str) -> bool:
    """Whether a vendor's variable for device pointers is set."""
    return any(os.environ.get(switch, "0") not in ("", "0") for switch in _VENDOR_SWITCHES[maker])


def _claims_cuda() -> bool:
    """Whether the library answers yes to `MPIX_Query_cuda_support`."""
    query = getattr(ctypes.CDLL(load().__file__), "MPIX_Query_cuda_support", None)
    return bool(query and query())


def dormant_cuda() -> Literal["gtl", "cray", "opal"] | None:
    """What a library lacks that could take device pointers: Cray's GTL, Cray's switch, or Open MPI's."""
    if vendor() == "CRAY":
        if _lacks_gtl():
            return "gtl"
        return None if _switched_on("CRAY") else "cray"
    # Before version 5, the query tells only how Open MPI was built. This variable holds the setting, from any source.
    if re.match(r"Open MPI v[1-4]\.", version_text()) and _claims_cuda():
        with suppress(ValueError):
            return None if ctypes.c_bool.in_dll(ctypes.CDLL(load().__file__), "opal_cuda_support") else "opal"
    return None


@cache
def _detect_cuda_awareness() -> bool:
    if dormant_cuda():
        return False
    maker = vendor()
    return _switched_on(maker) if maker in _VENDOR_SWITCHES else _claims_cuda()


def cuda_aware() -> bool:
    """Whether MPI takes device pointers. GPUMST_CUDA_AWARE overrides the detection."""
    setting = os.environ.get("GPUMST_CUDA_AWARE", "")
    if setting not in ("", "0", "1"):
        raise InputError(f"GPUMST_CUDA_AWARE must be 0 or 1, not {setting!r}")
    return setting == "1" if setting else _detect_cuda_awareness()
