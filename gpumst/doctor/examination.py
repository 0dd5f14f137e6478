"""All the checks, in order, on all ranks."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from .. import __version__, backends
from ..choices import BACKENDS
from ..comm import Comm, library
from ..errors import ResourceError
from . import gpus, mpi, trials
from .findings import Finding
from .placement import Place, places


def _sharing(everyone: list[Place]) -> Iterator[Finding]:
    users: dict[tuple[str, str], list[Place]] = {}
    for place in everyone:
        if place.gpu_uuid:
            users.setdefault((place.host, place.gpu_uuid), []).append(place)
    for (host, _), group in users.items():
        if len(group) > 1:
            detail = f"ranks {', '.join(str(place.rank) for place in group)} share the GPU {group[0].gpu_bus} of {host}"
            fix = "start one rank for each GPU, as slurm/run.sh and --ranks gpus do"
            yield Finding("shared GPU", "warning", detail, fix)


def _trials(comm: Comm, communicator: Any, device: int | None, announce: Callable[[str], None]) -> Iterator[Finding]:
    """Each step is taken by all ranks or by none."""
    if comm.size > 1:
        yield mpi.host_buffer(comm)
    on_gpu: list[Finding] = []
    if device is not None:
        on_gpu.append(trials.kernel(device))
        if on_gpu[0].status == "ok":
            on_gpu.append(trials.cublas(device))
        if not comm.sum(on_gpu[0].status == "error") and library.slurm_plugin() != "none":
            on_gpu += mpi.device_buffer(comm, device, announce)
    yield from on_gpu
    broken = comm.sum(any(finding.status == "error" for finding in on_gpu))
    for name in BACKENDS:
        obstacle = next(filter(None, comm.allgather_json(backends.obstacle(name))), None)
        if obstacle or (name == "cuda" and broken):
            yield trials.unavailable(name, obstacle or "an earlier check failed")
        else:
            yield trials.solve_on(name, comm, communicator)


def examine(
    comm: Comm, communicator: Any, start_failure: ResourceError | None, announce: Callable[[str], None]
) -> dict[str, Any]:
    """The report, in which ranks that found the same share a finding. Collective."""
    own = [*gpus.judge(gpus.survey(comm)), *mpi.library_findings(start_failure)]
    everyone = places("auto", comm)
    own += [*_sharing(everyone), *_trials(comm, communicator, everyone[comm.rank].gpu, announce)]
    ranks: dict[Finding, list[int]] = {}
    for rank, theirs in enumerate(comm.allgather_json(own)):
        for finding in theirs:
            ranks.setdefault(Finding(*finding), []).append(rank)
    checks = list(dict.fromkeys(finding.check for finding in ranks))
    ordered = sorted(ranks, key=lambda finding: checks.index(finding.check))
    return {
        "version": __version__,
        "ok": all(finding.status != "error" for finding in ranks),
        "findings": [{**finding._asdict(), "ranks": ranks[finding]} for finding in ordered],
        "ranks": [place._asdict() for place in everyone],
    }


def _runs(numbers: list[int]) -> str:
    """Ascending numbers, in short.

    >>> _runs([0, 1, 2, 5])
    '0-2, 5'
    """
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def in_words(report: dict[str, Any]) -> str:
    """The report for a terminal."""
    lines = [str(Place(**place)) for place in report["ranks"]] + [""]
    for finding in report["findings"]:
        where = "" if len(finding["ranks"]) == len(report["ranks"]) else f"rank {_runs(finding['ranks'])}: "
        lines.append(f"{finding['status']:<9}{finding['check']:<15}{where}{finding['detail']}")
        lines += [f"{'':<24}fix: {finding['fix']}"] * bool(finding["fix"])
    return "\n".join(lines)
