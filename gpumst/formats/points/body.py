"""The rows of a text table of points: with its floats as numbers where they are plain, or else all as text."""

import re
from dataclasses import dataclass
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
from ..files import InputFile
from ..labels import as_list, as_text
from ..layout import Fault, Span
from ..limits import require_room
from ..text import tokens, values
from ..text.lines import RawLines, Text, as_utf8, count_lines
from ..text.native import Cell, GridParser

BYTES_PER_CELL = 24  # for the number, and for its copies on the way to one array


class Spelt(NamedTuple):
    """Every cell as it is written."""

    columns: list[Strings]
    lines: np.ndarray  # each row's, counted from 1
    recoded: bool  # whether the text is not UTF-8


def refuse_error_cells(file: InputFile, data: bytes, lines_before: int) -> None:
    """A spreadsheet's error in the first column would pass for a comment, and its row be lost."""
    if b"#" in data and (match := re.search(rb"(?m)^#(N/A|NAME\?|[A-Z/0]+!)", data)):
        line = lines_before + data.count(b"\n", 0, match.start()) + 1
        raise InputError(f"{file.name}, line {line}, column 1: {match[0].decode()} is a spreadsheet's error")


@dataclass
class Body:
    """The lines from `start` on, each with `width` fields."""

    text: Text
    dialect: tokens.Dialect
    start: int
    width: int
    limit: int | None

    def _raw_lines(self, size: int) -> Any:
        length = self.text.file.size or 1
        return self.text.raw_lines(
            self.start, Span(0, length, length), size if self.limit is None else 2**18, self.dialect.closed
        )

    def _require_room(self, needed: int) -> None:
        require_room(needed, self.limit, f"reading the points of {self.text.file.name}")

    @cached_property
    def spelt(self) -> Spelt:
        """By the Python parser, which alone places an error."""
        file, found = self.text.file, list[list[Strings]]()
        lines, before, count, recoded = [np.empty(0, np.int64)], self.start, 0, False
        for raw in self._raw_lines(2**24):
            # What is held already is resident. Joining it takes as much again, and then come the numbers.
            held = sum(column.nbytes for column in found[0]) * len(found) if found else 0
            self._require_room(
                held + BYTES_PER_CELL * count * self.width + 32 * len(raw.data) * (self.limit is not None)
            )
            recoded |= (data := as_utf8(raw.data)) is not raw.data
            refuse_error_cells(file, data, before)
            try:
                fields, within = tokens.columns(data, self.dialect, self.width, range(self.width))
            except Fault as fault:
                raise InputError(f"{file.name}, line {before + fault.index + 1}: {fault.cause}") from None
            found.append(fields)
            count += len(fields[0])
            lines.append(before + 1 + (np.arange(len(fields[0])) if within is None else within))
            before += count_lines(data)
        file.check_size()
        parts = (
            [arrow.strings([]), *(fields[i].cast(pa.large_string()) for fields in found)] for i in range(self.width)
        )
        return Spelt(list(map(pa.concat_arrays, parts)), np.concatenate(lines), recoded)

    def parsed(self, floats: list[int], decimal: str | None) -> tuple[int, bool, dict[int, Any]] | None:
        """The number of rows, whether the text is recoded, and each column: these as floats, and the others as text.

        None if anything is wrong, or if the file could not be read again for `spelt`.
        """
        if not floats or not compiled() or self.text.file.size is None:
            return None
        others = sorted(set(range(self.width)) - set(floats))
        parse = GridParser(self.dialect, decimal, others)

        def block(raw: RawLines) -> tuple[np.ndarray, list[Texts], bool]:
            grid = parse(data := as_utf8(raw.data))
            plain = grid and (grid.kinds is None or ((grid.kinds == Cell.NUMBER) | (grid.kinds == Cell.NAME)).all())
            if grid and (grid.widths == self.width).all() and plain:
                numbers = grid.numbers.reshape(-1, self.width).T[floats].astype(np.float64, copy=False)
                texts = [grid.names.take(np.arange(k, len(grid.names), len(others))) for k in range(len(others))]
                return numbers, texts, data is not raw.data
            refuse_error_cells(self.text.file, data, 0)
            fields = tokens.columns(data, self.dialect, self.width, range(self.width))[0]
            found = (values.weights(fields[i], decimal, {}) for i in floats)
            numbers = np.array([w if gaps is None else np.where(gaps, np.nan, w) for w, gaps in found], np.float64)
            return numbers, [as_texts(as_list(fields[i])) for i in others], data is not raw.data

        blocks, count = [], 0
        threads = min(len(machine.allowed_cpus()), machine.cpu_quota()) if self.limit is None else 1
        try:
            for found in in_order(block, self._raw_lines(2**20), threads):
                blocks.append(found)
                count += found[0].shape[1]
                if self.limit is not None or len(blocks) % 64 == 0:
                    self._require_room(BYTES_PER_CELL * count * self.width)
        except (Fault, InputError):
            return None
        self.text.file.check_size()
        if not count:
            return None
        numbers, texts, recoded = zip(*blocks, strict=True)
        columns: dict[int, Any] = dict(zip(floats, np.concatenate(numbers, axis=1), strict=True))
        columns |= {i: as_text(Texts.concatenate([part[k] for part in texts])) for k, i in enumerate(others)}
        return count, any(recoded), columns
