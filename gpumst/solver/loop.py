"""The loop over edges that come a few at a time: it reads, uploads, folds and saves.

To fold edges is to keep only their forest. By the cycle property, an edge that it drops is in no later forest.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..algorithms import RankJob
from ..algorithms.engine import streaming
from ..backends import Backend
from ..comm import Comm
from ..formats.layout import Batch
from ..model.arrays import to_host
from ..model.blocks import Block, Edges, Order
from ..runtime.memory import MIN_EDGES, release
from ..sources.base import Share, ShareRequest, StreamedSource
from ..sources.files.collector import Collector, as_pairs
from ..sources.files.reading import Reading
from ..sources.files.route import Bookmark, Pause
from ..sources.files.source import Files
from ..sources.reachability import most_pending

if TYPE_CHECKING:  # a job without a checkpoint starts sooner without that module
    from ..sources.checkpoint.pacer import Pacer


@dataclass(frozen=True)
class Loop:
    """Brings a rank's edges into a share that fits its memory. With a `pacer`, the reading of files is saved."""

    request: ShareRequest
    backend: Backend
    pacer: "Pacer | None"

    def share(self, source: StreamedSource) -> Share:
        """This rank's share. Collective."""
        return self._share_of_files(source) if isinstance(source, Files) else self._share_of_raised_edges(source)

    def _share_of_files(self, files: Files) -> Share:
        reading = files.reading(self.request)
        self._read(reading)
        first = reading.finish()
        agreed = first.agreed
        if agreed.dropped:
            return files.share_in_pieces(first, self.request)
        edges = first.kept()
        if agreed.dense:
            edges = self._forest(as_pairs(edges, agreed.n), agreed.n)
        return files.share(edges, agreed, self.request)

    def _read(self, reading: Reading) -> None:
        for step in reading.steps():
            if isinstance(step, Pause):
                self._pause(step, reading.collector)
            else:
                self._take(step, reading.collector)

    def _take(self, batch: Batch, collector: Collector) -> None:
        """Adds a batch, after a fold if the budget asks for one, and uploads what is final."""
        collector.note_weights(batch)
        self.backend.expect(collector.types.held)
        if batch.rows is not None:
            forest = self._forest(batch.rows, batch.rows.w.shape[1])
            batch = Batch(forest.u, forest.v, forest.w)
        collector.note_vertices(batch)
        if not collector.has_room_for(batch):
            self._fold(collector)
        collector.add(batch)
        if len(batch.u):
            for column in collector.final_columns():
                self.backend.send_ahead(column, collector.held, collector.expected)

    def _pause(self, pause: Pause, collector: Collector) -> None:
        """Saves if that is due, and stops if a rank was asked to. The ranks may consult each other."""
        assert self.pacer is not None
        if pause.needs_fold and collector.has_room_to_fold():
            self._fold(collector)
        if pause.is_last:
            self._save(pause.bookmark, collector)
        else:
            self.pacer.tick(partial(self._save, pause.bookmark, collector))

    def _save(self, bookmark: Bookmark, collector: Collector) -> None:
        if not bookmark.unsaved:
            return
        if collector.pending and collector.has_room_to_fold():
            self._fold(collector)
        bookmark.save()

    def _fold(self, collector: Collector) -> None:
        edges = collector.hand_over()
        if edges is None:
            return
        edges = self._forest(edges, collector.vertices)  # the other edges are freed here
        collector.take_back(edges)
        del edges
        if collector.vertices > MIN_EDGES:  # otherwise each fold reuses the memory of the last
            release()

    def _forest(self, block: Block, n: int) -> Edges:
        """The sorted forest, on the host, of a block on n vertices. It involves no other rank."""
        return streaming.own_forest(block, RankJob(n, self.backend, Comm())).map(to_host)

    def _share_of_raised_edges(self, source: StreamedSource) -> Share:
        """Edges under mutual reachability, which come once a first pass has found the cores. Nothing is saved."""
        request, raised = self.request, source.passes(self.request)
        share, n = raised.share, raised.share.n
        assert isinstance(share.block, Edges)
        if source.array is None:
            self.backend.expect(share.block.w.dtype)
        order = Order.NONE if raised.dense else Order.TIES
        most = most_pending(raised, request)
        parts, pending = [share.block], 0
        for block in raised.blocks("solving"):
            assert isinstance(block, Edges)
            parts.append(block)
            pending += len(block)
            if pending > most:
                if request.memory_limit is not None:
                    request.budget.replicated.require(n)
                parts = [Edges.concatenate(parts, order)]  # the pieces are freed before the solve
                parts, pending = [self._forest(parts[0], n)], 0
        return replace(share, block=Edges.concatenate(parts, order))
