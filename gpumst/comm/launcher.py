"""What `mpiexec` and `srun` tell a process through its environment. Loads no MPI."""

import os
import re
import stat
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

ALONE = "GPUMST_ALONE"
ALONE_ADVICE = f"If this gpumst is not meant to be one of the job's ranks, set {ALONE}=1 to run it alone"

# SLURM_NTASKS is not here: a batch shell has it too, with no launcher.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID")
_LOCAL_RANKS = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "PALS_LOCAL_RANKID")
# The variables that tie a process to a launcher's job. Settings of the library, which a new job needs too, are not.
_JOB_VARIABLE = r"(PMI|PMIX(?!_MCA)|SLURM|HYDRA|HYDI|PALS|PRTE|OMPI(?!_ALLOW|_MCA_(pml|btl|osc|opal_cuda)))_"


class Variable(NamedTuple):
    """An environment variable that holds a number."""

    name: str
    value: int


def _first(names: tuple[str, ...]) -> Variable | None:
    """The first of these variables that is set to a number."""
    for name in names:
        if os.environ.get(name, "").isdigit():
            return Variable(name, int(os.environ[name]))
    return None


def task_count() -> Variable | None:
    """The variable in which a launcher gave its number of tasks, and that number."""
    return _first(_TASK_COUNTS)


def alone() -> bool:
    """Whether this process is told to ignore any launcher, whose variables it may merely have inherited."""
    return os.environ.get(ALONE, "") not in ("", "0")


def launched() -> bool:
    """Whether a launcher started this process, perhaps as one of several."""
    if alone():
        return False
    tasks = task_count()
    return tasks.value > 1 if tasks else _first(_RANKS) is not None


def starters() -> list[int]:
    """The processes of the same task that stand between the launcher and this one: wrappers, or a user's program."""
    rank = _first((*_RANKS, "SLURM_PROCID"))
    if rank is None:
        return []
    found = []
    setting = f"{rank.name}={rank.value}".encode()
    process = os.getppid()
    with suppress(OSError):
        while setting in Path(f"/proc/{process}/environ").read_bytes().split(b"\0"):
            found.append(process)
            process = _parent_of(process)
    return found


def _parent_of(process: int) -> int:
    after_name = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2]
    _state, parent, *_ = after_name.split()
    return int(parent)


def lost_its_channel() -> bool:
    """Whether the socket to the launcher was closed on the way here, as Python's `subprocess` does."""
    try:
        return not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (KeyError, ValueError):
        return False
    except OSError:
        return True


def unlaunched_environment() -> dict[str, str]:
    """This process's variables, less those that would tie a new MPI program to this launcher's job."""
    return {name: value for name, value in os.environ.items() if not re.match(_JOB_VARIABLE, name)}


def spans_nodes_through_pmi2() -> bool:
    """Whether `srun --mpi=pmi2` started tasks on several nodes. Only Slurm sets PMI_JOBID beside PMI_FD."""
    return {"PMI_FD", "PMI_JOBID"} <= os.environ.keys() and os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def task_number() -> int:
    """This process's number according to its launcher, which is known even where MPI fails to start."""
    found = _first((*_RANKS, "SLURM_PROCID")) if launched() else None
    return found.value if found else 0


def local_rank(default: int) -> int:
    """This process's number among those that its launcher started on this node, which is known before MPI starts."""
    # Another launcher's ranks inherit Slurm's variables from the batch shell, or from the step that runs its daemons.
    by_srun = "SLURM_STEP_NUM_TASKS" in os.environ and os.environ.get("SLURM_PROCID") == str(task_number())
    names = (*_LOCAL_RANKS, "SLURM_LOCALID") if by_srun else _LOCAL_RANKS
    found = _first(names) if launched() else None
    return found.value if found else default
