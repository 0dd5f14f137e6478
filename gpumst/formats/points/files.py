"""The points of one file or frame: opening it, planning it, reading it, and what only all its rows can show."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...runtime.warning import warn
from .. import arrow
from ..detect import open_table
from ..files import InputFile, input_files
from ..layout import Hints, Span, shown
from ..limits import require_room
from ..opening import OpenedTable, Opening
from ..plan import Plan
from ..planning import names
from ..planning.decide import decide
from ..planning.excerpt import Excerpt
from ..planning.top_row import DECIDES
from ..readers.delimited import TextTable
from ..readers.npy import ArrayTable
from ..text.lines import Text
from .coordinates import PointBatch, as_points, joined, points_of_matrix

# How sparse matrices start: SciPy's archives, Matrix Market's coordinates, and the lines of SVMlight.
_SPARSE = (
    rb"(?s)PK\x03\x04.{26}(indices|row|offsets)\.npy|%%MatrixMarket +matrix +coordinate"
    rb"|(#[^\n]*\n)*[-+.0-9]+( qid:[0-9]+)?( [0-9]+:[-+.e0-9]+)+ *\r?\n"
)
_DIMACS = rb"(?m)^p aux sp co"
DIMACS_BYTES_PER_BYTE = 16  # of memory while such a file is read, for each byte of the file
WHOLE = Span(0, 1, 1)
SHOWN_ALLELES = 5  # the most that a warning lists with their places


@dataclass
class PointTable(PointBatch):
    """The points of a file, or of a span of it, with what is known about them."""

    axes: Sequence[str] = ()  # the names of the coordinates, where each has one
    format: str = ""
    remarks: Sequence[str] = ()
    doubts: Sequence[str] = ()  # each starts with its file's name


def all_doubts(doubts: Sequence[str], odd_alleles: dict[str, str], name: str) -> list[str]:
    """The doubts about the input of this name, followed by one about its alleles that look like missing calls."""
    if not odd_alleles:
        return list(doubts)
    places = ", ".join(list(odd_alleles.values())[:SHOWN_ALLELES])
    cause = f"taken as alleles, though they look like missing calls: {places}"
    return [*doubts, f"{name}: {cause}; if they are, pass --missing={','.join(odd_alleles)}"]


@dataclass
class PointFile:
    """A file with its plan. The coordinates of a DIMACS road network describe themselves, and have no table."""

    file: InputFile
    hints: Hints
    plan: Plan
    table: OpenedTable | Text

    @staticmethod
    def open(file: InputFile, hints: Hints, first: Plan | None = None) -> "PointFile":
        """Opens and plans a file. If it has the columns of the `first` of several files, it shares that plan."""
        opening = Opening(file, hints, first)
        if re.match(_SPARSE, opening.start):
            raise file.error("this is a sparse matrix, and points must be dense; save its .toarray() as .npy")
        if re.search(_DIMACS, opening.start):
            _refuse_options_of_tables(file, hints)
            return PointFile(file, hints, Plan("points"), opening.text)
        return PointFile.of_table(file, open_table(opening), hints, first)

    @staticmethod
    def of_table(file: InputFile, table: OpenedTable, hints: Hints, first: Plan | None = None) -> "PointFile":
        """Plans a table that is open already."""
        return PointFile(file, hints, decide(table.top, hints, first), table)

    def read(self, span: Span = WHOLE) -> PointTable:
        """The points of a span. Only Parquet and Arrow files can be read in part."""
        table, plan = self.table, self.plan
        if isinstance(table, Text):
            return _dimacs(table)
        if not plan.columns:
            return PointTable(np.empty((0, 0)), format=table.kind)
        if isinstance(table, ArrayTable) and table.is_plain:
            return PointTable(table.points(plan), format=table.kind)
        points = self._points(table, span)
        axes = list(map(plan.name, plan.columns)) if points.x.shape[1] in (0, len(plan.columns)) else []
        doubts = [f"{self.file.name}: {doubt}" for doubt in plan.doubts]
        if isinstance(table, TextTable):
            doubts += _check_text(self.file, table, plan, self.hints)
        if plan.labels is not None and len(points.x) and not plan.transposed and span.stop == span.size:
            doubts += _doubt_last_label(self.file, table, points)
        if plan.transposed:
            labels = arrow.strings(axes) if any(axes) else None
            points = replace(points, x=np.ascontiguousarray(points.x.T), names=labels)
            axes = []
        return PointTable(**vars(points), axes=axes, format=table.kind, remarks=plan.remarks, doubts=doubts)

    def _points(self, table: OpenedTable, span: Span) -> PointBatch:
        """The planned columns of a span, as they stand in the table."""
        plan = self.plan
        if isinstance(table, TextTable) and not plan.text_columns:
            x = table.columns.matrix(plan.columns)
            if x is not None:
                return points_of_matrix(x, table.columns.column, plan, table.columns.threads)
        wanted = list(plan.columns)
        if plan.labels is not None and plan.labels not in plan.columns:
            wanted.append(plan.labels)
        parts = table.read(span, wanted, partial(as_points, plan=plan, metric=self.hints.metric))
        if not parts:
            return PointBatch(np.empty((0, 0)), None if plan.labels is None else arrow.strings([]))
        return joined(parts, self.file.name)


def _doubt_last_label(file: InputFile, table: OpenedTable, points: PointBatch) -> list[str]:
    """A doubt, if the last point's label is that of a row of totals."""
    last = points.names[-1].as_py()  # type: ignore[index]
    if not names.is_total(last) or last.casefold() == "all":
        return []
    place = table.columns.place(len(points.x) - 1) if isinstance(table, TextTable) else f"{file.name}, the last row"
    return [f"{place}: {shown(last)} looks like a summary, but is taken as a point; remove it"]


def _check_text(file: InputFile, table: TextTable, plan: Plan, hints: Hints) -> list[str]:
    """Refuses a count that is wrong, and returns the doubts that need all the lines."""
    assert isinstance(table.top, Excerpt) and table.top.text and plan.body
    count = table.columns.count
    rows = table.top.text.rows
    doubts = []
    if plan.body.records not in (None, count):
        raise file.error(f"{plan.body.records} points are declared, but the file has {count}")
    if table.columns.recoded:
        doubts.append(f"{file.name}: the text is not UTF-8, and is read as Windows-1252")
    if not plan.names and hints.header is None and count > 3 and rows[0].fields == [str(count - 1), "2"]:
        doubt = "may be the counts of points and coordinates, but is taken as a point"
        doubts.append(f"{file.name}: line {rows[0].line + 1} {doubt}; {DECIDES}")
    return doubts


def _refuse_options_of_tables(file: InputFile, hints: Hints) -> None:
    """Refuses the options that mean nothing for DIMACS coordinates."""
    given = {
        "--columns": hints.columns,
        "--header": hints.header is not None,
        "--delimiter": hints.delimiter,
        "--labels": hints.labels,
        "--missing": hints.missing,
        "--transpose": hints.transpose,
    }
    for flag, value in given.items():
        if value:
            raise file.error(f"{flag} does not apply to DIMACS coordinates")


def _dimacs(text: Text) -> PointTable:
    """The coordinates of a DIMACS road network, which has a line `v vertex x y` for each vertex."""
    rows = []
    require_room(
        DIMACS_BYTES_PER_BYTE * (text.file.size or 0), text.memory_limit, f"reading the points of {text.file.name}"
    )
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines):
            match = re.fullmatch(r"v\s+(\d+)\s+(-?\d{1,15})\s+(-?\d{1,15})\s*", line)
            if match:
                rows.append(match.groups())
            elif line.strip() and line[0] not in "cp":
                raise InputError(f"{text.file.name}, line {number + 1}: expected 'v vertex x y': {shown(line)}")
    x = np.array([(int(x), int(y)) for _, x, y in rows]).reshape(-1, 2)
    return PointTable(x, arrow.strings(vertex for vertex, _, _ in rows), axes=["x", "y"], format="DIMACS coordinates")


def open_until_planned(files: Sequence[InputFile], hints: Hints) -> list[PointFile]:
    """The first files, up to one that has rows. The plan of that one is what the later files share."""
    opened = [PointFile.open(files[0], hints)]
    while not opened[-1].plan.columns and len(opened) < len(files):
        opened.append(PointFile.open(files[len(opened)], hints))
    return opened


def open_all(files: Sequence[InputFile], hints: Hints) -> Iterator[PointFile]:
    """Each file of an input in turn."""
    first = open_until_planned(files, hints)
    yield from first
    for file in files[len(first) :]:
        yield PointFile.open(file, hints, first[-1].plan)


def read_table(paths: Sequence[str]) -> PointTable:
    """The coordinates that a picture is given, from a file or a folder of parts."""
    parts = [opened.read() for opened in open_all(input_files(paths), Hints(points=True))]
    parts = [part for part in parts if len(part.x)] or parts[:1]
    table = parts[0]
    for doubt in dict.fromkeys(doubt for part in parts for doubt in part.doubts):
        warn(doubt)
    points = joined(list(parts), paths[0])
    return replace(table, x=points.x, names=points.names, first_gap=points.first_gap)
