"""What the ranks agree on once each has read its share: counts, vertices, the weights' type, and warnings."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...formats.dataset import Dataset
from ...formats.layout import Outline
from ...model.cells import warn_of_similarities, warn_of_zeros
from ...model.labels import VertexLabels
from ...model.renumbering import UNCHANGED, Renumbering, Shift
from ...runtime.memory import Budget
from ...runtime.warning import warn
from . import consistency, declared, doubts
from .collector import Collector
from .numbering import final_numbering
from .tally import Tally, WeightTypes


@dataclass(frozen=True)
class Agreement:
    """The whole input, as every rank knows it."""

    n: int
    records: int
    first: int  # the position of this rank's first record
    types: WeightTypes
    renumbering: Renumbering  # from the numbers that this rank holds to vertices
    labels: VertexLabels | None
    dense: bool
    skew: bool
    dropped: bool  # whether some rank has not kept its edges
    notes: dict[str, Any]


@dataclass(frozen=True)
class _Totals:
    """What all the ranks together have counted."""

    outlines: list[Outline]  # of each file
    units: list[int]  # that each file was found to have
    marks: set[str]  # the kinds of fault that some rank has noted
    types: WeightTypes
    records: int
    records_before: int  # those of the lower ranks
    loops: int
    skipped: int
    zeros: int
    folded: bool  # whether some rank has folded edges into a forest
    dropped: bool  # whether some rank has not kept its edges
    label_readers: list[int]  # the ranks that have opened a lone file whose labels are stored as an array

    def base(self, outline: Outline) -> int:
        """The number of a file's first vertex. Where the format allows 0 or 1, it is 0 only if a 0 was seen."""
        if outline.base is not None:
            return outline.base
        return 0 if "vertex 0" in self.marks else 1


class _Vertices(NamedTuple):
    """The graph's vertices, with what is to be said of them."""

    n: int
    labels: VertexLabels | None
    renumbering: Renumbering
    remarks: list[str]  # for the summary
    doubts: list[str]  # for warnings


def agree(
    dataset: Dataset, collector: Collector, comm: Comm, budget: Budget, threads: int, maximum: bool | None
) -> Agreement:
    """Collective. Refuses what is wrong with the input as a whole."""
    totals = _gather_totals(dataset, collector, comm)
    _check_input(dataset, totals, collector.tally, comm)
    first = totals.outlines[0]
    if not first.dense:
        budget = replace(budget, records=totals.records)
    if len(dataset.files) == 1 and (first.n is not None or first.dense):
        vertices = _declared_vertices(dataset, totals, collector.tally, comm, budget, threads)
    else:
        vertices = _labelled_vertices(dataset, totals, collector, comm, budget, threads)
    _warn_of_files(dataset, totals, vertices)
    _warn_of_contents(dataset, totals, vertices, maximum)
    return Agreement(
        n=vertices.n,
        records=math.comb(vertices.n, 2) if first.dense else totals.records,
        first=totals.records_before,
        types=totals.types,
        renumbering=vertices.renumbering,
        labels=vertices.labels,
        dense=first.dense,
        skew=any(outline.skew for outline in totals.outlines),
        dropped=totals.dropped,
        notes=_notes(totals, vertices),
    )


def _gather_totals(dataset: Dataset, collector: Collector, comm: Comm) -> _Totals:
    file_count = len(dataset.files)
    tally, types = collector.tally, collector.types
    ranks = comm.allgather_json(
        {
            "files": [[index, asdict(outline), tally.units[index]] for index, outline in tally.outlines.items()],
            "marks": list(tally.marks),
            "types": sorted(types.given),
            "low": types.low,
            "high": types.high,
            "records": collector.records,
            "loops": tally.loops,
            "skipped": tally.skipped,
            "zeros": tally.zeros,
            "folds": collector.folds,
            "dropped": collector.dropped,
            "reads labels": any(layout.stored_labels for layout in dataset.layouts.values()),
        }
    )
    outlines: dict[int, dict[str, Any]] = {}
    units = [0] * file_count
    marks: set[str] = set()
    all_types = WeightTypes()
    for rank in ranks:
        for index, outline, found in rank["files"]:
            outlines[index] = outline
            units[index] += found
        marks.update(rank["marks"])
        all_types.given.update(rank["types"])
        all_types.low = min(all_types.low, rank["low"])
        all_types.high = max(all_types.high, rank["high"])

    def total(key: str) -> int:
        return sum(rank[key] for rank in ranks)

    return _Totals(
        outlines=[Outline(**outlines[index]) for index in range(file_count)],
        units=units,
        marks=marks,
        types=all_types,
        records=total("records"),
        records_before=sum(rank["records"] for rank in ranks[: comm.rank]),
        loops=total("loops"),
        skipped=total("skipped"),
        zeros=total("zeros"),
        folded=total("folds") > 0,
        dropped=total("dropped") > 0,
        label_readers=[number for number, rank in enumerate(ranks) if rank["reads labels"]],
    )


def _check_input(dataset: Dataset, totals: _Totals, tally: Tally, comm: Comm) -> None:
    """Refuses what shows to be wrong only once all files have been read."""
    for file, outline, found in zip(dataset.files, totals.outlines, totals.units, strict=True):
        consistency.check_count(file, outline, found)
    consistency.check_all_or_none_weighted(dataset.files, totals.outlines, totals.units)
    consistency.check_duration_units(dataset.files, totals.outlines)
    if totals.types.dtype.kind == "f" and "rounded" in totals.marks:
        _refuse("rounded", tally, comm)
    if {"vertex 0", "vertex n"} <= totals.marks:
        _refuse("vertex n", tally, comm)


def _refuse(kind: str, tally: Tally, comm: Comm) -> None:
    """Raises, on every rank, the first fault of a kind that some rank has noted."""
    if kind in tally.marks:
        raise InputError(tally.marks[kind]())
    comm.barrier()  # the other ranks' error is raised here


def _declared_vertices(
    dataset: Dataset, totals: _Totals, tally: Tally, comm: Comm, budget: Budget, threads: int
) -> _Vertices:
    """The vertices of a lone file that says how many it has, or is a matrix."""
    file, outline = dataset.files[0], totals.outlines[0]
    n = outline.n if outline.n is not None else totals.units[0] + outline.unlisted
    budget.require(n)
    base = totals.base(outline)
    labels: VertexLabels | None
    if totals.label_readers:
        labels = declared.stored_labels(dataset, n, totals.label_readers, comm, threads)
    else:
        labels = declared.gathered_labels(file, tally.names, n, comm, threads)
    if labels is None and base:
        labels = VertexLabels.of(range(base, base + n))
    # Where the format fixes the base, it has been taken off while reading.
    renumbering = Shift(base) if outline.base is None else UNCHANGED
    return _Vertices(n, labels, renumbering, [], [])


def _labelled_vertices(
    dataset: Dataset, totals: _Totals, collector: Collector, comm: Comm, budget: Budget, threads: int
) -> _Vertices:
    """The vertices are the distinct labels, with those that some of several files declare."""
    register, held = collector.register, collector.ends()
    for names in collector.tally.names:
        register.add(names, held)
    for base, count in {(totals.base(outline), outline.n) for outline in totals.outlines if outline.n is not None}:
        register.add(np.arange(base, base + count), held)
    table_bytes = register.nbytes
    register.admit(len(register), table_bytes)  # the labels of the last batches have not been checked
    labels, renumbering, remarks = final_numbering(register, held, comm, threads, keep_tables=totals.dropped)
    budget.require_numbered(labels.n, labels.nbytes, table_bytes)
    first = totals.outlines[0]
    doubted: list[str] = []
    if first.ends and not first.ours:
        doubted = doubts.of_labels(labels, comm)
        if not doubted and dataset.hints.vertices is None:  # listed vertices are meant to stand alone
            doubted = doubts.of_shape(first, labels.n, totals.records - totals.loops)
    return _Vertices(labels.n, labels, renumbering, remarks, doubted)


def _warn_of_files(dataset: Dataset, totals: _Totals, vertices: _Vertices) -> None:
    """Gives the doubts about how the files were read."""
    files, hints = dataset.files, dataset.hints
    messages = []
    for file, outline in zip(files, totals.outlines, strict=True):
        messages += [f"{file.name}: {message}" for message in outline.warnings]
    for message in dict.fromkeys(messages):
        warn(message)
    if not hints.columns and not hints.weight:
        doubt = consistency.doubt_of_weight_names(files, totals.outlines)
        if doubt:
            warn(f"the files differ: {doubt}")
    whose = f"{files[0].name} and the other files" if len(files) > 1 else files[0].name
    for doubt in vertices.doubts:
        warn(f"{whose}: {doubt}")


def _warn_of_contents(dataset: Dataset, totals: _Totals, vertices: _Vertices, maximum: bool | None) -> None:
    """Warns of input that was read rightly, but may not be what the user meant to give."""
    name, likeness = dataset.files[0].name, totals.outlines[0].likeness
    if likeness and maximum is False:
        warn_of_similarities(name, likeness)
    if "other code page" in totals.marks:
        warn("the input's encoding is neither UTF-8 nor, it seems, Windows-1252: save it as UTF-8 to keep its labels")
    if not sum(totals.units) and not vertices.n:
        warn(f"{name}: the input is empty: it has no edges and no vertices")
    if dataset.hints.no_edge is None:
        warn_of_zeros(totals.zeros, "--no-edge 0")


def _notes(totals: _Totals, vertices: _Vertices) -> dict[str, Any]:
    """What the summary says of the input."""
    outlines = totals.outlines
    remarks = list(dict.fromkeys(remark for outline in outlines for remark in outline.remarks)) + vertices.remarks
    if totals.marks & {"windows-1252", "other code page"}:
        remarks.append("text that is not UTF-8 is read as Windows-1252")
    return {
        "format": "; ".join(dict.fromkeys(outline.format for outline in outlines)),
        "files": len(outlines),
        "ends": next((outline.ends for outline in outlines if outline.ends), None),
        "weight": next((outline.weight for outline in outlines if outline.weight), None),
        "loops": totals.loops,
        "skipped": totals.skipped,
        "streamed": (totals.folded or totals.dropped) and not outlines[0].dense,
        "remarks": remarks,
    }
