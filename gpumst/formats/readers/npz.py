"""NumPy's zip archives: columns of edges, a matrix, or one of SciPy's sparse matrices."""

import re
import zipfile
from functools import partial

import numpy as np

from ...model.labels import LabelList, end_to_end
from ...model.texts import RUN_BYTES
from ..files import InputFile
from ..labels import as_list, as_text, is_text
from ..layout import Layout
from ..opening import OpenedTable, Opening
from ..plan import Plan
from ..planning.decide import decide
from ..planning.excerpt import ROWS, Excerpt
from .array_columns import ArrayColumns, declared_count
from .npy import StoredMatrix, as_cells, first_of, open_array
from .outlines import edges_outline
from .records import as_labels, at_record
from .sparse import sparse_matrix
from .stored import MALFORMED, Stored

VERSION = 1  # of our own archives; it stands in the zip comment
_STRING_BYTES = 64  # that one of Python's strings takes at least
_NOT_COLUMNS = ("n", "labels", "skew")


def _members(file: InputFile) -> dict[str, Stored]:
    """The archive's arrays, by name."""
    with file.open() as stream, file.guarded("zip", *MALFORMED), zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        version = re.fullmatch(rb"gpumst (\d{1,9})", archive.comment)
    if version and int(version[1]) > VERSION:
        raise file.error(f"this is version {int(version[1])} of gpumst's npz format; upgrade gpumst to read it")
    if any(member.filename.startswith("xl/") for member in members):
        raise file.error("this is an Excel workbook; save the sheet as CSV")
    arrays = [Stored(file, member) for member in members if member.filename.endswith(".npy")]
    if not arrays:
        raise file.error("this zip archive holds no NumPy arrays; unpack it, and pass the files")
    return {array.name: array for array in arrays}


def _edge_arrays(opening: Opening, columns: list[Stored], arrays: dict[str, Stored]) -> Layout:
    """The reader of an edge list whose columns are arrays of the archive."""
    file, hints = opening.file, opening.hints
    names = [column.name for column in columns]
    numeric = [column.dtype.kind in "biuf" for column in columns]

    def cells(index: int) -> list[str]:
        count = min(len(columns[index]), ROWS) if len(columns[index].shape) == 1 else 0
        return as_cells(first_of(columns[index].flat(range(count), ROWS)))

    if sorted(names) in (["u", "v"], ["u", "v", "w"]) and not (hints.columns or hints.weight):  # our own
        plan = Plan(
            "edges", names, len(names), tuple(names.index(name) for name in sorted(names)), missing=hints.missing
        )
    else:
        complete = all(len(column) <= ROWS for column in columns)
        plan = decide(Excerpt(file, names, len(names), cells, complete, numeric), hints, opening.first)
    n = declared_count(file, arrays["n"].whole()) if "n" in arrays else None
    outline = edges_outline(plan, "npz", n=n, base=0, skew="skew" in arrays, indexed=True)
    outline.ends = f"the arrays {names[plan.columns[0]]!r} and {names[plan.columns[1]]!r}"
    outline.weight = None if plan.weight is None else f"the array {names[plan.weight]!r}"
    return ArrayColumns(file, [columns[i] for i in plan.columns], outline, plan)


def _read_labels(file: InputFile, stored: Stored, vertices: range) -> LabelList:
    """The labels of some vertices. Text is padded and takes four bytes a character, so it is converted in pieces."""
    step = max(len(vertices), 1)
    if stored.dtype.kind in "SU":
        step = max(RUN_BYTES // max(stored.dtype.itemsize, _STRING_BYTES), 1)
    pieces = []
    for first, piece in zip(vertices[::step], stored.flat(vertices, step), strict=True):
        with at_record(file, first):
            pieces.append(as_list(as_labels(piece)))
    labels = end_to_end(pieces)
    return labels.astype(np.int64, copy=False) if isinstance(labels, np.ndarray) else labels


def _attach_labels(layout: Layout, opening: Opening, stored: Stored, n: int) -> None:
    """A lone file's labels are read later, by each rank for its own vertices. One of several needs them all at once."""
    if stored.shape != (n,):
        raise opening.file.error(f"there are {n} vertices, but labels has shape {stored.shape}")
    if n and not opening.hints.several_files:
        layout.stored_labels = partial(_read_labels, opening.file, stored)
        return
    labels = _read_labels(opening.file, stored, range(n))
    layout.labels = as_text(labels) if is_text(labels) else labels


def open_file(opening: Opening) -> Layout | OpenedTable:
    """The reader that the names of the arrays point to."""
    file, hints = opening.file, opening.hints
    arrays = _members(file)
    columns = [array for name, array in arrays.items() if name not in _NOT_COLUMNS and array.shape]
    if hints.points and len(columns) != 1:
        raise file.error(f"an archive of points must hold one array, but this has {', '.join(arrays)}")
    if hints.points:
        return open_array(opening, columns[0])
    if {"format", "shape", "data"} <= arrays.keys():
        if hints.missing:
            raise file.error("--missing does not apply to a sparse matrix")
        return sparse_matrix(file, arrays)
    layout: Layout
    if "matrix" in arrays:
        layout = StoredMatrix(file, arrays["matrix"], hints, arrays.get("absent"))
    elif len(columns) == 1:
        opened = open_array(opening, columns[0])
        layout = opened if isinstance(opened, Layout) else opening.follow(opened)
    else:
        layout = _edge_arrays(opening, columns, arrays)
    if "labels" in arrays and layout.outline.n is not None:
        _attach_labels(layout, opening, arrays["labels"], layout.outline.n)
    return layout
