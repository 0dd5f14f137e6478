"""Recognises a file's format by its content, and opens it with that format's reader."""

import re
from importlib import import_module
from itertools import islice
from types import ModuleType

from ..catalogue import BY_NAME, FORMATS, Format
from . import foreign
from .files import InputFile
from .layout import Hints, Layout
from .opening import OpenedTable, Opening
from .plan import NO_LABELS, Plan
from .text.lines import Text, encoding_of

_DELIMITED = BY_NAME["edges"]
# What may stand before a format's first words: blanks, comment lines, and the prologue of an XML document.
_COMMENTS = r"(?s)(?:\s+|[#%~][^\r\n]*|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
_SNIFFED_BYTES = 4096
_STRAY_CONTROL_CHARACTERS = 8  # text may have so many among the sniffed bytes, where binary data has over a hundred
_TOP_LINES = 40  # a format that is known by its lines shows one among these, unless all are comments


def _reader(format: Format) -> ModuleType:
    """The module that reads a format. It is imported only now, which keeps the start-up short."""
    return import_module(f".readers.{format.reader}", __package__)


def _by_signature(opening: Opening) -> Format | None:
    """The binary format whose signature the file has. --format may name it, or say that it holds edges or a matrix."""
    asked = BY_NAME.get(opening.hints.format or "")
    found = BY_NAME.get(opening.binary_format or "")
    if found and (asked in (None, found) or opening.hints.format in ("edges", "matrix")):
        opening.file.make_seekable()
        return found
    if found or (asked and asked.signature):
        actual = found.name if found else "not that"
        raise opening.file.error(f"--format {opening.hints.format} was given, but the file is {actual}")
    return None


def _by_first_words(start: bytes) -> Format | None:
    """The text format that is known by its first words after any comments, as GraphML and Pajek are."""
    text = start.decode(encoding_of(start) or "utf-8", "replace").lstrip("\ufeff")
    if not re.search(r"[<*\[]", text):  # an ordinary table is spared compiling the patterns
        return None
    comments = re.match(_COMMENTS, text)
    rest = text[comments.end() if comments else 0 :]
    return next((format for format in FORMATS if format.first_words and re.match(format.first_words, rest)), None)


def _refuse_binary_data(opening: Opening) -> None:
    """Refuses what is no text. A control character that the caller gives as the delimiter, as Hive's is, is text."""
    if encoding_of(opening.start):
        return  # UTF-16 is full of zero bytes
    start = opening.start.replace((opening.hints.delimiter or " ").encode(), b" ")
    control_characters = re.findall(rb"[\x00-\x08]", start[:_SNIFFED_BYTES])
    if b"\0\0" in start or len(control_characters) > _STRAY_CONTROL_CHARACTERS:
        raise opening.file.error("the file holds binary data, in no format that gpumst knows")


def _top_lines(text: Text) -> list[str]:
    """The first lines, and the first few after any number of comments."""
    head = text.head[text.skipped :]
    uncommented = (line for line in head if line.strip() and not line.lstrip().startswith(("#", "%", "c", "C", "`")))
    return [*head[:_TOP_LINES], *islice(uncommented, 3)]


def _is_recognised(format: Format, opening: Opening, top: list[str]) -> bool:
    """Whether the file is of a format that is known by its lines. Its reader is asked only if a line or suffix fits."""
    if format.some_line is None:
        return False
    may_be = opening.has_suffix_of(format.name) or any(map(re.compile(format.some_line).match, top))
    return may_be and _reader(format).recognises(opening)


def _text_format(opening: Opening) -> Format:
    """The format of a file without a binary signature. Whatever is not recognised is taken for a delimited table."""
    hints = opening.hints
    if hints.format == "matrix" and _reader(BY_NAME["phylip"]).recognises(opening):
        return BY_NAME["phylip"]
    if hints.format or hints.points or hints.describes_a_table:
        _refuse_binary_data(opening)
        return BY_NAME.get(hints.format or "", _DELIMITED)
    start = opening.start
    if hints.skip_rows:
        start = "\n".join([*opening.text.head[hints.skip_rows :], ""]).encode()
    found = _by_first_words(start)
    if found:
        return found
    what = foreign.by_mark(start) or foreign.by_lines(opening.text)
    if what:
        raise opening.file.error(f"gpumst does not read this format: it is {what}")
    _refuse_binary_data(opening)
    top = _top_lines(opening.text)
    return next((format for format in FORMATS if _is_recognised(format, opening, top)), _DELIMITED)


def _inapplicable_options(format: Format, hints: Hints) -> dict[str, object]:
    """The flags that mean nothing for a format, each with its value, which is None if it was not given."""
    options: dict[str, object] = {}
    if not format.is_table:
        options |= {"--missing": hints.missing or None, "--labels": hints.labels, "--points": hints.points or None}
    if hints.several_files:
        return options  # the options for text may be meant for another of the files
    if format.reader != _DELIMITED.reader:
        options |= {"--delimiter": hints.delimiter, "--header": hints.header, "--comments": hints.comments}
    if format.signature or format.name in ("graphml", "gexf", "gml"):
        options["--skip-rows"] = hints.skip_rows or None
    return options


def check_options(file: InputFile, name: str, hints: Hints) -> None:
    """Refuses an option that the format of this name would have to ignore."""
    format = BY_NAME[name]
    for flag, value in _inapplicable_options(format, hints).items():
        if value is not None:
            raise file.error(f"{flag} does not apply to the format {format.name}")
    if hints.points and hints.format in ("matrix", "counted"):
        raise file.error(f"--points does not go with --format {hints.format}")
    if hints.transpose and not (hints.points or format.name in ("npy", "npz")):
        raise file.error("--transpose applies to points, and to a NumPy array of edges")


def open_file(opening: Opening) -> Layout | OpenedTable:
    """The reader of a format that describes itself, or else a table for which a plan is still to be made."""
    format = _by_signature(opening) or _text_format(opening)
    check_options(opening.file, format.name, opening.hints)
    opening.format = format.name
    return _reader(format).open_file(opening)


def open_table(opening: Opening) -> OpenedTable:
    """The table of a file that is to hold points, or a list of vertices."""
    table = open_file(opening)
    assert not isinstance(table, Layout), "`check_options` refuses points in other formats"
    return table


def detect(file: InputFile, hints: Hints, first: Plan | None = None) -> Layout:
    """The reader of a graph's file, with its plan. `first` is the plan of the first of several."""
    opening = Opening(file, hints, first)
    opened = open_file(opening)
    layout = opened if isinstance(opened, Layout) else opening.follow(opened)
    if layout.plan is None or not BY_NAME[opening.format].is_table:
        layout.plan = (layout.plan or Plan(""))._replace(format=opening.format)
    return checked(file, layout, hints)


def checked(file: InputFile, layout: Layout, hints: Hints) -> Layout:
    """Returns the reader, after refusing any option that does not apply to what the file has turned out to hold."""
    outline = layout.outline
    if hints.no_edge is not None and not outline.dense:
        outline.warnings.append("--no-edge applies to matrices, and this is a list, in which every record is an edge")
    if hints.labels is not None and not outline.dense:
        raise file.error(f"--labels applies to points and matrices, but the format is {outline.format}")
    if hints.labels not in (None, NO_LABELS) and (layout.plan is None or layout.plan.labels is None):
        raise file.error(f"--labels names a column of labels, but there is none: the format is {outline.format}")
    if hints.columns and not outline.has_columns:
        raise file.error(f"--columns applies to tables, but the format is {outline.format}")
    if hints.weight and not (outline.has_columns or outline.has_attributes):
        raise file.error(f"--weight applies to columns and attributes, but the format is {outline.format}")
    return layout
