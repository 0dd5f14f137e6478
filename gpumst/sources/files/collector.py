"""Gathers a rank's batches into one block. When they outgrow the budget, the solver leaves only their forest.

That takes one pass: a forest depends neither on how vertices are numbered nor on an exact change of the
weights' type, and a rank's positions differ from the true ones by a constant.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import ResourceError
from ...formats.dataset import Dataset, Spans
from ...formats.labels import as_list
from ...formats.layout import Batch, Layout, Span
from ...model.bitmap import Bitmap
from ...model.blocks import Edges, Order
from ...model.labels import NO_LABELS, LabelList, as_texts, end_to_end, packed, unpacked
from ...model.renumbering import UNCHANGED, BitmapRanks, GrowingEdges, ProvisionalEdges, Version
from ...runtime.memory import Budget, release
from .columns import EdgeColumns
from .register import Mode, Register
from .tally import Tally, WeightTypes

LISTED_LABELS = 2**16  # so many listed labels are numbered between two checks of the memory
ASSUMED_PIPE_BYTES = 2**23  # the size that is assumed for input whose size is unknown
_SUMS = ("loops", "skipped", "zeros")  # the fields of a `Tally` that a snapshot stores under the same names


def as_pairs(edges: Edges, n: int) -> Edges:
    """Cells of a matrix as edges from the lower vertex to the higher, at their positions."""
    low = np.minimum(edges.u, edges.v)
    high = np.maximum(edges.u, edges.v)
    return Edges(low, high, edges.w + edges.w.dtype.type(0), low.astype(np.int64) * n + high)  # -0.0 becomes 0.0


class Snapshot(NamedTuple):
    """All that matters of the records so far. Checkpoints store it, so its keys are part of their format."""

    state: dict[str, Any]  # JSON
    arrays: dict[str, np.ndarray]


class Collector:
    """What one rank has read.

    With `n`, batches number their vertices from 0 and below n; otherwise they have labels, which the `register`
    numbers. If it `folds`, the solver takes edges that outgrow the budget with `hand_over`, and gives their forest to
    `take_back`. Otherwise they are dropped, for a caller that can read again.
    """

    def __init__(self, dataset: Dataset, spans: Spans, budget: Budget, threads: int, folds: bool) -> None:
        self._budget = budget
        self._threads = threads
        self._may_fold = folds
        self.n: int | None = None
        self.dense = False  # whether the records are the cells of a matrix
        self.types = WeightTypes()
        self._columns = EdgeColumns(self.types.held, threads=threads)
        self.records = 0
        self.expected = 0  # the number of edges that it is likely to hold at the end, or at the next fold
        self.folds = 0
        self.dropped = False
        self.skipped: list[np.ndarray] = []  # unless it folds: the skipped records, at this rank's own positions
        self.shortage: ResourceError | None = None  # why edges were dropped: the vertices or the forest do not fit
        input_bytes = sum(file.size or ASSUMED_PIPE_BYTES for file in dataset.files)
        self.register = Register(budget, input_bytes, threads)
        self._handed_labels: Bitmap | None = None  # during a fold, the labels whose ranks are the forest's ends
        self.tally = Tally()
        for index, span in spans:
            self._take_header(index, dataset.layout(index), span, is_only_file=len(dataset.files) == 1)
        self._header_names = len(self.tally.names)  # a snapshot leaves these lists out, since every run reads them

    def _take_header(self, index: int, layout: Layout, span: Span, is_only_file: bool) -> None:
        """Takes account of the vertices that a file declares."""
        outline = layout.outline
        self.tally.outlines[index] = outline
        self.tally.units[index] = 0
        if layout.labels is not None and span.start == 0:
            self.tally.names.append(as_list(layout.labels))
        if is_only_file and (outline.n is not None or outline.dense):
            self.dense = outline.dense
            self.n = outline.n or 0
            if outline.base is None:  # the vertices may count from 0 or from 1, so there must be room for both
                self.n += 1
        elif layout.labels is not None:
            self.tally.outlines[index] = replace(outline, n=None)

    @property
    def vertices(self) -> int:
        """The number of vertices that are known so far."""
        return len(self.register) if self.n is None else self.n

    @property
    def placed(self) -> int:
        """The number of leading edges that have arrived in the columns. Later ones may still be on their way."""
        return self._columns.placed

    @property
    def edge_count(self) -> int:
        """The number of edges that it holds: those of the forest so far, and the pending ones."""
        return len(self._columns)

    @property
    def pending(self) -> int:
        """The number of records that have come since the last fold."""
        return self._columns.pending

    @property
    def _kept(self) -> int:
        """The number of edges in the forest so far."""
        return len(self._columns) - self._columns.pending

    def _capacity(self) -> int:
        """The number of records that may be pending."""
        return self._budget.edges_between_folds(
            self.vertices, self.register.nbytes, self._kept, is_labelled=self.n is None, is_matrix=self.dense
        )

    def add_vertices(self, labels: LabelList) -> None:
        """Takes labels that are vertices whether or not an edge has them. They then count against the budget."""
        register = self.register
        for start in range(0, len(labels), LISTED_LABELS):
            register.add(labels[start : start + LISTED_LABELS], self.ends())
            try:
                register.admit(len(register), register.nbytes)
            except ResourceError:
                # The refusal should name the memory for the whole list, and not only for the part that has come.
                growth = len(labels) / min(start + LISTED_LABELS, len(labels))
                register.admit(int(len(register) * growth), int(register.nbytes * growth))
                raise
        if register.uses_offsets:
            register.bitmap(self.ends())

    def prepare(self, batch: Batch) -> None:
        """The work of a parsing thread: it looks up its batch's labels, and copies earlier batches to their places."""
        if self.n is None:
            self.register.prepare(batch)
        self._columns.copy_waiting_batches()

    def count(self, index: int, batch: Batch) -> None:
        """Numbers and counts the next batch, which is from the file of this index. `add` takes its edges."""
        if self.n is None:
            if batch.prepared is None:
                self.register.prepare(batch, self._threads)
            self.register.number(batch, self.ends() if self.register.rewrites_for(batch) else ())
        self.tally.add(index, batch)

    def note_weights(self, batch: Batch) -> None:
        """Takes account of the type of the next batch's weights."""
        weights = batch.rows.w if batch.rows is not None else batch.w
        if weights is not None:
            self.types.add(weights, batch.dtype, batch.weight_range)

    def note_vertices(self, batch: Batch) -> None:
        """Takes account of vertices that only the next batch shows, since they too must fit in a fold."""
        if not len(batch.u):
            return
        if self.dense and self.n is not None:  # a triangle shows its size only as it goes on
            self.n = max(self.n, int(batch.u.max()) + 1, int(batch.v.max()) + 1)
        if self.n is None and batch.skipped is not None:
            self.register.keep(batch.v[batch.skipped])

    def has_room_for(self, batch: Batch) -> bool:
        """Whether the batch may be added without a fold."""
        return not self.pending or not len(batch.u) or self.pending + len(batch.u) <= self._capacity()

    def add(self, batch: Batch) -> None:
        """Takes the next batch, whose weights and vertices have been noted. Rows of a matrix are never held."""
        if batch.rows is not None:
            self.dropped = True
            return
        if not len(batch.u):
            return
        if batch.skipped is not None and not self._may_fold:
            self.skipped.append(self.records + np.flatnonzero(batch.skipped))
        self.records += len(batch.u)
        estimated_total = self.records / (batch.reached or 1)
        to_come = min(estimated_total - self.records, self._capacity() - self.pending)
        self.expected = int(self.edge_count + len(batch.u) + to_come)
        self._columns.append(batch, self.types.held, self.expected)

    def ends(self) -> list[np.ndarray]:
        """The numbers of all ends that it holds, which may be rewritten in place."""
        return self._columns.ends()

    @property
    def version(self) -> Version:
        """Changes whenever the edges that were placed are replaced or rewritten."""
        return Version(self._columns.identity, self.register.rewrites)

    def growing_edges(self) -> GrowingEdges:
        """The leading edges that have arrived in the columns."""
        placed = self.placed
        u, v, w = self._columns.storage()
        return GrowingEdges(u[:placed], v[:placed], w[:placed], self.expected, self.version)

    def has_room_to_fold(self) -> bool:
        """Whether this rank can solve its edges alone. Where the vertices are divided among the ranks, it may not."""
        return self._budget.can_fold(self.vertices, self.register.nbytes, self.edge_count)

    def hand_over(self) -> ProvisionalEdges | None:
        """Gives up all its edges, to be renumbered below `vertices` and solved. None if they are dropped instead."""
        register = self.register
        seen = register.bitmap(self.ends()) if self.n is None and register.uses_offsets else None
        n = self.vertices
        label_bytes = register.nbytes
        try:
            self._budget.require(n, label_bytes, kept=self._kept, so_far=self.n is None)
        except ResourceError as error:
            # Where the vertices do not fit, their labels still may: reading on finds the size that is needed.
            register.admit(n, label_bytes)
            self.shortage = error
        version = self.version
        edges = self.edges(self.types.held)
        self.dropped = not self._may_fold or self.shortage is not None
        if self.dropped:
            del edges
            release()
            return None
        self._handed_labels = seen
        if self.dense:
            edges = as_pairs(edges, n)
        return ProvisionalEdges(edges, BitmapRanks(seen, register.base) if seen else UNCHANGED, version)

    def take_back(self, forest: Edges) -> None:
        """Takes the forest of the edges that were handed over, which stands for them from now on."""
        seen = self._handed_labels
        self._handed_labels = None
        if seen:
            offsets = (seen.members() - self.register.base).astype(np.int32)
            forest = replace(forest, u=offsets.take(forest.u), v=offsets.take(forest.v))
        self._columns = EdgeColumns(forest.w.dtype, forest, self._threads)
        self.folds += 1

    def edges(self, dtype: np.dtype) -> Edges:
        """Hands over the forest so far and the pending edges as one list, at this rank's own positions."""
        columns = self._columns
        self._columns = EdgeColumns(dtype, threads=self._threads)
        return columns.edges(self.records, dtype)

    def counts(self) -> dict[str, Any]:
        """What has been counted so far, for a later `snapshot`."""
        tally = self.tally
        return {
            "units": [(index, units) for index, units in tally.units.items() if units],
            "names": len(tally.names) - self._header_names,
            **{name: getattr(tally, name) for name in _SUMS},
        }

    def snapshot(self, counts: dict[str, Any]) -> Snapshot | None:
        """What it holds, with these `counts`. None if edges were dropped."""
        if self.dropped:
            return None
        types = self.types
        u, v, w, position = self._columns.edges(self.records, types.held).columns()
        labels: LabelList = NO_LABELS
        if self.n is None:
            u, v, labels = self._with_label_list(u, v)
        names = end_to_end(self.tally.names[self._header_names :][: counts["names"]])
        state = {"n": self.n, "positions": self.records, "types": [sorted(types.given), types.low, types.high]}
        arrays = {"u": u, "v": v, "w": w, "position": position, "labels": packed(labels), "names": packed(names)}
        return Snapshot(counts | state, arrays)

    def _with_label_list(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, LabelList]:
        """The held ends as indices into a list of all labels so far, and that list."""
        register = self.register
        if register.uses_offsets:
            seen = register.bitmap(self.ends())
            u = u.copy()
            v = v.copy()
            seen.renumber(u, register.base)
            seen.renumber(v, register.base)
        labels = register.labels(self.ends())
        return u, v, as_texts(labels) if register.mode is Mode.UNSIGNED else labels

    def restore(self, snapshot: Snapshot, marks: dict[str, Callable[[], str]]) -> None:
        """Goes on as if the records of another collector's snapshot, which have these marks, had just been read."""
        state, arrays = snapshot
        self._restore_counts(snapshot, marks)
        u = arrays["u"]
        v = arrays["v"]
        if self.n is None:
            numbers = self.register.add(unpacked(arrays["labels"]), self.ends())
            u = numbers.take(u)
            v = numbers.take(v)
        else:
            self.n = max(self.n, state["n"] or 0)
        dtype = self.types.held
        saved = Edges(u, v, arrays["w"].astype(dtype, copy=False), arrays["position"] + self.records)
        own = self.edges(dtype)
        self._columns = EdgeColumns(dtype, Edges.concatenate([own, saved], Order.TIES), self._threads)
        self.records += state["positions"]

    def _restore_counts(self, snapshot: Snapshot, marks: dict[str, Callable[[], str]]) -> None:
        state, arrays = snapshot
        tally = self.tally
        for index, units in state["units"]:
            tally.units[index] += units
        for name in _SUMS:
            setattr(tally, name, getattr(tally, name) + state[name])
        tally.marks = marks | tally.marks
        if state["names"]:
            tally.names.append(unpacked(arrays["names"]))
        given, low, high = state["types"]
        self.types.given |= set(given)
        self.types.include(low, high)
