"""Finds the values that --missing declares to be missing, its "marks", in columns of text and of numbers."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..model.cells import no_edge_value
from . import arrow, labels
from .arrow import Strings, pc
from .labels import LabelColumn
from .layout import Fault
from .text import values


def marked(column: np.ndarray | Strings, marks: Sequence[str]) -> np.ndarray:
    """Where a column has one of the marks: text as it is written, and numbers by their value."""
    if not isinstance(column, np.ndarray):
        return arrow.to_numpy(pc.is_in(labels.as_text(column), arrow.strings(marks)))
    found = np.zeros(column.shape, bool)
    for mark in marks:
        with suppress(ValueError):  # a mark that is no number
            value = no_edge_value(values.number(mark, "point"), column.dtype)
            if value is not None:
                found |= column == value
    return found


def blanked(texts: Strings, marks: Sequence[str]) -> Strings:
    """The column with a blank for each mark."""
    if not marks:
        return texts
    return pc.if_else(arrow.to_arrow(marked(texts, marks)), arrow.strings([""])[0], labels.as_text(texts))


def with_marked(missing: np.ndarray | None, numbers: np.ndarray, marks: Sequence[str]) -> np.ndarray | None:
    """The mask of the missing numbers, with those added that equal a mark. None stands for a mask of none."""
    if not marks:
        return missing
    found = marked(numbers, marks)
    if not found.any():
        return missing
    return found if missing is None else found | missing


def numbers(
    texts: Strings, decimal: str | None, marks: Sequence[str], faults: dict[str, Fault]
) -> tuple[np.ndarray, np.ndarray | None]:
    """As `values.weights`, with the marks counted as missing. The mark -1 stands for -1.0 too."""
    found, missing = values.weights(blanked(texts, marks), decimal, faults)
    return found, with_marked(missing, found, marks)


def without_marked_ends(
    u: LabelColumn, v: LabelColumn, marks: Sequence[str], stand_in: str, skip: bool
) -> tuple[LabelColumn, LabelColumn, np.ndarray | None]:
    """The ends, and a mask of the records that have a marked one, if any has. Without `skip` that is refused.

    Such a record must keep its position and its other vertex, and add no vertex. So it becomes a loop: at that other
    vertex, or at `stand_in` if both its ends are marked.
    """
    if not marks:
        return u, v, None
    lost_u, lost_v = marked(u, marks), marked(v, marks)
    lost = lost_u | lost_v
    lost_both = lost_u & lost_v
    if not lost.any():
        return u, v, None
    if not skip:
        raise Fault(int(lost.argmax()), f"a vertex is missing; {values.SKIP_HINT}")
    if not stand_in and lost_both.any():
        raise Fault(int(lost_both.argmax()), "both ends are missing, here and in all the first rows")
    u, v = labels.as_text(u), labels.as_text(v)
    sources = pc.if_else(arrow.to_arrow(lost_u), v, u)
    sources = pc.if_else(arrow.to_arrow(lost_both), arrow.strings([stand_in])[0], sources)
    targets = pc.if_else(arrow.to_arrow(lost), sources, v)
    integer_sources = values.plain_integers(sources)
    integer_targets = values.plain_integers(targets)
    if integer_sources is None or integer_targets is None:
        return sources, targets, lost
    return integer_sources, integer_targets, lost
