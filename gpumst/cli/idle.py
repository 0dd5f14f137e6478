"""Finds out whether a run leaves GPUs idle, and says so."""

import os
import re
from typing import NamedTuple

from .. import backends
from ..comm import Comm, launcher
from .session import Session


class _RankGpus(NamedTuple):
    """What one rank knows about the GPUs of its node."""

    host: str
    in_step: int  # how many the Slurm step has on this node
    used: list[str]  # the one that this rank uses, if any
    visible: list[str]


def _count_in(variable: str) -> int:
    """The count in an environment variable whose value is like `4`, `a100:4` or `a100:2,v100:2`."""
    counts = re.findall(r"(?:^|[:,])(\d+)(?=,|$)", os.environ.get(variable, ""))
    return sum(map(int, counts))


def _held_by_slurm_job(ranks: list[_RankGpus]) -> int:
    """A lower bound on the GPUs that the Slurm job holds, or 0 outside a job.

    Slurm tells a step only about its own nodes. If those have GPUs, each other node of the job has at least one.
    """
    if "SLURM_JOB_ID" not in os.environ:
        return 0
    nodes = _count_in("SLURM_JOB_NUM_NODES") or 1
    bounds = [
        nodes * _count_in("SLURM_GPUS_PER_NODE"),
        _count_in("SLURM_GPUS"),
        _count_in("GPUMST_JOB_GPUS"),  # slurm/run.sh asks the controller, and sets this.
    ]
    in_step_by_host = {rank.host: rank.in_step for rank in sorted(ranks)}
    in_step = sum(in_step_by_host.values())
    if in_step:
        other_nodes = max(nodes - len(in_step_by_host), 0)
        bounds.append(in_step + other_nodes)
    on_this_node = len(re.findall(r"\d+", os.environ.get("SLURM_JOB_GPUS", "")))
    if on_this_node:
        bounds.append(on_this_node + nodes - 1)
    return max(bounds)


def _own_gpus(backend: str, comm: Comm) -> _RankGpus:
    used: list[str] = []
    visible: list[str] = []
    if backend == "cuda":
        from ..backends.cuda import gpu

        visible = gpu.visible()
        used = [visible[gpu.choose(comm).id]]
    return _RankGpus(os.uname().nodename, _count_in("SLURM_GPUS_ON_NODE"), used, visible)


def check_idle_gpus(requested_backend: str, session: Session) -> str | None:
    """Warns at once if a Slurm job pays for idle GPUs. Otherwise returns a hint, if there is any. Collective."""
    comm = session.comm
    backend, reason = backends.choose(requested_backend, comm)
    ranks = [_RankGpus(*theirs) for theirs in comm.allgather_json(_own_gpus(backend, comm))]
    used = len({(rank.host, gpu) for rank in ranks for gpu in rank.used})
    visible = len({(rank.host, gpu) for rank in ranks for gpu in rank.visible})
    held = _held_by_slurm_job(ranks)
    if used < held and not launcher.alone():
        if used:
            advice = "start one rank for each GPU, as slurm/run.sh does, or on one node --ranks gpus"
        else:
            advice = f"the back end is {backend} ({reason})"
        holds = "1 GPU" if held == 1 else f"{held} GPUs"
        session.print_message("warning", f"the job holds at least {holds}, but its ranks use {used}: {advice}")
    elif used < visible:
        return f"this run used {used} of {visible} visible GPUs; --ranks gpus starts one rank for each"
    return None
