"""What all pictures share: the figure, its colours and titles, and the file."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runtime.optional import require

# The formats, each with the metadata that keeps the time out of it: equal pictures are equal bytes.
KINDS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
INK, MUTED, BLUE, ORANGE = "#22303c", "#66727e", "#1f6fb2", "#d95f02"
EDGE, GRID = "#4a545e", "#e6e9ec"
TITLE_LETTERS, REMARK_LETTERS = 9, 15  # that fit in an inch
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
    """A module of Matplotlib."""
    return require(f"matplotlib.{module}".rstrip("."), "gpumst plot", 'matplotlib  (the extra "gpumst[plot]")')


def kind_of(path: str) -> str:
    """The format that a path asks for."""
    if (kind := Path(path).suffix.lower().removeprefix(".")) not in KINDS:
        raise InputError(f"{path}: the suffix gives the format, and must be .png, .svg or .pdf")
    return kind


@contextmanager
def picture(path: str, title: str | None = None) -> Iterator[Any]:
    """Axes to draw on. When the block ends, the file appears whole. A `title` takes the place of the drawing's own."""
    from ..formats.writers.atomic import atomic

    kind = kind_of(path)
    with library("style").context(["default", _STYLE]):
        figure = library("figure").Figure(figsize=(8, 6), dpi=150, layout="constrained")
        figure.set_label(title or "")
        yield figure.add_subplot()
        with atomic(Path(path)) as file:
            figure.savefig(file, format=kind, metadata=KINDS[kind])


def titled(axes: Any, title: str, *remarks: str) -> None:
    """A title, and below it the lines of the remarks. Call it once the figure has its size and its legend."""
    figure = axes.figure
    inches = figure.get_figwidth()
    title = textwrap.fill(short(figure.get_label() or title, 400), int(TITLE_LETTERS * inches))
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    letters = int(REMARK_LETTERS * (inches - 0.6 - 1.8 * len(figure.legends)))
    lines = [textwrap.fill(line, letters) for remark in remarks for line in remark.splitlines()]
    axes.set_title("\n".join(lines), loc="left", fontsize=9, color=MUTED)


def short(label: object, length: int = 24) -> str:
    """A label on one line, and of a bounded length."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return text if len(text) <= length else text[: length - 1] + "…"
