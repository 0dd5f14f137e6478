"""Vertex labels as a file gives them: a NumPy array of integers, or text as `Strings` or `Texts`."""

from typing import Any, TypeAlias

import numpy as np

from ..model.labels import LabelList
from ..model.texts import Texts
from ..runtime.compiled import compiled
from . import arrow
from .arrow import Strings, pa, pc
from .layout import Batch, Fault
from .text.values import plain_integers

LabelColumn: TypeAlias = Any


def is_text(labels: LabelColumn) -> bool:
    """Whether these are strings rather than integers."""
    return not isinstance(labels, np.ndarray)


def as_text(labels: LabelColumn) -> Strings:
    """Labels as they are written."""
    if isinstance(labels, Texts):
        return arrow.cut(labels.data, labels.bounds)
    return (labels if is_text(labels) else arrow.to_arrow(labels)).cast(pa.large_string())


def as_list(labels: LabelColumn) -> LabelList:
    """Labels without Arrow, in the same memory."""
    if isinstance(labels, np.ndarray | Texts):
        return labels
    data, bounds = arrow.contents(labels)
    return Texts(data, bounds.astype(np.int64, copy=False))


def integers_of(texts: Texts, dtype: str) -> np.ndarray | None:
    """The integers, if all the texts are plain decimals that this type holds."""
    if not len(texts):
        return np.empty(0, dtype)
    if not len(texts.data) or texts.data[:4096].max() > ord("9"):
        return None
    integers = plain_integers(as_text(texts), (dtype,))
    return None if integers is None else integers.copy()


def as_meant(labels: LabelList) -> LabelList:
    """Labels as users get them: int64, else uint64, else text."""
    found = (integers_of(labels, dtype) for dtype in ("int64", "uint64") if isinstance(labels, Texts))
    return next((integers for integers in found if integers is not None), labels)


def repeated(text: str, count: int) -> Strings:
    """A column with one value."""
    return arrow.take(arrow.strings([text]), np.zeros(count, np.int64))


def named_batch(u: LabelColumn, v: LabelColumn) -> Batch:
    """A batch whose ends are text."""
    names = pa.concat_arrays([as_text(u), as_text(v)])
    if compiled():
        codes = np.arange(len(names))
    else:  # a dictionary numbers them, and should meet each only once
        names, codes = (coded := pc.dictionary_encode(names)).dictionary, arrow.to_numpy(coded.indices)
    return Batch(codes[: len(u)], codes[len(u) :], names=names)


def labelled_batch(u: Strings, v: Strings) -> Batch:
    """A batch from two columns of labels: integers if all of them are plain decimals."""
    if (left := plain_integers(u)) is not None and (right := plain_integers(v)) is not None:
        return Batch(left, right)
    if (empty := (arrow.lengths(u) == 0) | (arrow.lengths(v) == 0)).any():
        raise Fault(int(empty.argmax()), "a vertex is missing")
    return named_batch(u, v)
