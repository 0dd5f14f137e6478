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
from .text.sample import Sample, take_sample
from .text.values import is_number

_PANDAS_INDEX = r"|unnamed.*|__index_level_\d+__"  # the names that pandas gives to its index


def _has_labels_with_numbers(sample: Sample) -> bool:
    """Whether the lines below the first are equally long, and each has a first word of its own and a number last."""
    rows = [row.fields for row in sample.rows[1:]]
    first_words_differ = len({fields[0] for fields in rows}) == len(rows)
    return first_words_differ and len(set(map(len, rows))) == 1 and all(is_number(fields[-1]) for fields in rows)


def _open(file: InputFile, hints: Hints) -> tuple[OpenedTable, Excerpt]:
    """Opens a table about vertices, and warns of the doubts about its header.

    Text without a delimiter has a whole label on each line, blanks and all, unless numbers follow each label.
    """
    opening = Opening(file, hints)
    if opening.binary_format:
        table = open_table(replace(opening, hints=replace(hints, points=True)))
    else:
        sample = opening.sample
        if sample.dialect.delimiter is None and not _has_labels_with_numbers(sample):
            sample = take_sample(opening.text, replace(hints, delimiter="\t"))
        table = TextTable(sample, hints, "vertices")
    assert isinstance(table.top, Excerpt)
    for doubt in table.top.notes.doubts:
        warn(f"{file.name}: {doubt}")
    return table, table.top


def _texts(table: OpenedTable, wanted: list[int]) -> list[Strings]:
    """Reads some columns whole, as text."""
    parts = table.read(Span(0, 1, 1), wanted, lambda columns: [columns[i].texts() for i in wanted])
    return [pa.concat_arrays([arrow.strings([]), *(part[k] for part in parts)]) for k in range(len(wanted))]


def _label_column(excerpt: Excerpt) -> int:
    """The first column that is named as an id, or else the first of all. pandas' index is passed over."""
    columns = [i for i in range(excerpt.width) if not names.is_named(excerpt.name(i), _PANDAS_INDEX)]
    for i in columns:
        if names.is_identifier(excerpt.name(i)) or names.is_sample(excerpt.name(i)):
            return i
    return columns[0] if columns and excerpt[0].counts_rows else 0


def _commented_label(sample: Sample) -> str | None:
    """The first line such as #tag, which is taken as a comment, but may be a label."""
    for line in sample.text.head:
        if re.fullmatch(r"[#%]\w+", line) and not names.is_identifier(line[1:]):
            return line
    return None


def _doubts(excerpt: Excerpt, labels: int) -> Iterator[str]:
    """The doubts about what a list of vertices has beside the column from which its labels are taken."""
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
        tag = _commented_label(excerpt.text.sample)
        if tag:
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
            filled = arrow.lengths(labels) > 0
            if not filled.all():
                raise file.error(f"vertex {int(filled.argmin()) + 1} of the list has no label")
            parts.append(labels)
    return pa.concat_arrays([arrow.strings([]), *parts])


def read_metadata(path: str) -> tuple[list[str], list[list[str]]]:
    """The names and the rows of a table with a header. Any label may start a line, so none is a comment."""
    header: list[str] = []
    rows: list[list[str]] = []
    for file in input_files([path]):
        is_text = not Opening(file, Hints()).binary_format
        table, excerpt = _open(file, Hints(header=True, comments="") if is_text else Hints())
        if header and list(excerpt.names or ()) != header:
            raise file.error("its columns are not those of the first file")
        header = list(excerpt.names or ())
        columns = _texts(table, list(range(excerpt.width)))
        rows += map(list, zip(*(column.to_pylist() for column in columns), strict=True))
    return header, rows
