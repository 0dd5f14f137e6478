"""Runs all the checks in order, on all ranks, and puts their findings into one report."""

from collections.abc import Callable, Iterator
from typing import Any

from .. import __version__, backends
from ..choices import BACKENDS
from ..comm import Comm, library
from ..errors import ResourceError
from . import gpus, mpi, trials
from .findings import Finding
from .placement import Place, places


def _shared_gpus(everyone: list[Place]) -> Iterator[Finding]:
    """A warning for each GPU that several ranks use."""
    users: dict[tuple[str, str], list[Place]] = {}
    for place in everyone:
        if place.gpu_uuid:
            users.setdefault((place.host, place.gpu_uuid), []).append(place)
    for (host, _), group in users.items():
        if len(group) > 1:
            detail = f"ranks {', '.join(str(place.rank) for place in group)} share the GPU {group[0].gpu_bus} of {host}"
            fix = "start one rank for each GPU, as slurm/run.sh and --ranks gpus do"
            yield Finding("shared GPU", "warning", detail, fix)


def _gpu_trials(comm: Comm, device: int, announce: Callable[[str], None]) -> list[Finding]:
    """Tries a kernel, cuBLAS, and passing a device buffer through MPI. Collective."""
    kernel = trials.kernel(device)
    findings = [kernel]
    if kernel.status == "ok":
        findings.append(trials.cublas(device))
    kernel_works_everywhere = comm.sum(kernel.status == "error") == 0
    if kernel_works_everywhere and library.slurm_plugin() != "none":
        findings += mpi.device_buffer(comm, device, announce)
    return findings


def _trials(comm: Comm, communicator: Any, device: int | None, announce: Callable[[str], None]) -> Iterator[Finding]:
    """The checks that do real work. They are collective, so each is made by all ranks or by none."""
    if comm.size > 1:
        yield mpi.host_buffer(comm)
    gpu_findings = [] if device is None else _gpu_trials(comm, device, announce)
    yield from gpu_findings
    some_gpu_failed = comm.sum(any(finding.status == "error" for finding in gpu_findings)) > 0
    for name in BACKENDS:
        obstacles = [obstacle for obstacle in comm.allgather_json(backends.obstacle(name)) if obstacle]
        if obstacles:
            yield trials.unavailable(name, obstacles[0])
        elif name == "cuda" and some_gpu_failed:
            yield trials.unavailable(name, "an earlier check failed")
        else:
            yield trials.solve_on(name, comm, communicator)


def examine(
    comm: Comm, communicator: Any, start_failure: ResourceError | None, announce: Callable[[str], None]
) -> dict[str, Any]:
    """The report. A finding that several ranks made stands once, with the list of those ranks. Collective."""
    own = [*gpus.judge(gpus.survey(comm)), *mpi.library_findings(start_failure)]
    everyone = places("auto", comm)
    own += _shared_gpus(everyone)
    own += _trials(comm, communicator, everyone[comm.rank].gpu, announce)
    ranks_of: dict[Finding, list[int]] = {}
    for rank, theirs in enumerate(comm.allgather_json(own)):
        for finding in theirs:
            ranks_of.setdefault(Finding(*finding), []).append(rank)
    checks = list(dict.fromkeys(finding.check for finding in ranks_of))
    grouped_by_check = sorted(ranks_of, key=lambda finding: checks.index(finding.check))
    return {
        "version": __version__,
        "ok": all(finding.status != "error" for finding in ranks_of),
        "findings": [{**finding._asdict(), "ranks": ranks_of[finding]} for finding in grouped_by_check],
        "ranks": [place._asdict() for place in everyone],
    }


def _as_ranges(numbers: list[int]) -> str:
    """Ascending numbers, with consecutive ones written as a range.

    >>> _as_ranges([0, 1, 2, 5])
    '0-2, 5'
    """
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def as_text(report: dict[str, Any]) -> str:
    """The report for a terminal."""
    lines = [str(Place(**place)) for place in report["ranks"]]
    lines.append("")
    for finding in report["findings"]:
        heading = f"{finding['status']:<9}{finding['check']:<15}"
        is_on_all_ranks = len(finding["ranks"]) == len(report["ranks"])
        where = "" if is_on_all_ranks else f"rank {_as_ranges(finding['ranks'])}: "
        lines.append(f"{heading}{where}{finding['detail']}")
        if finding["fix"]:
            lines.append(f"{' ' * len(heading)}fix: {finding['fix']}")
    return "\n".join(lines)
