"""What every format provides: an outline from its header, and its records as a series of batches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..model.blocks import MAX_VERTICES, Rows
from ..model.texts import Texts
from .arrow import Strings

MAX_RECORDS = 2**62

# Each block of text costs some tens of microseconds under the GIL, whatever its size. That limits how many threads
# gain from small blocks.
MIN_TEXT_BLOCK = 2**15
LARGE_TEXT_BLOCK = 2**20
MAX_TEXT_BLOCK = 2**21
THREADS_WITH_SMALL_BLOCKS = 16
SCRATCH_PER_TEXT_BYTE = 48  # at worst, in the Python parser
SCRATCH_PER_RECORD = 96
MAX_BATCH_RECORDS = 2**22


@dataclass(frozen=True)
class Hints:
    """What the caller of `read` said about the files."""

    format: str | None = None
    columns: tuple[str, ...] | None = None
    no_edge: Any = None
    decimal: str | None = None
    weight: str | None = None  # the name of a column or an attribute
    memory_limit: int | None = None  # for what must be read before the solve, or whole
    header: bool | None = None
    delimiter: str | None = None  # one character; a space stands for runs of blanks
    skip_rows: int | None = None  # lines of text that are dropped before anything is looked for
    missing: tuple[str, ...] = ()  # further marks of a missing value
    points: bool = False  # whether each row is a point; `columns` are then its coordinates
    metric: str | None = None  # between points
    vertices: str | tuple[str, ...] | None = None  # further vertices: the path of their list, or their labels
    threads: int | None = None  # how many may read points
    labels: str | None = None  # the column that names the points or a matrix's rows, or "none"
    comments: str | None = None  # the characters that open a comment line; "" for none
    transpose: bool = False  # whether each column is a point, or in a NumPy array an edge
    several_files: bool = False

    @property
    def describes_a_table(self) -> bool:
        """Whether an option was given that only delimited text has."""
        return (self.header, self.delimiter, self.comments) != (None, None, None)

    @property
    def may_have_titles(self) -> bool:
        """Whether titles are looked for. With both of these options, the caller has said where the table starts."""
        return self.header is None or self.skip_rows is None


@dataclass
class Outline:
    """What a file's opening says. Ranks exchange these as JSON."""

    format: str  # in words, for the summary
    weight: str | None  # where the weights are, in words; None if there are none
    n: int | None = None  # the declared number of vertices
    base: int | None = 1  # the number of the first of them; None if it may be 0 or 1
    dense: bool = False  # the records are cells (i, j), counted from 0, and pair i < j has position i * n + j
    skew: bool = False  # each record stands for its weight and for the negative of that
    expected: int | None = None  # how many units the file declares
    unit: str = "edges"  # what the file declares a count of
    listed_twice: bool = False  # each edge is two units
    unlisted: int = 0  # rows of a triangle that have no cells, and so no line
    has_columns: bool = False  # whether the caller may choose among columns
    guessed_counts: bool = False  # whether n, if there is one, comes from a line that could also be an edge
    indexed: bool = False  # whether the file is a matrix or arrays, whose vertices are places and not names
    binding: bool = True  # whether another count than the expected one is an error, or only worth a warning
    has_attributes: bool = False  # whether the caller may name the weight, though there are no columns
    counts_vary: bool = False  # whether files of this format count an edge once or twice, and list it so
    ends: str | None = None  # which columns hold the ends, in words
    guessed_ends: bool = False  # whether neither the caller, the format nor their names said so
    ours: bool = False  # whether it has the columns that gpumst writes, so that every label is meant
    weight_name: str = ""  # the name of the weights' column, if it has one
    has_other_weights: bool = False  # whether that column was guessed among several
    duration_unit: str | None = None  # the weights' unit, if they are durations
    likeness: str | None = None  # why the weights seem to be similarities
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Fault(Exception):
    """Something wrong in a batch.

    `index` counts from the batch's start. It counts values where the fault is found, and lines once a parser of text
    has passed it on.
    """

    def __init__(self, index: int, cause: str) -> None:
        self.index = int(index)
        self.cause = cause


@dataclass
class Batch:
    """Consecutive records of a file, with their vertices as the file names them."""

    u: np.ndarray  # integer labels, or indices into `names`
    v: np.ndarray
    w: np.ndarray | None = None
    dtype: np.dtype | None = None  # the weights' type as the file gives it, if `w` is held in another
    names: Strings | Texts | None = None
    skipped: np.ndarray | None = None  # True for the records whose weight is NaN or missing
    rows: Rows | None = None  # the rows of a matrix, in place of u, v and w
    row_names: Strings | Texts | None = None
    units: int = 0  # how many it has of the things whose count the file declares; see `Outline.unit`
    zeros: int = 0  # the number of cells off the diagonal that are zero
    reached: float = 0  # the fraction of the file that ends with it, where the file's position does not tell
    last: bool = False  # whether the records end here, though the file goes on
    prepared: Any = None  # what `ParseOptions.prepare` has left
    is_normalised: bool = False  # whether its `Dataset` has applied the file's base, labels and signs
    # These spare the consumer a pass over the arrays. Each is None until it is known; see `measure`.
    extent: tuple[int, int] | None = None  # the least and the greatest end, if the ends are integers
    loops: int | None = None  # the number of records whose ends are equal
    weight_range: tuple[int, int] | None = None  # the least and the greatest weight, if the weights are integers
    # What is wrong or worth a word only in the light of the whole input, by kind. A parser notes a `Fault`,
    # and its driver turns that into a function that gives the message with its place.
    faults: dict[str, Fault] = field(default_factory=dict)
    marks: dict[str, Callable[[], str]] = field(default_factory=dict)

    def measure(self) -> None:
        """Finds whichever of `extent`, `loops` and `weight_range` is not yet known and can be."""
        if not len(self.u):
            return
        if self.names is None and self.extent is None:
            self.extent = extent_of(self.u, self.v)
        if self.names is None and self.loops is None:
            self.loops = int(np.count_nonzero(self.u == self.v))
        if self.w is not None and self.w.dtype.kind in "iu" and self.weight_range is None:
            self.weight_range = int(self.w.min()), int(self.w.max())

    def skip(self, records: np.ndarray | None) -> None:
        """Adds some records to those that are skipped."""
        if records is not None:
            self.skipped = records if self.skipped is None else self.skipped | records

    @staticmethod
    def empty(**fields: Any) -> "Batch":
        """A batch that lists no edges."""
        return Batch(np.empty(0, np.int32), np.empty(0, np.int32), **fields)


class Span(NamedTuple):
    """A rank's part of a file, in stored bytes."""

    start: int
    stop: int
    size: int
    units_before: int = 0  # in a format where a record's meaning depends on that

    def of(self, count: int) -> range:
        """The indices of the corresponding part of so many records."""
        return range(count * self.start // self.size, count * self.stop // self.size)


@dataclass(frozen=True)
class ParseOptions:
    """How the batches are to be made."""

    threads: int
    skip_nan: bool
    scratch: int  # bytes that parsing may take
    held: int  # edges that may be held at once
    maximum: bool | None  # picks the sign of a weight that has both; None leaves it as it is
    prepare: Callable[[Batch], None] | None = None  # is given a batch on the thread that made it

    def prepared(self, batch: Batch) -> Batch:
        """The batch, after `prepare` has seen it. A reader calls this last, on the thread that made the batch."""
        if self.prepare:
            self.prepare(batch)
        return batch

    @property
    def text_threads(self) -> int:
        """The threads that parse text. Where the scratch is short, a few with large blocks outrun many with small."""
        with_large_blocks = self.scratch // (SCRATCH_PER_TEXT_BYTE * LARGE_TEXT_BLOCK)
        return min(self.threads, max(with_large_blocks, THREADS_WITH_SMALL_BLOCKS))

    @property
    def text_bytes(self) -> int:
        """The size of the block of text that a thread parses at a time."""
        affordable = self.scratch // (SCRATCH_PER_TEXT_BYTE * self.text_threads)
        return min(max(affordable, MIN_TEXT_BLOCK), MAX_TEXT_BLOCK)

    @property
    def records(self) -> int:
        """The number of binary records, or of cells, that are read at a time."""
        return min(self.scratch // SCRATCH_PER_RECORD, MAX_BATCH_RECORDS)


class Layout(ABC):
    """One file, whose format has been recognised."""

    outline: Outline
    plan: Any = None  # the `Plan` that it follows
    labels: Any = None  # names for the declared vertices: an array of integers, or `Strings`
    # In place of `labels`, for a lone file from which each rank can read its own: gives those of a range of vertices.
    stored_labels: Callable[[range], Any] | None = None

    def count(self, span: Span, options: ParseOptions) -> int:
        """The units in a span, if a rank must know how many come before its own."""
        return 0

    @abstractmethod
    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        """The records of a span, in order."""


def check_sizes(n: int, records: int = 0) -> None:
    """Refuses declared sizes beyond the limits, before anything is allocated for them."""
    if not 0 <= n <= MAX_VERTICES:
        raise Fault(0, f"{n} vertices are declared, but the limit is {MAX_VERTICES}")
    if not 0 <= records <= MAX_RECORDS:
        raise Fault(0, f"{records} edges are declared, but the limit is 2^{math.log2(MAX_RECORDS):.0f}")


def extent_of(u: np.ndarray, v: np.ndarray) -> tuple[int, int]:
    """The least and the greatest end of one or more records."""
    return min(int(u.min()), int(v.min())), max(int(u.max()), int(v.max()))


def check_range(u: np.ndarray, v: np.ndarray, low: int, high: int, extent: tuple[int, int] | None = None) -> None:
    """Refuses the first record with a vertex outside the declared range. `extent` is that of the ends, if known."""
    if not len(u):
        return
    least, greatest = extent or extent_of(u, v)
    if least < low or greatest > high:
        i = int(((u < low) | (u > high) | (v < low) | (v > high)).argmax())
        vertex = v[i] if low <= int(u[i]) <= high else u[i]
        raise Fault(i, f"vertex {vertex} is outside the declared range {low}..{high}")


def shown(text: str) -> str:
    """Text from a file, fit for a one-line message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")
