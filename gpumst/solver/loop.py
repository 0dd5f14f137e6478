"""The loop over the records of files: it reads, uploads, folds and saves.

To fold edges is to keep only their forest; see `algorithms/folding.py`. The source only gives batches, and pauses at
which its reading can be saved. It knows nothing of the back end, the algorithms or this loop.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..algorithms import RankJob
from ..algorithms.engine.streaming import own_forest
from ..backends import Backend
from ..backends.base import ALONE, Spread
from ..comm import Comm
from ..formats.dataset import Dataset
from ..formats.layout import Batch
from ..model.arrays import to_host
from ..model.blocks import Block, Edges
from ..runtime.memory import MIN_EDGES, release
from ..sources.base import Share, ShareRequest
from ..sources.files.collector import Collector, as_pairs
from ..sources.files.reading import Reading
from ..sources.files.route import Bookmark, Pause
from ..sources.files.source import Files

if TYPE_CHECKING:  # A job without a checkpoint starts sooner without this module.
    from ..sources.checkpoint.pacer import Pacer


@dataclass(frozen=True)
class Loop:
    """Brings a rank's part of the files into a share that fits its memory."""

    request: ShareRequest
    backend: Backend
    may_shard: bool  # whether the sharded engine may run, which needs less device memory for each vertex
    pacer: "Pacer | None"  # says when to save, if there is a checkpoint

    def share(self, files: Files) -> Share:
        """This rank's share. Collective."""
        reading = files.reading(self.request)
        self._read(reading, files.dataset)
        first_pass = reading.finish()
        agreed = first_pass.agreed
        self._require_device_room(agreed.n, 0 if agreed.dense else agreed.records)
        if agreed.dropped:
            return files.share_in_pieces(first_pass, self.request)
        if agreed.dense:
            edges = self._forest(as_pairs(first_pass.kept(), agreed.n), agreed.n)
        else:
            spread = Spread(self.request.comm.size, agreed.records)
            edges = self.backend.renumber(first_pass.provisional(), agreed.n, spread, self.request.threads)
        return files.share(edges, agreed, self.request)

    def _read(self, reading: Reading, dataset: Dataset) -> None:
        """The loop itself. The reading may start again with a new collector, so none is kept between steps."""
        for index, step in enumerate(reading.steps()):
            if index == 0:
                self._require_device_room(reading.collector.n or 0, _declared_records(dataset))
            if isinstance(step, Pause):
                self._save_if_due(step, reading.collector)
                continue
            batch = self._prepared(step, reading.collector)
            if not reading.collector.has_room_for(batch):
                self._fold(reading.collector)
            reading.collector.add(batch)
            if len(batch.u):
                self._upload(reading.collector)
        # The last batches may still wait for their copy into the columns. They go up before the labels are sorted.
        reading.collector.ends()  # This waits for those copies.
        self._upload(reading.collector)

    def _prepared(self, batch: Batch, collector: Collector) -> Batch:
        """Notes the batch's weights and vertices, and gives it as edges. Rows of a matrix become their forest."""
        collector.note_weights(batch)
        self.backend.expect(collector.types.held)
        if batch.rows is not None:
            forest = self._forest(batch.rows, batch.rows.w.shape[1])
            batch = Batch(forest.u, forest.v, forest.w)
        collector.note_vertices(batch)
        return batch

    def _upload(self, collector: Collector) -> None:
        """Lets a GPU take the edges so far, with their provisional ends, while later records are parsed."""
        if not collector.dense and not collector.dropped:
            self.backend.upload_ahead(collector.growing_edges())

    def _fold(self, collector: Collector) -> None:
        """Replaces the collector's edges with their forest."""
        provisional = collector.hand_over()
        if provisional is None:  # They were dropped, since not even their forest fits.
            return
        self._require_device_room(collector.vertices, 0)
        edges = self.backend.renumber(provisional, collector.vertices, ALONE, self.request.threads)
        del provisional
        edges = self._forest(edges, collector.vertices)  # The edges outside the forest are freed here.
        collector.take_back(edges)
        del edges
        if collector.vertices > MIN_EDGES:  # With fewer, each fold reuses the memory of the last.
            release()

    def _save_if_due(self, pause: Pause, collector: Collector) -> None:
        """Saves if that is due, and stops if a rank was asked to. The ranks may consult each other."""
        assert self.pacer is not None
        if pause.needs_fold and collector.has_room_to_fold():
            self._fold(collector)
        if pause.is_last:
            self._save(pause.bookmark, collector)
        elif self.pacer.save_is_due():
            self._save(pause.bookmark, collector)
            self.pacer.saved()

    def _save(self, bookmark: Bookmark, collector: Collector) -> None:
        """Writes the forest so far, and how far this rank has read."""
        if not bookmark.unsaved:
            return
        if collector.pending and collector.has_room_to_fold():
            self._fold(collector)
        bookmark.save()

    def _forest(self, block: Block, n: int) -> Edges:
        """The sorted forest, on the host, of a block on n vertices. It involves no other rank."""
        return own_forest(block, RankJob(n, self.backend, Comm())).map(to_host)

    def _require_device_room(self, n: int, records: int) -> None:
        """Refuses a graph that a GPU cannot hold, as soon as its size is known. A count of 0 stands for unknown."""
        if n:  # The question waits for the GPU's context to open, so it is not asked in vain.
            self.backend.admit(n, Spread(self.request.comm.size, records, self.may_shard))


def _declared_records(dataset: Dataset) -> int:
    """The number of edges that a lone file declares, or 0 if there is none that this rank has seen."""
    if len(dataset.files) > 1 or 0 not in dataset.layouts:
        return 0
    outline = dataset.layout(0).outline
    if outline.binding and outline.unit == "edges":
        return outline.expected or 0
    return 0
