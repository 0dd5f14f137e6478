"""Splits lines into fields: with pyarrow's CSV parser where they are regular, and generally where not."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .. import arrow
from ..arrow import Strings, pa, pc
from ..layout import Fault

_NUMBER = rb"-?[0-9][-+.eE0-9]*"
_END_MARK_BYTES = 80  # at the end of a block, in which END or EOF is looked for
_RECORD_LIKE = 0.7  # if more of a quoted field's lines than this look like records, its quotation marks are stray
_BARE = re.compile(r"[^ \t\r\v\f]+")
_QUOTED = r'"((?:[^"]|"")*+)"'


@cache
def _field(delimiter: str | None) -> re.Pattern[str]:
    """One field, quoted or bare, and what ends it: a newline, or else a delimiter."""
    if delimiter is None:
        return re.compile(rf'[ \t]*+(?:{_QUOTED}|(?!")([^ \t\r\n]*+))(?:[ \t\r]*(\n)|[ \t\r]+)')
    blank = "[ \r]" if delimiter == "\t" else "[ \t\r]"
    mark = re.escape(delimiter)
    return re.compile(rf'{blank}*+(?:{_QUOTED}{blank}*|(?!")([^{mark}\n]*+))(?:(\n)|{mark})')


@dataclass(frozen=True)
class Dialect:
    """How a file's lines are divided."""

    delimiter: str | None = None  # None for runs of blanks
    comments: str = "#%"  # the characters that open a comment line
    marked_labels: bool = False  # whether labels start with those too, so that a comment needs a blank after it
    quotes: bool = True

    @property
    def comment(self) -> str:
        """A regular expression for the start of a comment, or of a Markdown fence."""
        rest = rf"(?:[ \t\r\n]|$|[^{re.escape(self.delimiter or ' ')}\n]*(?:\n|$))" if self.marked_labels else ""
        return f"(?:[{self.comments}]{rest}|```)" if self.comments else "```"

    def record(self, text: str, start: int = 0) -> tuple[list[str], int]:
        """The fields of the record that starts here in text that ends with a newline, and where it ends."""
        fields = []
        match_field = _field(self.delimiter).match
        while match := match_field(text, start):
            quoted, bare, last = match.groups()
            fields.append(bare.strip(" \t\r") if quoted is None else quoted.replace('""', '"'))
            start = match.end()
            if last:
                return fields, start
        raise Fault(0, "a quotation mark opens a field, but none closes it")

    def fields(self, line: str) -> list[str]:
        """The fields of one line. Where the quotation marks do not pair, they are taken as text."""
        if '"' in line and self.quotes:
            try:
                return self.record(line + "\n")[0]
            except Fault:
                pass
        if self.delimiter is None:
            return _BARE.findall(line)
        if " " not in line and "\r" not in line and (self.delimiter == "\t" or "\t" not in line):
            return line.split(self.delimiter)
        return [field.strip(" \t\r") for field in line.split(self.delimiter)]

    def closed(self, data: bytes) -> int:
        """The length of the leading lines that do not end inside a quoted field."""
        if not self.quotes or b'"' not in data:
            return len(data)
        if np.count_nonzero(np.frombuffer(data, np.uint8) == ord('"')) % 2 == 0:
            return len(data)
        before = re.escape(self.delimiter or " \t")
        pattern = rf'^{self.comment}.*|(?:^|[{before}]) *+"(?:[^"]|"")*+(?:"|(\Z))'
        for match in re.finditer(pattern.encode(), data, re.MULTILINE):
            if match[1] is not None:  # the data ends before this field does
                return self.closed(data[: data.rfind(b"\n", 0, match.start()) + 1])
        return len(data)


@dataclass(frozen=True)
class Tokens:
    """The fields of some lines, end to end. Row i has those from `bounds[i]` up to `bounds[i + 1]`."""

    fields: Strings
    bounds: np.ndarray
    lines: np.ndarray  # each row's line

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def widths(self) -> np.ndarray:
        """The number of fields in each row."""
        return np.diff(self.bounds)

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each field's row and column."""
        rows = np.repeat(np.arange(len(self)), self.widths)
        return rows, np.arange(len(rows)) - self.bounds[rows]

    def column(self, index: int) -> Strings:
        """A column that every row has."""
        return arrow.take(self.fields, self.bounds[:-1] + index)

    def select(self, keep: np.ndarray) -> "Tokens":
        """The rows where `keep` is true."""
        if keep.all():
            return self
        fields = arrow.take(self.fields, np.repeat(keep, self.widths))
        return Tokens(fields, np.append(0, np.cumsum(self.widths[keep])), self.lines[keep])


@contextmanager
def on_lines(lines: np.ndarray | None, *notes: dict[str, Fault]) -> Iterator[dict[str, Fault]]:
    """Turns the indices of faults from those of values into those of their `lines`. None means that they are equal.

    This applies to a fault that the block raises, and to those that it puts in the yielded dictionary. The latter are
    then added to each of `notes`.
    """
    noted: dict[str, Fault] = {}
    try:
        yield noted
    except Fault as fault:
        raise (fault if lines is None else Fault(lines[fault.index], fault.cause)) from None
    for faults in notes:
        for kind, note in noted.items():
            faults.setdefault(kind, note if lines is None else Fault(lines[note.index], note.cause))


def _quoted_tokens(text: str, dialect: Dialect) -> Tokens:
    """Splits text that has quotation marks, one record at a time."""
    fields: list[str] = []
    bounds = [0]
    lines = []
    start = 0
    line = 0
    passed_over = re.compile(rf"[ \t\r]*(?:(?={dialect.comment}).*)?\n").match
    while start < len(text):
        if match := passed_over(text, start):
            end = match.end()
        else:
            with on_lines(np.array([line])):
                record, end = dialect.record(text, start)
            fields += record
            bounds.append(len(fields))
            lines.append(line)
        line += text.count("\n", start, end)
        start = end
    return Tokens(arrow.strings(fields), np.array(bounds), np.array(lines, np.int64))


def tokenize(data: bytes, dialect: Dialect, keep_blank: bool = False) -> Tokens:
    """All fields of the lines that are not comments. A blank line is no row, or with `keep_blank` an empty one."""
    if dialect.quotes and b'"' in data:
        return _quoted_tokens(data.decode(), dialect)
    lines = arrow.cut(data, np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1))
    trimmed = pc.ascii_trim_whitespace(lines)
    filled = arrow.lengths(trimmed) > 0
    if dialect.delimiter == "\t" and not filled.all():  # bare tabs are a row of empty fields
        filled |= arrow.matches(lines, "\t")
    rows = np.ones(len(lines), bool)
    if any(mark.encode() in data for mark in dialect.comments + "`"):
        rows = ~arrow.matches(trimmed, "^" + dialect.comment)
    if dialect.delimiter is None:
        lists = pc.ascii_split_whitespace(arrow.take(trimmed, rows & filled))
        fields = lists.flatten()
    else:
        lists = pc.split_pattern(arrow.take(lines, rows & filled), dialect.delimiter)
        fields = pc.ascii_trim_whitespace(lists.flatten())
    widths = np.zeros(len(lines), np.int64)
    widths[rows & filled] = arrow.to_numpy(pc.list_value_length(lists))
    rows = rows if keep_blank else rows & filled
    return Tokens(fields, np.append(0, np.cumsum(widths[rows])), np.flatnonzero(rows))


def _has_comments(data: bytes, dialect: Dialect) -> bool:
    if not any(mark.encode() in data for mark in dialect.comments + "`"):
        return False
    comment = dialect.comment.encode()
    return bool(re.match(rb"[ \t]*" + comment, data) or re.search(rb"\n[ \t]*" + comment, data))


def _quotes_enclose_fields(data: bytes, delimiter: str) -> bool:
    """Whether each quoted field is whole and on one line. pyarrow would take other quotation marks too lightly."""
    mark = re.escape(delimiter)
    field = rf'(?:"(?:[^"\n]|"")*"\r?|[^"\n{mark}]*)'
    return bool(arrow.matches(arrow.cut(data, np.array([0, len(data)])), rf"^(?:{field}[{mark}\n])*$")[0])


def _read_csv(
    data: bytes, delimiter: str, is_quoted: bool, width: int, included: Sequence[int]
) -> dict[int, Strings] | None:
    """Some columns as text, by pyarrow's CSV parser. None if a line has another number of fields than `width`."""
    from pyarrow import csv

    names = [str(i) for i in included]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char='"' if is_quoted else False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), include_columns=names, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return dict(zip(included, map(arrow.whole, table.columns), strict=True))


def _regular(data: bytes, dialect: Dialect, width: int, wanted: Sequence[int]) -> list[Strings] | None:
    """The columns, if each line is one record of `width` fields with nothing to skip and no empty one."""
    is_quoted = dialect.quotes and b'"' in data
    blanks = "".join(blank for blank in " \t" if blank.encode() in data)
    delimiter = dialect.delimiter or blanks[:1] or " "
    is_padded = bool(blanks.replace(delimiter, ""))
    if (is_padded and not dialect.delimiter) or data.startswith(codecs.BOM_UTF8) or _has_comments(data, dialect):
        return None
    if is_quoted and not _quotes_enclose_fields(data, delimiter):
        return None
    found = _read_csv(data, delimiter, is_quoted, width, wanted if dialect.delimiter else range(width))
    if found is None:
        return None
    if is_padded:
        found = _trimmed(found, is_quoted)
    if found is None or not all(arrow.lengths(column).all() for column in found.values()):
        return None
    return [found[i] for i in wanted]


def _trimmed(found: dict[int, Strings], is_quoted: bool) -> dict[int, Strings] | None:
    """The columns without blanks around their fields. None if those may have stood within quotation marks."""
    trimmed = {index: pc.ascii_trim_whitespace(column) for index, column in found.items()}
    return None if is_quoted and trimmed != found else trimmed


def without_end_mark(data: bytes) -> bytes:
    """Some programs close a table with a line that says END or EOF. It becomes blank."""
    if not re.search(rb"(?i)END|EOF", data[-_END_MARK_BYTES:]):
        return data
    return re.sub(rb"(?mi)^[ \t]*(END|EOF)[ \t\r]*$", b"", data)


def refuse_error_cells(data: bytes, dialect: Dialect) -> None:
    """Refuses a spreadsheet's error in the first column. It would pass for a comment, and its row would be lost."""
    cell = rb"(#(?:N/A|NV|NAME\?|[A-Z/0]+!|##+(?=[\t,;]\w)))[ \t,;|\r\n]"  # quick to find, unlike the start of a line
    if "#" not in dialect.comments or b"#" not in data or not re.search(cell, data):
        return
    if match := re.search(rb"(?m)^[ \t]*" + cell, data):
        raise Fault(data.count(b"\n", 0, match.start()), f"{match[1].decode()} is a spreadsheet's error")


def _refuse_swallowed(data: bytes, tokens: Tokens, dialect: Dialect, width: int, least: int) -> None:
    """Refuses two stray quotation marks, such as ditto marks, that make one field of all the records between them.

    A line looks like a record if it has `width` fields, or one fewer but no fewer than `least`.
    """
    spanning = np.flatnonzero(arrow.matches(tokens.fields, "\n"))
    if not spanning.size:
        return
    lines = data.decode().split("\n")
    rows, _ = tokens.places()
    unquoted = replace(dialect, quotes=False)
    for i in spanning.tolist():
        first = int(tokens.lines[rows[i]])
        count = tokens.fields[i].as_py().count("\n") + 1
        widths = [len(unquoted.fields(line)) for line in lines[first : first + count] if line.strip()]
        like_records = sum(max(width - 1, least) <= found <= width for found in widths)
        if len(widths) > 1 and like_records > _RECORD_LIKE * len(widths):
            raise Fault(first, f"a quotation mark makes one field of {count} lines, though each looks like a record")


def columns(
    data: bytes, dialect: Dialect, width: int, wanted: Sequence[int], more: bool = False, trusted: bool = False
) -> tuple[list[Strings], np.ndarray | None]:
    """Some columns of a table, and each row's line unless that is its index.

    `more` allows further fields, and `trusted` says that every quotation mark is meant.
    """
    if regular := _regular(data, dialect, width, wanted):
        return regular, None
    if dialect.delimiter == "\t" and b" " in data:  # among numbers, a space has now and then been typed for a tab
        numbers = rb"(?m)^%b(?:[ \t]%b){%d}\r?$" % (_NUMBER, _NUMBER, width - 1)
        data = re.sub(numbers, lambda line: line[0].replace(b" ", b"\t"), data)
    tokens = tokenize(data, dialect)
    if dialect.quotes and not trusted and b'"' in data:
        _refuse_swallowed(data, tokens, dialect, width, max(wanted) + 1)
    row, column = tokens.places()
    filled = arrow.lengths(tokens.fields) > 0
    used = np.bincount(row[filled], minlength=len(tokens)) > 0  # a row of bare delimiters is blank
    wrong = used & (tokens.widths <= max(wanted))
    extra = np.flatnonzero(filled & (column >= width))
    if not more and extra.size:
        first_extra = extra[np.append(True, np.diff(row[extra]) > 0)]  # of each row that has any
        opens_comment = arrow.matches(arrow.take(tokens.fields, first_extra), "^[#%]")
        wrong[row[first_extra[~opens_comment]]] = True
    if wrong.any():
        i = int(wrong.argmax())
        raise Fault(tokens.lines[i], f"expected {width} fields, but found {tokens.widths[i]}")
    tokens = tokens.select(used)
    return [tokens.column(i) for i in wanted], tokens.lines
