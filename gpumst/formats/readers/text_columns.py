"""The whole columns of a text table: with its floats as numbers where they are plain, or else all as text."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...model.labels import as_texts
from ...model.texts import Texts
from ...runtime import machine
from ...runtime.caching import cached_property
from ...runtime.compiled import compiled
from ...runtime.threads import in_order
from .. import arrow
from ..arrow import Strings, pa
from ..column import Column
from ..labels import as_list, as_text
from ..layout import Fault, Hints, Span
from ..limits import require_room
from ..planning.excerpt import Excerpt
from ..planning.names import is_identifier
from ..text import tokens, values
from ..text.lines import RawLines, as_utf8, count_lines
from ..text.native import Cell, GridParser

BYTES_PER_CELL = 24  # for the number, and for its copies on the way to one array
BYTES_PER_COLUMN = 3000
_FRACTION = re.compile(r"-?([0-9]*\.[0-9]+|[0-9]*,(?![0-9]{3}$)[0-9]+)(e.*)?", re.IGNORECASE)


class Written(NamedTuple):
    """Every cell as it is written."""

    columns: list[Strings]
    lines: np.ndarray  # each row's, counted from 1
    recoded: bool  # whether the text is not UTF-8


class Parsed(NamedTuple):
    """What the compiled parser has read."""

    count: int  # type: ignore[assignment]
    columns: dict[int, Any]  # an array of floats, or else text
    recoded: bool


def _padded_columns(data: bytes, dialect: tokens.Dialect, width: int) -> tuple[list[Strings], np.ndarray]:
    """The columns and their lines, with blanks at the end of a row that is short."""
    found = tokens.tokenize(data, dialect)
    found = found.select(np.bincount(found.places()[0], arrow.lengths(found.fields), len(found)) > 0)
    fields = pa.concat_arrays([as_text(found.fields), arrow.strings([""])])
    places = (np.where(found.widths > i, found.bounds[:-1] + i, len(fields) - 1) for i in range(width))
    return [arrow.take(fields, indices) for indices in places], found.lines


class TextColumns:
    """The records of the table whose excerpt this is. With `short_rows`, a row may lack its last fields."""

    def __init__(self, excerpt: Excerpt, hints: Hints, short_rows: bool = False) -> None:
        assert excerpt.text is not None
        self._excerpt, self._hints, self._short_rows = excerpt, hints, short_rows
        self._text, self._body = excerpt.text.sample.text, excerpt.text.body
        self._require_room(BYTES_PER_COLUMN * excerpt.width)
        numeric = [i for i in range(min(excerpt.width, 50)) if excerpt[i].numeric]
        cells = [cell for i in numeric for cell in excerpt[i].cells[:20]]
        self.decimal = hints.decimal or values.decimal_mark(cells, self._body.dialect.delimiter)

    def _name(self, index: int) -> str | None:
        return self._excerpt.names[index] if self._excerpt.names else None

    def _raw_lines(self, size: int) -> Iterator[RawLines]:
        length, size = self._text.file.size or 1, size if self._hints.memory_limit is None else 2**18
        return self._text.raw_lines(self._body.start, Span(0, length, length), size, self._body.dialect.closed)

    def _require_room(self, needed: int) -> None:
        require_room(needed, self._hints.memory_limit, f"reading the points of {self._text.file.name}")

    def _fields(self, data: bytes) -> tuple[list[Strings], np.ndarray | None]:
        dialect, width = self._body.dialect, self._body.width
        tokens.refuse_error_cells(data, dialect)
        if self._short_rows:
            return _padded_columns(data, dialect, width)
        return tokens.columns(tokens.without_end_mark(data) if width > 1 else data, dialect, width, range(width))

    @cached_property
    def written(self) -> Written:
        """By the Python parser, which alone places an error."""
        file, width, blocks = self._text.file, self._body.width, list[list[Strings]]()
        lines, before, count, recoded = [np.empty(0, np.int64)], self._body.start, 0, False
        for raw in self._raw_lines(2**24):
            # What is held already is resident. Joining it takes as much again, and then come the numbers.
            held = sum(column.nbytes for column in blocks[0]) * len(blocks) if blocks else 0
            scratch = 0 if self._hints.memory_limit is None else 32 * len(raw.data)
            self._require_room(held + BYTES_PER_CELL * count * width + scratch)
            recoded |= (data := as_utf8(raw.data)) is not raw.data
            try:
                fields, within = self._fields(data)
            except Fault as fault:
                raise InputError(f"{file.name}, line {before + fault.index + 1}: {fault.cause}") from None
            blocks.append(fields)
            count += len(fields[0])
            lines.append(before + 1 + (np.arange(len(fields[0])) if within is None else within))
            before += count_lines(data)
        file.check_size()
        parts = ([arrow.strings([]), *(as_text(fields[i]) for fields in blocks)] for i in range(width))
        return Written(list(map(pa.concat_arrays, parts)), np.concatenate(lines), recoded)

    def _floats(self) -> list[int]:
        """The columns that are sure to be floats. Those of integers may be ids, which keep their spelling."""
        table = self._excerpt
        with_fractions = (i for i in range(table.width) if any(map(_FRACTION.fullmatch, table[i].cells[:5])))
        return [i for i in with_fractions if table[i].numeric and not is_identifier(self._name(i))]

    def _parse_block(self, raw: RawLines, floats: list[int], others: list[int]) -> tuple[np.ndarray, list[Texts], bool]:
        data, width = as_utf8(raw.data), self._body.width
        tokens.refuse_error_cells(data, self._body.dialect)
        grid = GridParser(self._body.dialect, self.decimal, others)(data)
        plain = grid and (grid.kinds is None or ((grid.kinds == Cell.NUMBER) | (grid.kinds == Cell.NAME)).all())
        if grid and plain and (grid.widths == width).all():
            numbers = grid.numbers.reshape(-1, width).T[floats].astype(np.float64, copy=False)
            texts = [grid.names.take(np.arange(k, len(grid.names), len(others))) for k in range(len(others))]
            return numbers, texts, data is not raw.data
        fields = self._fields(data)[0]
        found = [self._column(i, fields[i], str).numbers() for i in floats]
        return np.array(found, np.float64), [as_texts(as_list(fields[i])) for i in others], data is not raw.data

    @cached_property
    def parsed(self) -> Parsed | None:
        """None if anything is wrong, or if the file could not be read again for `written`."""
        if self._short_rows or not compiled() or self._text.file.size is None or not (floats := self._floats()):
            return None
        others = sorted(set(range(self._body.width)) - set(floats))
        threads = self._hints.threads or min(len(machine.allowed_cpus()), machine.cpu_quota())
        threads = threads if self._hints.memory_limit is None else 1
        blocks, count = [], 0
        try:
            for block in in_order(lambda raw: self._parse_block(raw, floats, others), self._raw_lines(2**20), threads):
                blocks.append(block)
                count += block[0].shape[1]
                if self._hints.memory_limit is not None or len(blocks) % 64 == 0:
                    self._require_room(BYTES_PER_CELL * count * self._body.width)
        except (Fault, InputError):
            return None
        self._text.file.check_size()
        if not count:
            return None
        numbers, texts, recoded = zip(*blocks, strict=True)
        columns: dict[int, Any] = dict(zip(floats, np.concatenate(numbers, axis=1), strict=True))
        columns |= {i: as_text(Texts.concatenate([part[k] for part in texts])) for k, i in enumerate(others)}
        return Parsed(count, columns, any(recoded))

    @property
    def count(self) -> int:
        """The number of records."""
        return self.parsed.count if self.parsed else len(self.written.lines)

    @property
    def recoded(self) -> bool:
        """Whether the text is not UTF-8."""
        return (self.parsed or self.written).recoded

    def place(self, row: int) -> str:
        """A record, for a message."""
        return f"{self._text.file.name}, line {self.written.lines[row]}"

    def _column(self, index: int, texts: Strings, place: Any) -> Column:
        return Column(index, self._name(index), lambda: texts, place, self.decimal, self._hints.missing)

    def column(self, index: int) -> Column:
        """One whole column."""
        found = (self.parsed or self.written).columns[index]
        if not isinstance(found, np.ndarray):
            return self._column(index, found, self.place)
        name, missing = self._name(index), self._hints.missing
        return Column(index, name, lambda: self.written.columns[index], self.place, self.decimal, missing, found)
