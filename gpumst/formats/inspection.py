"""What `gpumst inspect` shows of a file: its plan in words, its first records, and the options that pin that plan."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, ResourceError
from . import labels
from .detect import detect
from .files import InputFile
from .layout import Batch, Hints, Layout, ParseOptions, Span
from .plan import NO_LABELS, Body, Plan
from .planning.excerpt import find_column
from .planning.names import are_numbers
from .points.files import PointFile, all_doubts, open_all

RECORDS_SHOWN = 5
COORDINATES_SHOWN = 8
COLUMNS_SHOWN = 200
_SCRATCH_BYTES = 2**23  # for parsing the first records
_MAX_HELD_EDGES = 2**22  # for a format that can only be read whole
_SHORTEST_RANGE = 4  # fewer consecutive columns are listed one by one


@dataclass
class Inspection:
    """One file as it is understood."""

    file: str
    plan: Plan
    format: str  # the format in words
    doubts: list[str]
    remarks: list[str]
    weights: str | None = None  # where the weights come from, in words
    records: list[list[Any]] = field(default_factory=list)
    error: str | None = None  # what is wrong among the first records

    @property
    def columns(self) -> list[dict[str, Any]]:
        """The first columns of a table, each with its number, its name and its role."""
        plan = self.plan
        if plan.format in ("matrix", "points"):
            roles = dict.fromkeys(plan.columns, "cells" if plan.matrix else "coordinate")
        else:
            roles = dict(zip(plan.columns, ("source", "target", "weight"), strict=False))
        if plan.labels is not None:
            roles[plan.labels] = "labels"
        shown = range(min(plan.width, COLUMNS_SHOWN))
        return [{"number": i + 1, "name": plan.name(i) or None, "role": roles.get(i, "unused")} for i in shown]


def _names(indices: np.ndarray, vertices: Any, first: int = 0) -> list[Any]:
    """The labels at some indices, which count from `first`. Without a list that has them all, the indices are shown."""
    if vertices is None or int(indices.max(initial=0)) - first >= len(vertices):
        return indices.tolist()
    return [labels.as_text(vertices)[index - first].as_py() for index in indices.tolist()]


def _records(batch: Batch, layout: Layout) -> list[list[Any]]:
    """The first edges of a batch, each as its source, its target and its weight, which is None if it is missing."""
    u, v, w, skipped = batch.u, batch.v, batch.w, batch.skipped
    if batch.rows is not None:
        # Of a matrix, the edges of the first row are shown, without its cell on the diagonal.
        w = batch.rows.w[0, 1:]
        u, v = np.zeros(len(w), int), np.arange(len(w)) + 1
        skipped = None if batch.rows.mask is None else batch.rows.mask[0, 1:]
    vertices = layout.labels if batch.names is None else batch.names
    vertices = batch.row_names if vertices is None else vertices
    if layout.stored_labels is not None:
        vertices = layout.stored_labels(range(layout.outline.n or 0))
    first = 0 if batch.names is not None or layout.outline.dense else layout.outline.base or 0
    sources, targets = (_names(ends[:RECORDS_SHOWN], vertices, first) for ends in (u, v))
    weights = [1] * len(sources) if w is None else w[:RECORDS_SHOWN].tolist()
    if skipped is not None:
        weights = [None if is_missing else weight for weight, is_missing in zip(weights, skipped, strict=False)]
    return list(map(list, zip(sources, targets, weights, strict=True)))


def _inspect_graph(file: InputFile, hints: Hints, first: Plan | None) -> Inspection:
    """Plans a file of edges or a matrix, and reads its first records."""
    layout = detect(file, hints, first)
    outline, size = layout.outline, file.size or 1
    found = Inspection(file.name, layout.plan, outline.format, outline.warnings, outline.remarks, outline.weight)
    if outline.likeness:
        found.doubts.append(f"these look like similarities, since {outline.likeness}; --maximum joins the most alike")
    try:
        batches: Any = layout.batches(Span(0, size, size), ParseOptions(1, True, _SCRATCH_BYTES, _MAX_HELD_EDGES, None))
        with closing(batch for batch in batches) as opened:
            for batch in opened:
                found.records += _records(batch, layout)[: RECORDS_SHOWN - len(found.records)]
                if len(found.records) == RECORDS_SHOWN:
                    break
    except (InputError, ResourceError) as error:
        found.error = str(error)
    return found


def _inspect_points(opened: PointFile) -> Inspection:
    """Reads a file of points whole, and keeps the first coordinates of the first points."""
    file, hints = opened.file, opened.hints
    found = Inspection(file.name, opened.plan, "points", list(opened.plan.doubts), list(opened.plan.remarks))
    try:
        table = opened.read()
    except InputError as error:
        return replace(found, error=str(error))
    x = table.x[:RECORDS_SHOWN, :COORDINATES_SHOWN]
    names = range(len(x)) if table.names is None else table.names[: len(x)].to_pylist()
    found.records = [[name, *row] for name, row in zip(names, x.tolist(), strict=True)]
    found.format = f"{table.format}, {len(table.x):,} points with {table.x.shape[1]} coordinates"
    doubts = all_doubts(table.doubts, table.odd_alleles, file.name)
    found.doubts = [doubt.removeprefix(f"{file.name}: ") for doubt in doubts]
    found.weights = f"{hints.metric} distances"
    return found


def inspect_files(files: Sequence[InputFile], hints: Hints) -> list[Inspection]:
    """Inspects each file of one input. Points are read whole, but of a graph only the first edges are."""
    hints = replace(hints, several_files=len(files) > 1)
    if hints.points:
        return list(map(_inspect_points, open_all(files, hints)))
    found: list[Inspection] = []
    for file in files:
        found.append(_inspect_graph(file, hints, found[0].plan if found else None))
    return found


def _word_for(plan: Plan, column: int) -> str:
    """The word by which --columns finds a column: its name, or else its number.

    The number gets leading zeros if another column has it as its name.
    """
    names = plan.names
    are_no_names = plan.format == "matrix" or (plan.format != "points" and are_numbers(names or ()))
    if plan.body and are_no_names:  # in text, a matrix's header and pandas' 0, 1, 2 yield to the columns' numbers
        return str(column + 1)
    for word in (plan.name(column), str(column + 1), f"0{column + 1}"):
        if word and "," not in word and word == word.strip() and find_column(word, names, plan.width) == column:
            return word
    return f"00{column + 1}"


def _coordinate_words(plan: Plan) -> list[str]:
    """The words by which --columns picks the coordinates. A run of consecutive columns becomes a range such as 2-65."""
    runs: list[list[int]] = []
    for column in plan.columns:
        if runs and runs[-1][-1] == column - 1:
            runs[-1].append(column)
        else:
            runs.append([column])
    words = []
    for run in runs:
        if len(run) >= _SHORTEST_RANGE:
            words.append(f"{run[0] + 1}-{run[-1] + 1}")
        else:
            words += [_word_for(plan, column) for column in run]
    return words


def _text_options(body: Body, decimal: str | None) -> dict[str, Any]:
    """The options that say where the records of a text table start, and how they are written."""
    options: dict[str, Any] = {
        "delimiter": body.dialect.delimiter or " ",
        "skip_rows": body.title_lines,
        "header": body.header is not None,
    }
    if body.dialect.quotes:  # word vectors have neither quotes nor comments, and are known by that
        options["comments"] = body.dialect.comments or "none"
    if decimal in ("point", "comma"):
        options["decimal"] = decimal
    return options


def pinning(plan: Plan) -> dict[str, Any]:
    """The options, as keywords of `read`, under which a file gets this plan with no guess."""
    options: dict[str, Any] = {"transpose": plan.transposed}
    if plan.format != "points":
        options["format"] = plan.format
    if plan.body:
        options |= _text_options(plan.body, plan.decimal)
    if plan.attribute:
        options["weight"] = plan.attribute
    if plan.format in ("matrix", "points") and (plan.body or plan.names):
        options["labels"] = NO_LABELS if plan.labels is None else _word_for(plan, plan.labels)
    if plan.format == "points" and plan.columns:
        options["columns"] = _coordinate_words(plan)
    elif plan.format != "matrix" and plan.width:
        options["columns"] = [_word_for(plan, column) for column in plan.columns]
    return options


def common_pinning(plans: Sequence[Plan]) -> dict[str, Any]:
    """The options of `pinning` on which all the files of an input agree."""
    first, *others = map(pinning, plans)
    return {name: value for name, value in first.items() if all(theirs.get(name) == value for theirs in others)}
