"""Some columns of a text table of points, from one parallel pass of the compiled parser over the file.

The parser, `kernels/native/points/table.cpp`, takes only blocks whose lines are all plain. It never decides what is
wrong: where a pass gives up, the Python parser reads the file and places the error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...model import alleles
from ...model.row_blocks import converted, map_slices
from ...model.texts import Texts
from ...runtime.compiled import compiled
from .. import arrow
from ..arrow import Strings
from ..labels import as_text

LARGEST_DIGEST_CACHE = 2**26  # bytes
FILE_BYTES_PER_CACHE_BYTE = 16


class NotPlain(Exception):
    """A block can be read only by the Python parser, together with the rest of its file."""


class Wanted(NamedTuple):
    """The columns that a pass reads. A column may be in both lists."""

    values: Sequence[int]  # as coordinates or as alleles, in the order in which they are to stand
    texts: Sequence[int]  # in ascending order


class ParsedBlock(NamedTuple):
    """The wanted columns of some consecutive records."""

    values: np.ndarray  # a row for each record: float64 with NaN for a missing one, or the numbers of alleles
    has_float: np.ndarray  # for each column of `values`, whether it holds anything but integers
    texts: Texts  # record by record


def allele_rules(file_bytes: int) -> Any:
    """What the compiled parser needs to number alleles as `alleles.allele_number` does."""
    cache_bytes = min(file_bytes // FILE_BYTES_PER_CACHE_BYTE, LARGEST_DIGEST_CACHE)
    return compiled().AlleleRules(sorted(alleles.MISSING), sorted(alleles.LOOKS_MISSING), cache_bytes)


def block_parser(
    dialect: Any, width: int, wanted: Wanted, marks: Sequence[str], rules: Any = None
) -> Callable[[bytes], ParsedBlock | None]:
    """A function that parses whole lines, or gives None if they are not plain.

    Args:
        dialect: the compiled module's description of the lines.
        marks: the caller's further marks of a missing value.
        rules: those of `allele_rules`, if the values are alleles and not coordinates.
    """
    shape = compiled().TableShape(dialect, width, list(wanted.values), list(wanted.texts))
    mark_list = [mark.encode(errors="replace").decode() for mark in marks]

    def parse(data: bytes) -> ParsedBlock | None:
        found = compiled().parse_points(np.frombuffer(data, np.uint8), shape, mark_list, rules)
        if found is None:
            return None
        rows, values, has_float, text_bytes, text_bounds = found
        values = values[: rows * len(wanted.values)].reshape(rows, len(wanted.values))
        return ParsedBlock(values, has_float, Texts(text_bytes, text_bounds))

    return parse


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """The wanted columns of all the records."""

    values: np.ndarray  # int64 if all are integers, and otherwise as in a `ParsedBlock`
    has_float: np.ndarray
    texts: Texts
    value_places: dict[int, int]  # for each column of the file that is among the values, its place there
    text_places: dict[int, int]  # the same among a record's texts
    recoded: bool  # whether the text is not UTF-8

    @staticmethod
    def join(blocks: list[Any], wanted: Wanted, recoded: bool, threads: int) -> "ParsedTable":
        """The table of one or more blocks. Each is taken out of the list once it is copied, which frees it."""
        has_float = np.logical_or.reduce([block.has_float for block in blocks])
        dtype = np.result_type(*{block.values.dtype for block in blocks})
        if dtype.kind == "f" and not has_float.any():
            dtype = np.dtype(np.int64)
        starts = np.cumsum([0, *(len(block.values) for block in blocks)]).tolist()
        values = np.empty((starts[-1], len(wanted.values)), dtype)
        texts = Texts.concatenate([block.texts for block in blocks])

        def move(chosen: slice) -> None:
            values[starts[chosen.start] : starts[chosen.stop]] = blocks[chosen.start].values
            blocks[chosen.start] = None

        if wanted.values:
            map_slices(move, len(blocks), 1, threads)
        value_places = {column: place for place, column in enumerate(wanted.values)}
        text_places = {column: place for place, column in enumerate(wanted.texts)}
        return ParsedTable(values, has_float, texts, value_places, text_places, recoded)

    def coordinates(self, columns: Sequence[int], threads: int) -> np.ndarray:
        """These columns side by side: as int64 if all hold only integers, and otherwise as float64."""
        places = [self.value_places[column] for column in columns]
        dtype = np.float64 if self.has_float[places].any() else np.int64
        are_all = places == list(range(len(self.value_places)))
        return converted(self.values, dtype, threads, None if are_all else places)

    def text(self, column: int) -> Strings:
        """The cells of a column as they are written."""
        everything = as_text(self.texts)
        if len(self.text_places) == 1:
            return everything
        return arrow.take(everything, np.arange(self.text_places[column], len(everything), len(self.text_places)))
