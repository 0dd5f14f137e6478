"""What the ranks agree on once each has read its share: counts, vertices, the weights' type, and warnings."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...formats.dataset import Dataset
from ...formats.files import InputFile
from ...formats.labels import as_meant
from ...formats.layout import Outline, shown
from ...model.cells import warn_of_similarities, warn_of_zeros
from ...model.labels import VertexLabels, as_array, end_to_end
from ...results.labels import in_rank_order
from ...runtime.memory import Budget
from ...runtime.warning import warn
from . import doubts
from .collector import Collector
from .numbering import distinct, final_numbering
from .tally import Tally, WeightTypes

_ANY_WEIGHT = frozenset(("weight", "weights", "w", "value"))


@dataclass(frozen=True)
class Agreement:
    """The whole input, as every rank knows it."""

    n: int
    records: int
    first: int  # the position of this rank's first record
    types: WeightTypes
    renumber: Callable[[np.ndarray], object] | None  # turns the numbers that this rank holds into vertices, in place
    labels: VertexLabels | None
    dense: bool
    skew: bool
    dropped: bool  # whether some rank has not kept its edges
    notes: dict[str, Any]


def _check_counts(files: list[InputFile], outlines: list[Outline], units: list[int]) -> None:
    for file, outline, found in zip(files, outlines, units, strict=True):
        if outline.expected is not None and found != outline.expected:
            message = f"{file.name}: {outline.expected} {outline.unit} are declared, but the file has {found}"
            if outline.listed_twice:
                counts = f"{outline.expected // 2} edges are declared, but the file has {found / 2:.15g}"
                message = f"{file.name}: {counts} ({found} neighbours, where {outline.expected} were due)"
            if outline.counts_vary and found and outline.expected in (2 * found, found / 2):
                outline.remarks.append(
                    f"{outline.expected} edges are declared and {found} listed, so one counts each twice"
                )
                continue
            if outline.binding:
                raise InputError(message + "; if each row is a point, pass --points" * (outline.unit == "rows"))
            if found != 2 * outline.expected:  # each edge in both directions
                warn(message)
    weighted = {
        outline.weight is not None: p for p, outline, found in zip(files, outlines, units, strict=True) if found
    }
    if len(weighted) > 1:
        raise InputError(f"{weighted[True].name} has weights, but {weighted[False].name} has none")


def _check_weights_alike(files: list[InputFile], outlines: list[Outline]) -> list[str]:
    """Refuses durations in different units, and returns a doubt if the weights come from columns of different names.

    A column that is only called weight, as that of a stored forest is, goes with any other that had no rival.
    """
    units = {
        outline.duration_unit: file for file, outline in zip(files, outlines, strict=True) if outline.duration_unit
    }
    if len(units) > 1:
        (one, file), (other, other_file), *_ = units.items()
        raise InputError(
            f"{file.name} counts its durations in {one}, but {other_file.name} in {other}; convert one of them"
        )
    named = {
        outline.weight_name.casefold(): i for i, outline in reversed(list(enumerate(outlines))) if outline.weight_name
    }
    for (one, i), (other, j) in combinations(sorted(named.items(), key=lambda entry: entry[1])[:20], 2):
        alike = not _ANY_WEIGHT.isdisjoint((one, other)) or one.startswith(other) or other.startswith(one)
        if not alike or outlines[i].has_other_weights or outlines[j].has_other_weights:
            first = f"the weights of {files[i].name} are {shown(outlines[i].weight_name)}"
            second = f"those of {files[j].name} come from another column, {shown(outlines[j].weight_name)}"
            return [f"{first}, but {second}; --weight NAME, or --columns with numbers, decides"]
    return []


def _refuse(kind: str, tally: Tally, comm: Comm) -> None:
    """Raises, on every rank, the first fault of a kind that some rank has noted."""
    if kind in tally.marks:
        raise InputError(tally.marks[kind]())
    comm.barrier()


def _declared_labels(file: InputFile, tally: Tally, n: int, base: int, comm: Comm) -> VertexLabels | None:
    names = in_rank_order(end_to_end(tally.names), comm)
    if not len(names):
        return VertexLabels.of(range(base, n + base)) if base else None
    if len(names) != n:
        raise file.error(f"there are {n} vertices, but {len(names)} labels")
    names = as_meant(names)
    ascending = isinstance(names, np.ndarray) and (names[1:] > names[:-1]).all()
    if not ascending and len(distinct(names, 1)[0]) < n:
        values, counts = np.unique(as_array(names), return_counts=True)
        raise file.error(f"the label {shown(str(values[counts.argmax()]))} names more than one vertex")
    return VertexLabels.of(names)


def agree(
    dataset: Dataset, collector: Collector, comm: Comm, budget: Budget, threads: int, maximum: bool | None
) -> Agreement:
    """Collective. Refuses what is wrong with the input as a whole."""
    files, tally, types = dataset.files, collector.tally, collector.types
    own = {
        "parts": [[i, asdict(outline), tally.units[i]] for i, outline in tally.outlines.items()],
        "marks": list(tally.marks),
        "types": [sorted(types.given), types.low, types.high],
        "counts": [collector.records, tally.loops, tally.skipped, tally.zeros, collector.folds, collector.dropped],
    }
    everyone = comm.allgather_json(own)
    known, units = {}, [0] * len(files)
    for i, outline, found in (entry for theirs in everyone for entry in theirs["parts"]):
        known[i], units[i] = Outline(**outline), units[i] + found
    outlines, marks = [known[i] for i in range(len(files))], {kind for theirs in everyone for kind in theirs["marks"]}
    given, lows, highs = zip(*(theirs["types"] for theirs in everyone), strict=True)
    types = WeightTypes({name for names in given for name in names}, min(lows), max(highs))
    records, loops, skipped, zeros, folds, dropped = zip(*(theirs["counts"] for theirs in everyone), strict=True)

    _check_counts(files, outlines, units)
    mixed_weights = _check_weights_alike(files, outlines)
    budget = budget if outlines[0].dense else replace(budget, records=sum(records))
    if types.dtype.kind == "f" and "rounded" in marks:
        _refuse("rounded", tally, comm)
    if {"vertex 0", "vertex n"} <= marks:
        _refuse("vertex n", tally, comm)
    bases = [int("vertex 0" not in marks) if outline.base is None else outline.base for outline in outlines]
    first, remarks = outlines[0], list(dict.fromkeys(remark for outline in outlines for remark in outline.remarks))
    renumber: Callable[[np.ndarray], object] | None = None
    doubted: list[str] = []
    if len(files) == 1 and (first.n is not None or first.dense):
        n = first.n if first.n is not None else units[0] + first.unlisted
        budget.require(n)
        names = _declared_labels(files[0], tally, n, bases[0], comm)
        if first.base is None and bases[0]:
            renumber = lambda numbers: np.subtract(numbers, 1, out=numbers)  # noqa: E731
    else:
        ranges = {(base, outline.n) for base, outline in zip(bases, outlines, strict=True) if outline.n is not None}
        for labels in (*tally.names, *(np.arange(base, base + count) for base, count in ranges)):
            collector.register.add(labels)
        names, renumber, said = final_numbering(collector.register, comm, threads, keep_tables=any(dropped))
        n, remarks = names.n, remarks + said
        budget.require(n, names.nbytes)
        if first.ends and not first.ours:
            doubted = doubts.of_labels(names, comm)
            if not doubted and dataset.hints.vertices is None:  # listed vertices are meant to stand alone
                doubted = doubts.of_shape(first, n, sum(records) - sum(loops))

    for message in dict.fromkeys(
        f"{p.name}: {w}" for p, outline in zip(files, outlines, strict=True) for w in outline.warnings
    ):
        warn(message)
    for doubt in mixed_weights if not (dataset.hints.columns or dataset.hints.weight) else ():
        warn(f"the files differ: {doubt}")
    for doubt in doubted:
        warn(f"{files[0].name}{' and the other files' * (len(files) > 1)}: {doubt}")
    if first.likeness and maximum is False:
        warn_of_similarities(files[0].name, first.likeness)
    if marks & {"windows-1252", "other code page"}:
        remarks.append("text that is not UTF-8 is read as Windows-1252")
    if "other code page" in marks:
        warn("the input's encoding is neither UTF-8 nor, it seems, Windows-1252: save it as UTF-8 to keep its labels")
    if not sum(units) and not n:
        warn(f"{files[0].name}: the input is empty: it has no edges and no vertices")
    if dataset.hints.no_edge is None:
        warn_of_zeros(sum(zeros), "--no-edge 0")
    notes = {
        "format": "; ".join(dict.fromkeys(outline.format for outline in outlines)),
        "files": len(files),
        "ends": next((outline.ends for outline in outlines if outline.ends), None),
        "weight": next((outline.weight for outline in outlines if outline.weight), None),
        "loops": sum(loops),
        "skipped": sum(skipped),
        "streamed": any(folds + dropped) and not first.dense,
        "remarks": remarks,
    }
    total = math.comb(n, 2) if first.dense else sum(records)
    skew = any(outline.skew for outline in outlines)
    return Agreement(
        n, total, sum(records[: comm.rank]), types, renumber, names, first.dense, skew, any(dropped), notes
    )
