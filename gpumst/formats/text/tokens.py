"""Splits lines into fields: with pyarrow's CSV parser where they are regular, and generally where not."""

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
_BARE = re.compile(r"[^ \t\r\v\f]+")
_QUOTED = r'"((?:[^"]|"")*+)"'


@cache
def _field(delimiter: str | None) -> re.Pattern[str]:
    """One field, quoted or bare, and what ends it: a newline, or else a delimiter."""
    if delimiter is None:
        return re.compile(rf'[ \t]*+(?:{_QUOTED}|(?!")([^ \t\r\n]*+))(?:[ \t\r]*(\n)|[ \t\r]+)')
    blank, mark = "[ \r]" if delimiter == "\t" else "[ \t\r]", re.escape(delimiter)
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
        fields, match_field = [], _field(self.delimiter).match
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
        if not self.quotes or b'"' not in data or np.count_nonzero(np.frombuffer(data, np.uint8) == 34) % 2 == 0:
            return len(data)
        before = re.escape(self.delimiter or " \t")
        pattern = rf'^{self.comment}.*|(?:^|[{before}]) *+"(?:[^"]|"")*+(?:"|(\Z))'
        for match in re.finditer(pattern.encode(), data, re.MULTILINE):
            if match[1] is not None:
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
    """Moves faults from values to their lines: one that is raised, and those put in the dictionary that is yielded."""
    noted: dict[str, Fault] = {}
    try:
        yield noted
    except Fault as fault:
        raise (fault if lines is None else Fault(lines[fault.index], fault.cause)) from None
    for faults in notes:
        for kind, note in noted.items():
            faults.setdefault(kind, note if lines is None else Fault(lines[note.index], note.cause))


def _quoted_tokens(text: str, dialect: Dialect) -> Tokens:
    fields: list[str] = []
    bounds, lines, start, line = [0], [], 0, 0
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
        start, line = end, line + text.count("\n", start, end)
    return Tokens(arrow.strings(fields), np.array(bounds), np.array(lines, np.int64))


def tokenize(data: bytes, dialect: Dialect, keep_blank: bool = False) -> Tokens:
    """All fields of the lines that are not comments. A blank line is no row, or with `keep_blank` an empty one."""
    if dialect.quotes and b'"' in data:
        return _quoted_tokens(data.decode(), dialect)
    lines = arrow.cut(data, np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == 10) + 1))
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


def _regular(data: bytes, dialect: Dialect, width: int, wanted: Sequence[int]) -> list[Strings] | None:
    """The columns, if each line is one record of `width` fields with nothing to skip and no empty one."""
    quoted, blanks = dialect.quotes and b'"' in data, [blank for blank in " \t" if blank.encode() in data]
    delimiter = dialect.delimiter or (blanks or " ")[0]
    padded = any(blank != delimiter for blank in blanks)
    if (padded and not dialect.delimiter) or data.startswith(b"\xef\xbb\xbf"):
        return None
    if any(mark.encode() in data for mark in dialect.comments + "`"):
        comment = dialect.comment.encode()
        if re.match(rb"[ \t]*" + comment, data) or re.search(rb"\n[ \t]*" + comment, data):
            return None
    if quoted:  # pyarrow reads on after a closing quotation mark, and closes one that is left open
        bare, mark = rf'[^"\n{re.escape(delimiter)}]*', re.escape(delimiter)
        field = rf'(?:"(?:[^"\n]|"")*"\r?|{bare})'
        if not arrow.matches(arrow.cut(data, np.array([0, len(data)])), rf"^(?:{field}[{mark}\n])*$")[0]:
            return None
    from pyarrow import csv

    names = [str(i) for i in range(width)]
    included = [names[i] for i in wanted] if dialect.delimiter else names
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char=quoted and '"', ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(included, pa.string()), include_columns=included, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    found = dict(zip(included, map(arrow.whole, table.columns), strict=True))
    if padded:
        trimmed = {name: pc.ascii_trim_whitespace(column) for name, column in found.items()}
        if quoted and trimmed != found:  # blanks within quotation marks belong to the field
            return None
        found = trimmed
    if not all(arrow.lengths(column).all() for column in found.values()):
        return None
    return [found[names[i]] for i in wanted]


def without_end_mark(data: bytes) -> bytes:
    """Some programs close a table with a line that says END or EOF. It becomes blank."""
    return re.sub(rb"(?mi)^[ \t]*(END|EOF)[ \t\r]*$", b"", data) if re.search(rb"(?i)END|EOF", data[-80:]) else data


def refuse_error_cells(data: bytes, dialect: Dialect) -> None:
    """A spreadsheet's error in the first column would pass for a comment, and its row be lost."""
    cell = rb"(#(?:N/A|NV|NAME\?|[A-Z/0]+!|##+(?=[\t,;]\w)))[ \t,;|\r\n]"  # quick to find, unlike the start of a line
    if "#" not in dialect.comments or b"#" not in data or not re.search(cell, data):
        return
    if match := re.search(rb"(?m)^[ \t]*" + cell, data):
        raise Fault(data.count(b"\n", 0, match.start()), f"{match[1].decode()} is a spreadsheet's error")


def _refuse_swallowed(data: bytes, tokens: Tokens, dialect: Dialect, width: int, least: int) -> None:
    """Two stray quotation marks, such as ditto marks, make one field of all the records between them."""
    if not (spanning := np.flatnonzero(arrow.matches(tokens.fields, "\n"))).size:
        return
    lines, rows, plain = data.decode().split("\n"), tokens.places()[0], replace(dialect, quotes=False)
    for i in spanning.tolist():
        first, more = int(tokens.lines[rows[i]]), tokens.fields[i].as_py().count("\n")
        widths = [len(plain.fields(line)) for line in lines[first : first + more + 1] if line.strip()]
        if len(widths) > 1 and sum(max(width - 1, least) <= found <= width for found in widths) > 0.7 * len(widths):
            raise Fault(first, f"a quotation mark makes one field of {more + 1} lines, though each looks like a record")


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
    if not more and (extra := np.flatnonzero(filled & (column >= width))).size:
        extra = extra[np.append(True, np.diff(row[extra]) > 0)]
        wrong[row[extra[~arrow.matches(arrow.take(tokens.fields, extra), "^[#%]")]]] = True
    if wrong.any():
        i = int(wrong.argmax())
        raise Fault(tokens.lines[i], f"expected {width} fields, but found {tokens.widths[i]}")
    tokens = tokens.select(used)
    return [tokens.column(i) for i in wanted], tokens.lines
