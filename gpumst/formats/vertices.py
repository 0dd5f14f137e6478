"""Tables about a graph's vertices: a list of them, and the metadata that colours a picture."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..runtime.warning import warn
from . import arrow
from .arrow import Strings, pa
from .detect import open_table
from .files import InputFile, input_files
from .layout import Hints, Span, shown
from .opening import OpenedTable, Opening
from .planning import names
from .planning.excerpt import Excerpt
from .readers.delimited import TextTable
from .text.sample import take_sample
from .text.values import is_number


def _open(file: InputFile, hints: Hints) -> tuple[OpenedTable, Excerpt]:
    """Text without a delimiter has a whole label on each line, blanks and all, unless numbers follow each label."""
    opening = Opening(file, hints)
    if opening.binary_format:
        table = open_table(replace(opening, hints=replace(hints, points=True)))
    else:
        sample = opening.sample
        rows = [row.fields for row in sample.rows[1:]]
        has_columns = len({fields[0] for fields in rows}) == len(rows) and all(is_number(fields[-1]) for fields in rows)
        if sample.dialect.delimiter is None and not (has_columns and len(set(map(len, rows))) == 1):
            sample = take_sample(opening.text, replace(hints, delimiter="\t"))
        table = TextTable(sample, hints, "vertices")
    assert isinstance(table.top, Excerpt)
    for doubt in table.top.notes.doubts:
        warn(f"{file.name}: {doubt}")
    return table, table.top


def _texts(table: OpenedTable, wanted: list[int]) -> list[Strings]:
    parts = table.read(Span(0, 1, 1), wanted, lambda columns: [columns[i].texts() for i in wanted])
    return [pa.concat_arrays([arrow.strings([]), *(part[k] for part in parts)]) for k in range(len(wanted))]


def _label_column(excerpt: Excerpt) -> int:
    """The first that is named as an id, though not pandas' index, or else the first of all but that index."""
    columns = [
        i for i in range(excerpt.width) if not names.is_named(excerpt.name(i), r"|unnamed.*|__index_level_\d+__")
    ]
    named = (i for i in columns if names.is_identifier(excerpt.name(i)) or names.is_sample(excerpt.name(i)))
    return next(named, columns[0] if columns and excerpt[0].counts_rows else 0)


def _doubts(excerpt: Excerpt, labels: int) -> Iterator[str]:
    """About what a list of vertices has beside the labels that are taken from it."""
    others = [i for i in range(excerpt.width) if i != labels]
    ids = [i for i in others if names.is_id(excerpt.name(i))]
    if ids and not names.is_id(excerpt.name(labels)):
        taken, other = excerpt.title(labels), excerpt.title(ids[0])
        yield f"the labels are taken from {taken}, and not from {other}; list the column that the edges use alone"
    if not excerpt.names and any(excerpt[i].kind == "text" for i in others):
        yield (
            "only the first field of each line is taken as a label, and the first line as a vertex; "
            "quote labels that hold the delimiter, or give the table a header that calls their column id"
        )
    if excerpt.text and (excerpt.width == 1 or not excerpt.count):
        lines = (line for line in excerpt.text.sample.text.head if re.fullmatch(r"[#%]\w+", line))
        if tag := next((line for line in lines if not names.is_identifier(line[1:])), None):
            yield f"{shown(tag)} is taken as a comment; if it is a label, put it in quotes"


def read_vertices(hints: Hints) -> Strings:
    """The labels that `hints.vertices` lists, as text. The other hints describe the graph's files, and not this one."""
    if not isinstance(hints.vertices, str):
        return arrow.strings(map(str, hints.vertices or ()))
    parts = []
    for file in input_files([hints.vertices]):
        table, excerpt = _open(file, Hints(memory_limit=hints.memory_limit))
        for doubt in _doubts(excerpt, _label_column(excerpt) if excerpt.count else 0):
            warn(f"{file.name}: {doubt}")
        if excerpt.count:
            (labels,) = _texts(table, [_label_column(excerpt)])
            if not (filled := arrow.lengths(labels) > 0).all():
                raise file.error(f"vertex {int(filled.argmin()) + 1} of the list has no label")
            parts.append(labels)
    return pa.concat_arrays([arrow.strings([]), *parts])


def read_metadata(path: str) -> tuple[list[str], list[list[str]]]:
    """The names and the rows of a table with a header. Any label may start a line, so none is a comment."""
    header, rows = list[str](), list[list[str]]()
    for file in input_files([path]):
        is_text = not Opening(file, Hints()).binary_format
        table, excerpt = _open(file, Hints(header=True, comments="") if is_text else Hints())
        if header and list(excerpt.names or ()) != header:
            raise file.error("its columns are not those of the first file")
        header = list(excerpt.names or ())
        columns = _texts(table, list(range(excerpt.width)))
        rows += map(list, zip(*(column.to_pylist() for column in columns), strict=True))
    return header, rows
