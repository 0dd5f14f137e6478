"""What all pictures share: the figure, its colours and titles, and the file."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runtime.optional import require

# Each format has the metadata that leaves the date out of the file, so that equal pictures have equal bytes.
KINDS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
INK = "#22303c"  # text and outlines
MUTED = "#66727e"  # remarks and axes
BLUE = "#1f6fb2"
ORANGE = "#d95f02"
EDGE = "#4a545e"  # edges, where the vertices have the colours
GRID = "#e6e9ec"
DASHED = (0, (3, 2))  # a line style of Matplotlib: no offset, then 3 units of line and 2 of gap
POINTS_PER_INCH = 72
TITLE_LETTERS_PER_INCH = 9
REMARK_LETTERS_PER_INCH = 15
LONGEST_TITLE = 400  # letters
REMARK_MARGIN = 0.6  # inches of the figure's width that the remarks leave free
LEGEND_WIDTH = 1.8  # inches
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # labels are data
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpumst",
    "pdf.fonttype": 42,  # TrueType, which journals ask for and editors can change
}


def library(module: str = "") -> Any:
    """Imports Matplotlib or one of its modules. If it is missing, the error says how to install it."""
    return require(f"matplotlib.{module}".rstrip("."), "gpumst plot", 'matplotlib  (the extra "gpumst[plot]")')


def kind_of(path: str) -> str:
    """Returns the format that a path's suffix asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in KINDS:
        raise InputError(f"{path}: the suffix gives the format, and must be .png, .svg or .pdf")
    return kind


@contextmanager
def picture(path: str, title: str | None = None) -> Iterator[Any]:
    """Yields axes to draw on, and writes the file atomically when the block ends.

    A `title` takes the place of the drawing's own.
    """
    from ..formats.writers.atomic import atomic

    kind = kind_of(path)
    with library("style").context(["default", _STYLE]):
        figure = library("figure").Figure(figsize=(8, 6), dpi=150, layout="constrained")
        figure.set_label(title or "")  # `titled` finds it there
        yield figure.add_subplot()
        with atomic(Path(path)) as file:
            figure.savefig(file, format=kind, metadata=KINDS[kind])


def titled(axes: Any, title: str, *remarks: str) -> None:
    """Writes a title, and the remarks below it. Call it once the figure has its size and its legend."""
    figure = axes.figure
    inches = figure.get_figwidth()
    title = textwrap.fill(short(figure.get_label() or title, LONGEST_TITLE), int(TITLE_LETTERS_PER_INCH * inches))
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    letters = int(REMARK_LETTERS_PER_INCH * (inches - REMARK_MARGIN - LEGEND_WIDTH * len(figure.legends)))
    lines = [textwrap.fill(line, letters) for remark in remarks for line in remark.splitlines()]
    axes.set_title("\n".join(lines), loc="left", fontsize=9, color=MUTED)


def short(label: object, length: int = 24) -> str:
    """Returns a label as one line of printable text, cut short with an ellipsis if it is longer than `length`."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return text if len(text) <= length else text[: length - 1] + "…"
