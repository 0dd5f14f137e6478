"""What a format's reader is given, and what the reader of a table gives back."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar

from ..catalogue import BY_NAME, FORMATS
from ..runtime.caching import cached_property
from .files import InputFile
from .layout import Hints, Layout, Span
from .plan import Plan
from .planning.decide import decide
from .planning.excerpt import Excerpt
from .text.lines import Text
from .text.sample import Sample, take_sample

if TYPE_CHECKING:
    from .column import Column

START_BYTES = 2**16  # so many of a file's first bytes are read to recognise its format

Result = TypeVar("Result")


class OpenedTable(Protocol):
    """An opened file whose columns have no fixed meaning."""

    kind: str  # the format in words, for the summary
    top: Sample | Excerpt  # the first rows, from which its plan is made

    def layout(self, plan: Plan) -> Layout:
        """The reader of its edges or its matrix."""

    def read(
        self, span: Span, wanted: Sequence[int], convert: Callable[[Mapping[int, "Column"]], Result]
    ) -> list[Result]:
        """What `convert` makes of some columns, for each stretch of a span's rows in turn."""


@dataclass(eq=False, repr=False)
class Opening:
    """A file that is about to be read, with the caller's options. `first` is the first file's plan, if any."""

    file: InputFile
    hints: Hints
    first: Plan | None = None
    format: str = ""  # the name of the file's format, once that is known

    @cached_property
    def start(self) -> bytes:
        """The file's first bytes, after any decompression."""
        with self.file.open(peek=True) as stream:
            return stream.read(START_BYTES)

    @property
    def binary_format(self) -> str | None:
        """The name of the format whose signature the file has. Text has none."""
        for format in FORMATS:
            if format.signature and re.match(format.signature, self.start):
                return format.name
        return None

    @cached_property
    def text(self) -> Text:
        """The file as lines of text."""
        return Text(self.file, self.start, self.hints.memory_limit, self.hints.skip_rows or 0)

    @cached_property
    def sample(self) -> Sample:
        """The first lines, divided into fields."""
        return take_sample(self.text, self.hints)

    def has_suffix_of(self, format: str) -> bool:
        return self.file.suffix in BY_NAME[format].suffixes

    def follow(self, table: OpenedTable) -> Layout:
        """Decides how a table is read, and gives the reader that follows that plan."""
        plan = decide(table.top, self.hints, self.first)
        layout = table.layout(plan)
        layout.plan = plan
        return layout
