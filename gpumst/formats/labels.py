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
GLANCE_BYTES = 4096  # of text that are searched for a letter, before all of it is parsed as integers


def is_text(labels: LabelColumn) -> bool:
    """Whether these are strings rather than integers."""
    return not isinstance(labels, np.ndarray)


def as_text(labels: LabelColumn) -> Strings:
    """The labels as Arrow's strings, with integers in decimal."""
    if isinstance(labels, Texts):
        return arrow.cut(labels.data, labels.bounds)
    return (labels if is_text(labels) else arrow.to_arrow(labels)).cast(pa.large_string())


def as_list(labels: LabelColumn) -> LabelList:
    """The labels as NumPy's integers or as `Texts`, in the same memory."""
    if isinstance(labels, np.ndarray | Texts):
        return labels
    data, bounds = arrow.contents(labels)
    return Texts(data, bounds.astype(np.int64, copy=False))


def integers_of(texts: Texts, dtype: str) -> np.ndarray | None:
    """The integers, if all the texts are plain decimals that this type holds."""
    if not len(texts):
        return np.empty(0, dtype)
    if not len(texts.data) or texts.data[:GLANCE_BYTES].max() > ord("9"):
        return None
    integers = plain_integers(as_text(texts), (dtype,))
    return None if integers is None else integers.copy()


def as_meant(labels: LabelList) -> LabelList:
    """The labels as users get them: as int64 if all are plain decimals that fit, else as uint64, else as text."""
    if isinstance(labels, Texts):
        for dtype in ("int64", "uint64"):
            integers = integers_of(labels, dtype)
            if integers is not None:
                return integers
    return labels


def repeated(text: str, count: int) -> Strings:
    """A column that has this text so many times."""
    return arrow.take(arrow.strings([text]), np.zeros(count, np.int64))


def named_batch(u: LabelColumn, v: LabelColumn) -> Batch:
    """A batch whose ends are text."""
    names = pa.concat_arrays([as_text(u), as_text(v)])
    if compiled():
        codes = np.arange(len(names))
    else:  # the label table is then a Python dictionary, which is slow, so it should meet each name only once
        encoded = pc.dictionary_encode(names)
        names = encoded.dictionary
        codes = arrow.to_numpy(encoded.indices)
    return Batch(codes[: len(u)], codes[len(u) :], names=names)


def labelled_batch(u: Strings, v: Strings) -> Batch:
    """A batch from two columns of labels: integers if all of them are plain decimals."""
    sources = plain_integers(u)
    targets = None if sources is None else plain_integers(v)
    if sources is not None and targets is not None:
        return Batch(sources, targets)
    empty = (arrow.lengths(u) == 0) | (arrow.lengths(v) == 0)
    if empty.any():
        raise Fault(int(empty.argmax()), "a vertex is missing")
    return named_batch(u, v)
