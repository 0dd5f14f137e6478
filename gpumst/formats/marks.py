"""The caller's further marks of a missing value, in columns of text and of numbers."""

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
        with suppress(ValueError):
            if (value := no_edge_value(values.number(mark, "point"), column.dtype)) is not None:
                found |= column == value
    return found


def blanked(texts: Strings, marks: Sequence[str]) -> Strings:
    """The column with a blank for each mark."""
    if not marks:
        return texts
    return pc.if_else(arrow.to_arrow(marked(texts, marks)), arrow.strings([""])[0], labels.as_text(texts))


def with_marked(missing: np.ndarray | None, numbers: np.ndarray, marks: Sequence[str]) -> np.ndarray | None:
    """A mask of the missing numbers, if any is, with those added that equal a mark."""
    if not marks or not (found := marked(numbers, marks)).any():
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
    if not (lost := lost_u | lost_v).any():
        return u, v, None
    if not skip:
        raise Fault(int(lost.argmax()), f"a vertex is missing; {values.SKIP_HINT}")
    if not stand_in and (lost_u & lost_v).any():
        raise Fault(int((lost_u & lost_v).argmax()), "both ends are missing, here and in all the first rows")
    u, v = labels.as_text(u), labels.as_text(v)
    kept = pc.if_else(arrow.to_arrow(lost_u), v, u)
    kept = pc.if_else(arrow.to_arrow(lost_u & lost_v), arrow.strings([stand_in])[0], kept)
    ends = kept, pc.if_else(arrow.to_arrow(lost), kept, v)
    left, right = map(values.plain_integers, ends)
    return (*ends, lost) if left is None or right is None else (left, right, lost)
