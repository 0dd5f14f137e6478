"""The labels that a file gives to the vertices that it declares. The functions are collective."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

from ...comm import Comm
from ...formats.dataset import Dataset
from ...formats.files import InputFile
from ...formats.labels import as_list, as_meant
from ...formats.layout import shown
from ...model.labels import NO_LABELS, LabelList, VertexLabels, as_array, as_texts, end_to_end
from ...model.texts import Texts
from ...results.labels import in_rank_order
from . import spellings
from .numbering import SampleSort, distinct


def gathered_labels(file: InputFile, parts: list[LabelList], n: int, comm: Comm, threads: int) -> VertexLabels | None:
    """The labels that the ranks have met in the header or beside the rows, if any has. Every rank gets them all."""
    labels = in_rank_order(end_to_end(parts), comm)
    if not len(labels):
        return None
    if len(labels) != n:
        raise file.error(f"there are {n} vertices, but {len(labels)} labels")
    labels = as_meant(labels)
    _refuse_repeats(file, labels, Comm(), threads)
    return VertexLabels.of(labels)


def stored_labels(dataset: Dataset, n: int, readers: list[int], comm: Comm, threads: int) -> VertexLabels:
    """The labels of a lone file that stores them as an array. Each of the `readers` gets only an even part of them."""
    lower_readers = bisect_left(readers, comm.rank)
    start = n * lower_readers // len(readers)
    own: LabelList = NO_LABELS
    if comm.rank in readers:
        read = dataset.layout(0).stored_labels
        assert read is not None
        own = as_list(read(range(start, n * (lower_readers + 1) // len(readers))))
    if comm.sum(isinstance(own, Texts)):
        texts = as_texts(own)
        integers = spellings.as_integers(texts, comm)
        own = texts if integers is None else integers
    _refuse_repeats(dataset.files[0], own, comm, threads)
    return VertexLabels(n, own, start if comm.size > 1 else None)


def _are_ascending_integers(own: LabelList, comm: Comm) -> bool:
    """Whether the ranks' labels, end to end, are integers of which each is greater than the one before."""
    if isinstance(own, Texts):
        return False
    if comm.sum(not (own[1:] > own[:-1]).all()):
        return False
    first_and_last = [int(own[0]), int(own[-1])] if len(own) else None
    extents = [extent for extent in comm.allgather_json(first_and_last) if extent]
    return all(last < next_first for (_, last), (next_first, _) in pairwise(extents))


def _refuse_repeats(file: InputFile, own: LabelList, comm: Comm, threads: int) -> None:
    """Refuses a label that two vertices have. Each rank passes its part of the labels, and all are of one type."""
    if _are_ascending_integers(own, comm):
        return
    if SampleSort(own, threads).across(comm).total == comm.sum(len(own)):
        return
    ordered, positions = distinct(in_rank_order(own, comm), threads)
    commonest = int(np.bincount(positions).argmax())
    (label,) = as_array(ordered[commonest : commonest + 1])
    raise file.error(f"the label {shown(str(label))} names more than one vertex")
