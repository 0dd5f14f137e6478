"""The first rows of a text table, split by the delimiter that suits them best."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from ...errors import InputError
from ...runtime.caching import cached_property
from ..layout import Fault, Hints, shown
from ..limits import BYTES_PER_FIELD, MAX_COLUMNS, TOO_WIDE, require_room
from .lines import Text
from .tokens import Dialect
from .values import is_missing, is_number

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "blanks"}
# Added to a delimiter's fit. Commas and blanks are less sure signs, since they also stand within fields.
_PREFERENCE = {"\t": 0.22, ";": 0.2, None: -0.5}
LOOKED_AT = 200  # rows whose cells are examined one by one
SAMPLED = 1000  # rows that are split into fields, unless a rare question needs all of the head
LONG_LINE = 2**14
ATTRIBUTES = r"^\S+[ \t]\S+[ \t]\{.*\}\s*$"  # NetworkX's edge lists end each line with a dictionary
_FITTED_LINES = 50  # to which a delimiter is fitted
_FITTED_CHARACTERS = 2000  # of each of those lines
_FIRST_FIELDS = 8  # of a row, which stand for all of them in a quick test
_TITLE_PENALTY = 0.25  # for a delimiter that leaves the first lines undivided
_LINES_IN_A_RECORD = 100  # at most, where a quoted field of the head holds line ends
_CHARACTERS_PER_FIELD = 64  # so much text costs as much memory as one more field
_WORD_VECTOR_LINES = 8  # by which word vectors are recognised
_WORD_VECTORS = Dialect(comments="", quotes=False)  # any word may open a line


class Row(NamedTuple):
    """A record near the start of a file."""

    line: int  # counted from 0
    fields: list[str]


def is_cell(text: str) -> bool:
    """Whether this can stand in a matrix."""
    return is_number(text) or is_missing(text)


def unpadded(fields: list[str]) -> list[str]:
    """The fields without the empty ones at the end."""
    return fields[: max((i + 1 for i, field in enumerate(fields) if field), default=0)]


def without_marks(cells: list[str], marks: Sequence[str]) -> list[str]:
    """Some cells of an excerpt, with NA for each of the caller's marks of a missing value."""
    if not marks:
        return cells
    return ["NA" if cell in marks or re.sub(r"\.0*$", "", cell) in marks else cell for cell in cells]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields; of two that are as common, that of the later rows."""
    return Counter([len(row.fields) for row in reversed(rows)]).most_common(1)[0][0]


@dataclass(frozen=True)
class Sample:
    """The first rows in a file's head that are neither comments nor blank."""

    text: Text
    dialect: Dialect
    rows: list[Row]
    missing: Sequence[str] = ()  # the caller's further marks of a missing value

    @cached_property
    def all_rows(self) -> list[Row]:
        """The rows of the whole head, of which `rows` may be only the first."""
        if len(self.rows) < SAMPLED:
            return self.rows
        later = list(_rows(self.text.head, self.dialect, self.rows[-1].line))
        return self.rows[:-1] + _with_marks_as_missing(later, self.missing)

    @property
    def comments(self) -> list[str]:
        """The comment lines above the first row."""
        above = self.text.head[: self.rows[0].line if self.rows else None]
        return [line.strip() for line in above if line.lstrip().startswith(tuple(self.dialect.comments))]

    @property
    def is_konect(self) -> bool:
        """Whether the first comment is that of KONECT, which says what the columns are."""
        return any(re.match(r"%\s*(sym|asym|bip)\s", comment) for comment in self.comments[:1])

    def last_fields(self) -> list[str]:
        """The fields of the file's last line, if it can be reached without reading all the rest."""
        return self.dialect.fields(self.text.last_line())

    def as_title(self, row: Row) -> str:
        """The remark for a row that is passed over."""
        return f"line {row.line + 1} is taken as a title: {shown(self.text.head[row.line])}"

    @property
    def separation(self) -> str:
        """The delimiter, in words."""
        return f"separated by {DELIMITERS.get(self.dialect.delimiter, repr(self.dialect.delimiter))}"


def _fit(lines: list[str], delimiter: str | None) -> float:
    """How well a delimiter divides these lines: into several fields, as many on each, with numbers among them."""
    rows = [Dialect(delimiter).fields(line) for line in lines]
    titles = next((i for i, row in enumerate(rows) if len(row) > 1), len(rows))  # leading lines that stay undivided
    if titles == len(rows):
        return -1
    if titles <= max(len(rows) // 2, 3):
        rows = rows[titles:]
    divided = [row for row in rows if len(row) > 1]
    of_usual_width = max(Counter(map(len, divided)).values())
    with_split_quotes = sum(any(field.count('"') == 1 for field in row[:_FIRST_FIELDS]) for row in divided)
    below_header = rows[len(rows) // 2 :]
    numeric = sum(len(row) > 1 and any(map(is_number, row[:4] + row[-2:])) for row in below_header)
    fit = (len(divided) + of_usual_width - with_split_quotes) / len(rows) + numeric / len(below_header)
    return fit - _TITLE_PENALTY if titles else fit


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    """Whether the lines are numbers that tabs and spaces alike set apart."""
    body = lines[len(lines) // 2 :]
    if not all(is_number(field) for line in body for field in line.split()[:_FIRST_FIELDS]):
        return False
    if not any(len(line.split()) > len(line.strip().split("\t")) for line in body):
        return False
    spaces_group_thousands = any(re.search(r"\t[0-9]{1,3}( [0-9]{3})+([.,][0-9]+)?\s*$", line) for line in lines)
    return not (spaces_group_thousands and lines[-1].count("\t") > 1)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether blanks divide the lines into two ends without commas and a number."""
    rows = (line.split() for line in lines[len(lines) // 2 :])
    return all(len(row) > 2 and is_number(row[2]) and "," not in row[0] + row[1] for row in rows)


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that suits one or more lines best, or None for runs of blanks."""
    present: list[str | None] = [mark for mark in DELIMITERS if mark and any(mark in line for line in lines)]
    best = max([*present, None], key=lambda mark: _fit(lines, mark) + _PREFERENCE.get(mark, 0))
    if best == "\t" and _mixes_tabs_and_spaces(lines):
        return None
    if best == "," and _has_decimal_commas(lines):
        return None
    return best


def _with_marks_as_missing(rows: list[Row], marks: Sequence[str]) -> list[Row]:
    """The rows with NA for each mark. pandas' header 0, 1, 2 and the index beside it stay, even under --missing 0."""
    if not (rows and marks):
        return rows
    top = rows[0].fields
    numbers = top if top[0] else top[1:]
    if len(numbers) < 2 or numbers != [str(i) for i in range(len(numbers))]:
        return [Row(line, without_marks(fields, marks)) for line, fields in rows]
    kept = 1 if usual_width(rows) > len(numbers) else 0  # the columns of the index
    return [rows[0], *(Row(line, fields[:kept] + without_marks(fields[kept:], marks)) for line, fields in rows[1:])]


def _rows(head: list[str], dialect: Dialect, first: int) -> Iterator[Row]:
    """The records of the head from line `first` on, without comments and blank lines."""
    is_comment = re.compile(r"[ \t]*" + dialect.comment).match
    number = first
    while number < len(head):
        line = head[number]
        count = 1  # of the lines in this record
        if line.strip() and not is_comment(line):
            fields = dialect.fields(line)
            if line.count('"') % 2:  # a quoted field may go on over several lines
                following = "\n".join([*head[number : number + _LINES_IN_A_RECORD], ""])
                try:
                    fields, end = dialect.record(following)
                    count = following.count("\n", 0, end)
                except Fault:
                    pass
            if any(fields):
                yield Row(number, fields)
        number += count


def _has_marked_labels(sample: Sample) -> bool:
    """Whether lines that start with # or % are records, as in a list of hashtags."""
    body = "".join(sample.text.head[sample.rows[0].line :]) if sample.rows else ""
    if "#" in body or "%" in body:
        second_fields = (row.fields[1] for row in sample.all_rows if len(row.fields) > 1)
        if any(re.match(r"[#%]\S", field) for field in second_fields):
            return True
    if sample.dialect.delimiter is None:
        return False
    rows = sample.rows[-LOOKED_AT:]
    first_fields = [row.fields[0] for row in rows[1:] or rows]
    return not all(field.isdecimal() or is_number(field) for field in first_fields)


def _check_width(text: Text, delimiter: str | None, limit: int | None) -> None:
    """Refuses a head that has too many columns, or too many fields for the memory, before it is split."""
    field_end = re.escape(delimiter) if delimiter else r"[^ \t][ \t]"
    long_lines = [(number, line) for number, line in enumerate(text.head) if len(line) > LONG_LINE]
    fields = 0
    for number, line in long_lines:
        if line.startswith(("# ", "% ")):
            continue
        count = sum(1 for _ in islice(re.finditer(field_end, line), MAX_COLUMNS + 1))
        if count > MAX_COLUMNS:  # this counts delimiters, which leaves room for a label
            raise InputError(f"{text.file.name}, line {number + 1}: {TOO_WIDE}")
        fields += count + len(line) // _CHARACTERS_PER_FIELD
    require_room(BYTES_PER_FIELD * fields, limit, f"recognising the format of {text.file.name}")


def _are_words_with_numbers(rows: list[list[str]]) -> bool:
    """Whether most rows open with a word, as opposed to a quoted name, and all go on with numbers."""
    words = [row[0] for row in rows if row and not is_number(row[0])]
    numbers_follow = all(is_number(field) and "," not in field for row in rows for field in row[1:20])
    are_quoted = all(len(word) > 2 and word[0] == word[-1] == '"' for word in words)
    return numbers_follow and 2 * len(words) > len(rows) and not are_quoted


def _holds_word_vectors(text: Text) -> bool:
    """Whether each line is a word and its numbers, as word2vec and GloVe write them."""
    head = text.head[text.skipped : text.skipped + _WORD_VECTOR_LINES + 1]
    has_counts = bool(head) and re.fullmatch(r"[0-9]+ [0-9]+ *", head[0]) is not None
    lines = head[1:] if has_counts else head[:_WORD_VECTOR_LINES]
    if len(lines) < 2 or not all(0 < line.count(" ") < 2**14 for line in lines):
        return False
    rows = list(map(_WORD_VECTORS.fields, lines))
    if len(set(map(len, rows))) > 1:
        return False
    is_likely = has_counts or len(rows[0]) > 10 or text.file.suffix in (".vec", ".w2v")
    return is_likely and _are_words_with_numbers(rows)


def _declared_delimiter(head: list[str]) -> str | None:
    """The delimiter that a first line such as "sep=;" declares, as Excel reads and writes it."""
    if not head or "=" not in head[0]:
        return None
    declared = re.fullmatch(r'"?sep=([\t!#-~])"?\1*', head[0], re.IGNORECASE)
    return declared[1] if declared else None


def _fitted_delimiter(head: list[str], comments: str) -> str | None:
    """The delimiter that suits the first records best, or None for runs of blanks."""
    filled = (line[:_FITTED_CHARACTERS] for line in head if line.strip(" \t,;") and line.strip())
    records = (line for line in filled if not line.lstrip().startswith((*comments, "```")))
    lines = list(islice(records, _FITTED_LINES))
    if not lines:  # the records may all start with hashtags
        lines = [line for line in head if re.match(r"#\w", line)]
    if not lines or re.match(ATTRIBUTES, lines[0]):
        return None
    return _delimiter(lines)


def _dialect(text: Text, hints: Hints) -> tuple[Dialect, int]:
    """The caller's dialect, the one that the file declares, or the best fit; and the line where the rows start."""
    head = text.head[text.skipped :]
    comments = "#%" if hints.comments is None else hints.comments
    declared = _declared_delimiter(head)
    first = text.skipped + 1 if declared else text.skipped
    if hints.points and hints.delimiter in (None, " ") and hints.comments is None and _holds_word_vectors(text):
        return _WORD_VECTORS, first
    given = hints.delimiter or declared
    if given:
        return Dialect(None if given == " " else given, comments), first
    return Dialect(_fitted_delimiter(head, comments), comments), first


def take_sample(text: Text, hints: Hints) -> Sample:
    """Finds the dialect, and splits the head by it."""
    dialect, first = _dialect(text, hints)
    _check_width(text, dialect.delimiter, hints.memory_limit)

    def split(dialect: Dialect) -> Sample:
        rows = list(islice(_rows(text.head, dialect, first), SAMPLED))
        return Sample(text, dialect, _with_marks_as_missing(rows, hints.missing), hints.missing)

    sample = split(dialect)
    if not (dialect.comments and (sample.rows or dialect.delimiter) and _has_marked_labels(sample)):
        return sample
    dialect = replace(dialect, marked_labels=True)
    sampled = "".join(text.head[: sample.rows[-1].line if len(sample.rows) == SAMPLED else None])
    return split(dialect) if "#" in sampled or "%" in sampled else replace(sample, dialect=dialect)
