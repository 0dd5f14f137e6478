"""The whole columns of a text table: by the compiled parser where the lines are plain, and otherwise all as text."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...metrics import Coordinates, metric_named
from ...model.labels import as_texts
from ...model.texts import Texts
from ...runtime import machine
from ...runtime.caching import cached_property
from ...runtime.compiled import compiled
from .. import arrow, marks
from ..arrow import Strings, pa
from ..column import Column
from ..labels import as_list, as_text
from ..layout import Fault, Hints, Span
from ..limits import GrowingNeed
from ..planning.excerpt import Excerpt
from ..planning.names import is_identifier
from ..planning.roles import holds_coordinates
from ..text import tokens, values
from ..text.blocks import RawLines, count_lines
from ..text.native import _described as compiled_dialect
from .compiled_columns import NotPlain, ParsedBlock, ParsedTable, Wanted, allele_rules, block_parser

BYTES_PER_CELL = 24  # for the number, and for its copies on the way to one array
BYTES_PER_COLUMN = 3000
PYTHON_SCRATCH = 32  # the bytes that the Python parser takes for each byte of a block
# The bytes of a block. The Python parser spends long on each column of each block, so its blocks are larger.
PYTHON_BLOCK, COMPILED_BLOCK, LIMITED_BLOCK = 2**24, 2**20, 2**18
BLOCKS_PER_CHECK = 64  # without a limit, the free memory is looked up after so many blocks
WIDE = 256  # columns, from which on the Python parser is too slow for the small blocks of the compiled one
TEXTS_PER_PASS = 32  # a pass for the text of one column takes those after it too, which may be asked for next
TOP_CELLS = 5  # so many cells show whether a column has fractions, or long integers
DECIMAL_COLUMNS, DECIMAL_ROWS = 50, 20  # the corner of the table that shows its decimal mark
_FRACTION = re.compile(r"-?([0-9]*\.[0-9]+|[0-9]*,(?![0-9]{3}$)[0-9]+)(e.*)?", re.IGNORECASE)
_LONG_INTEGER = re.compile(r"[-+]?[0-9]{16,}")  # float64 may round it


class Written(NamedTuple):
    """Every cell as it is written."""

    columns: list[Strings]
    lines: np.ndarray  # each row's line, counted from 1
    recoded: bool  # whether the text is not UTF-8


def _padded_columns(data: bytes, dialect: tokens.Dialect, width: int) -> tuple[list[Strings], np.ndarray]:
    """The columns and their lines, with blanks at the end of a row that is short."""
    found = tokens.tokenize(data, dialect)
    rows, _ = found.places()
    found = found.select(np.bincount(rows, arrow.lengths(found.fields), len(found)) > 0)
    fields = pa.concat_arrays([as_text(found.fields), arrow.strings([""])])
    places = (np.where(found.widths > i, found.bounds[:-1] + i, len(fields) - 1) for i in range(width))
    return [arrow.take(fields, indices) for indices in places], found.lines


def _has_long_integers(numbers: np.ndarray) -> bool:
    """Whether these are integers, of which float64 may round some."""
    if numbers.dtype.kind == "f":
        return False
    return max(-int(numbers.min(initial=0)), int(numbers.max(initial=0))) > values.EXACT


class TextColumns:
    """The records of the table whose excerpt this is. With `short_rows`, a row may lack its last fields."""

    def __init__(self, excerpt: Excerpt, hints: Hints, short_rows: bool = False) -> None:
        assert excerpt.text is not None
        self._excerpt = excerpt
        self._hints = hints
        self._short_rows = short_rows
        self._text = excerpt.text.sample.text
        self._body = excerpt.text.body
        self._growing_need().require(BYTES_PER_COLUMN * excerpt.width, 0.0)
        numeric = [i for i in range(min(excerpt.width, DECIMAL_COLUMNS)) if excerpt[i].numeric]
        cells = [cell for i in numeric for cell in excerpt[i].cells[:DECIMAL_ROWS]]
        self.decimal = hints.decimal or values.decimal_mark(cells, self._body.dialect.delimiter)
        self._holds_alleles = metric_named(hints.metric).coordinates is Coordinates.ALLELES
        self.threads = (hints.threads or machine.usable_cpu_count()) if hints.memory_limit is None else 1

    def _name(self, index: int) -> str | None:
        return self._excerpt.names[index] if self._excerpt.names else None

    def _map_blocks(self, work: Callable[[RawLines], Any], size: int, threads: int) -> Iterator[Any]:
        """The results of `work` for all the blocks of the body, in order."""
        length = self._text.file.size or 1
        size = size if self._hints.memory_limit is None else LIMITED_BLOCK
        everything = Span(0, length, length)
        return self._text.map_blocks(work, self._body.start, everything, size, threads, self._body.dialect.closed)

    def _growing_need(self) -> GrowingNeed:
        return GrowingNeed(self._hints.memory_limit, f"reading the points of {self._text.file.name}")

    def _fraction_read(self, blocks: int) -> float | None:
        """The fraction of the file that this many blocks make up under a memory limit, or None for a pipe."""
        file = self._text.file
        if not file.size:
            return None
        return (file.stored_position() if file.compression else blocks * LIMITED_BLOCK) / file.size

    def _fields(self, data: bytes) -> tuple[list[Strings], np.ndarray | None]:
        """The columns of some lines by the Python parser, and each row's line unless that is its index."""
        dialect, width = self._body.dialect, self._body.width
        tokens.refuse_error_cells(data, dialect)
        if self._short_rows:
            return _padded_columns(data, dialect, width)
        return tokens.columns(tokens.without_end_mark(data) if width > 1 else data, dialect, width, range(width))

    @cached_property
    def written(self) -> Written:
        """All the columns by the Python parser, which alone can place an error."""
        file, width = self._text.file, self._body.width
        blocks: list[list[Strings]] = []
        lines = [np.empty(0, np.int64)]
        before = self._body.start  # the lines before the block
        count = 0
        recoded = False
        need = self._growing_need()
        for raw in self._map_blocks(lambda raw: raw, PYTHON_BLOCK, threads=1):
            # What is held already is resident. Joining it takes as much again, and then come the numbers.
            held = sum(column.nbytes for column in blocks[0]) * len(blocks) if blocks else 0
            scratch = 0 if self._hints.memory_limit is None else PYTHON_SCRATCH * len(raw.data)
            need.require(held + BYTES_PER_CELL * count * width + scratch, self._fraction_read(len(blocks)))
            data = raw.utf8()
            recoded |= data is not raw.data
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

    def _top_matches(self, index: int, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, self._excerpt[index].cells[:TOP_CELLS]))

    def _block_in_python(self, data: bytes, wanted: Wanted) -> ParsedBlock:
        """The coordinates and texts of a block that is not plain."""
        fields, _ = self._fields(data)
        count = len(fields[0])
        columns = [self._column(i, partial(fields.__getitem__, i), str).numbers() for i in wanted.values]
        if any(map(_has_long_integers, columns)):
            raise NotPlain
        numbers = np.array(columns, np.float64).reshape(len(columns), count).T
        has_float = np.array([column.dtype.kind == "f" for column in columns], bool)
        by_columns = Texts.concatenate([Texts.of([]), *(as_texts(as_list(fields[i])) for i in wanted.texts)])
        by_records = np.arange(len(by_columns)).reshape(len(wanted.texts), count).T.ravel()
        return ParsedBlock(numbers, has_float, by_columns.take(by_records))

    def _compiled_pass(self, wanted: Wanted, rules: Any = None) -> ParsedTable | None:
        """Reads the file once. None if anything is wrong with it, or if that is better left to the Python parser.

        With the `rules` of alleles the values are alleles, and otherwise coordinates.
        """
        width, dialect = self._body.width, compiled_dialect(self._body.dialect, self.decimal)
        parse = dialect and block_parser(dialect, width, wanted, self._hints.missing, rules)
        has_fractions = rules is None and any(self._top_matches(i, _FRACTION) for i in wanted.values)
        python_may_help = has_fractions or (rules is None and dialect and width < WIDE)

        def work(raw: RawLines) -> tuple[ParsedBlock, bool]:
            data = raw.utf8()
            block = parse(data) if parse else None
            if block is None and not python_may_help:
                raise NotPlain
            return block or self._block_in_python(data, wanted), data is not raw.data

        blocks = []
        count = 0
        recoded = False
        need = self._growing_need()
        try:
            with closing(self._map_blocks(work, COMPILED_BLOCK, self.threads)) as results:  # type: ignore[type-var]
                for block, is_recoded in results:
                    blocks.append(block)
                    count += len(block.values)
                    recoded |= is_recoded
                    if self._hints.memory_limit is not None or len(blocks) % BLOCKS_PER_CHECK == 0:
                        need.require(BYTES_PER_CELL * count * width, self._fraction_read(len(blocks)))
        except (NotPlain, Fault, InputError):
            return None
        self._text.file.check_size()
        return ParsedTable.join(blocks, wanted, recoded, self.threads) if count else None

    def _with_other_columns_as_text(self, numeric: list[int]) -> ParsedTable | None:
        """A pass for these columns of numbers. The first column may be the labels, so its text may be kept too."""
        texts = set(range(self._body.width)) - set(numeric)
        if not self._top_matches(0, _FRACTION) and self._excerpt[0].all_differ:
            texts.add(0)
        return self._compiled_pass(Wanted(numeric, sorted(texts)))

    def _first_pass(self) -> ParsedTable | None:
        """Reads the columns that the plan and its rules are likely to ask for, before there is a plan."""
        table = self._excerpt
        if self._holds_alleles:  # the loci wait for the plan, since any text may be an allele
            return self._compiled_pass(Wanted([], range(min(table.width, TEXTS_PER_PASS))))
        numeric = [
            i
            for i in range(table.width)
            if holds_coordinates(table, i)
            and not is_identifier(self._name(i))
            and not self._top_matches(i, _LONG_INTEGER)
        ]
        fractions = [i for i in numeric if self._top_matches(i, _FRACTION)]
        if not fractions and table.width - len(numeric) > max(len(numeric), TEXTS_PER_PASS):
            return None  # a wide table of text gains nothing
        parsed = self._with_other_columns_as_text(numeric)
        if parsed is None and 0 < len(fractions) < len(numeric):
            # A column that opens with integers may go on with text, as postal codes do, and be no coordinate.
            return self._with_other_columns_as_text(fractions)
        return parsed

    @cached_property
    def _passes(self) -> list[ParsedTable]:
        """What the compiled parser has read so far. It is empty once the file is left to the Python parser."""
        can_be_read_again = self._text.file.size is not None
        first = self._first_pass() if compiled() and can_be_read_again and not self._short_rows else None
        return [first] if first else []

    def _texts(self, index: int) -> Strings:
        """The cells of a column as they are written."""
        parsed = next((parsed for parsed in self._passes if index in parsed.text_places), None)
        if parsed is None and self._passes:
            parsed = self._compiled_pass(Wanted([], range(index, min(index + TEXTS_PER_PASS, self._body.width))))
            if parsed:
                self._passes.append(parsed)
        return parsed.text(index) if parsed else self.written.columns[index]

    def matrix(self, columns: Sequence[int]) -> np.ndarray | None:
        """These columns side by side, as coordinates or as the numbers of alleles. None if they must go one by one."""
        if not self._passes:
            return None
        if self._holds_alleles:
            loci = self._compiled_pass(Wanted(columns, []), allele_rules(self._text.file.size or 0))
            if loci is None:
                self._passes.clear()
            return loci.values if loci else None
        parsed = self._passes[0]
        if not all(column in parsed.value_places for column in columns):
            return None
        x = parsed.coordinates(columns, self.threads)
        missing = marks.with_marked(None, x, self._hints.missing)
        return x if missing is None else np.where(missing, np.nan, x)

    @property
    def count(self) -> int:
        """The number of records."""
        return len(self._passes[0].values) if self._passes else len(self.written.lines)

    @property
    def recoded(self) -> bool:
        """Whether the text is not UTF-8."""
        return self._passes[0].recoded if self._passes else self.written.recoded

    def place(self, row: int) -> str:
        """A record, for a message."""
        return f"{self._text.file.name}, line {self.written.lines[row]}"

    def _column(
        self, index: int, read: Callable[[], Strings], place: Callable[[int], str], numbers: np.ndarray | None = None
    ) -> Column:
        return Column(index, self._name(index), read, place, self.decimal, self._hints.missing, numbers)

    def column(self, index: int) -> Column:
        """One whole column."""
        if not self._passes:
            texts = self.written.columns[index]
            return self._column(index, lambda: texts, self.place)
        numbers = None
        if index in self._passes[0].value_places:
            numbers = self._passes[0].coordinates([index], self.threads).ravel()
        return self._column(index, cache(partial(self._texts, index)), self.place, numbers)
