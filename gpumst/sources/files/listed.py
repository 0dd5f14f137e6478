"""The vertices that the caller lists beside the edges, so that those without an edge are kept."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...comm import Comm
from ...formats.dataset import Dataset
from ...formats.labels import as_list, as_meant
from ...formats.layout import shown
from ...model.blocks import MAX_VERTICES
from ...model.labels import NO_LABELS, LabelList, VertexLabels, as_array, end_to_end
from ...results.labels import exchanged, in_rank_order, whole_labels
from ...runtime.memory import Budget
from .agreement import Agreement
from .numbering import distinct


def listed_vertices(dataset: Dataset, comm: Comm) -> LabelList | None:
    """This rank's part of the list, if there is one. Rank 0 alone reads it, since it may be a pipe. Collective."""
    if dataset.hints.vertices is None:
        return None
    labels: LabelList = NO_LABELS
    if comm.rank == 0:
        from ...formats.vertices import read_vertices

        labels = as_meant(as_list(read_vertices(dataset.hints)))
    if comm.size == 1:
        return labels
    cuts = [len(labels) * rank // comm.size for rank in range(comm.size + 1)]
    return exchanged([labels[start:stop] for start, stop in pairwise(cuts)], comm)[0]


def _undeclared(listed: LabelList, declared: LabelList | range) -> LabelList:
    """The distinct listed labels that are not among the declared ones, in order."""
    if isinstance(declared, range) and isinstance(listed, np.ndarray):
        return np.unique(listed[(listed < declared.start) | (listed >= declared.stop)])
    ordered, places = distinct(end_to_end([_as_list(declared), listed]), 1)
    is_new = np.ones(len(ordered), bool)
    is_new[places[: len(declared)]] = False
    return ordered.take(np.flatnonzero(is_new))


def _as_list(labels: LabelList | range) -> LabelList:
    return as_array(labels) if isinstance(labels, range) else labels


def after_the_declared(agreed: Agreement, own: LabelList, dataset: Dataset, budget: Budget, comm: Comm) -> Agreement:
    """Adds the listed vertices that a file does not declare, after those that it does. Collective."""
    declared = range(agreed.n) if agreed.labels is None else whole_labels(agreed.labels, comm).own
    assert isinstance(declared, range | LabelList)
    added = _undeclared(in_rank_order(own, comm), declared)
    if not len(added):
        return agreed
    n = agreed.n + len(added)
    file = dataset.files[0]
    if agreed.dense:
        label = shown(str(as_array(added[:1])[0]))
        raise file.error(f"a matrix has a row for each of its vertices, but none for {label}, which --vertices lists")
    if n > MAX_VERTICES:
        raise file.error(f"with --vertices there are {n} vertices, but the limit is {MAX_VERTICES}")
    budget.require(n)
    labels = VertexLabels.of(as_meant(end_to_end([_as_list(declared), added])))
    budget.require(n, labels.nbytes)
    return replace(agreed, n=n, labels=labels)
