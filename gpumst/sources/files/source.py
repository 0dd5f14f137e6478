"""A graph in files: dividing them among the ranks, and reading each rank's share."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import GpumstWarning
from ...formats.dataset import Dataset
from ...formats.layout import Batch
from ...model.blocks import Block, Edges
from ...results.labels import whole_labels
from ...runtime import progress
from ...runtime.memory import UNKNOWN, release
from ..base import EdgePasses, Share, ShareRequest
from . import doubts
from .agreement import Agreement
from .first_pass import FirstPass
from .reading import Reading
from .route import Direct, Route


class Files:
    """A `Source` whose records are read when they are wanted."""

    array = None

    def __init__(self, dataset: Dataset, route: Route | None = None) -> None:
        self.dataset = dataset
        self._route = route or Direct()

    def reading(self, request: ShareRequest) -> Reading:
        """Begins the single pass of a solve, which folds the edges whenever they outgrow the memory. Collective."""
        return Reading(self.dataset, self._route, request, folds=True)

    def share_in_pieces(self, first: FirstPass, request: ShareRequest) -> Share:
        """The share after a pass in which some rank has dropped edges. Collective."""
        return self._route.finish(_in_pieces(first, request), request.comm)

    def share(self, edges: Edges, agreed: Agreement, request: ShareRequest) -> Share:
        """The share that holds these edges: those that were kept, or the forest of a matrix. Collective."""
        share = _share(edges, agreed)
        if agreed.dense and not (request.maximum or agreed.skew) and self.dataset.hints.no_edge is None:
            for doubt in doubts.of_cells(share.block.w, request.comm):
                warnings.warn(f"{self.dataset.files[0].name}: {doubt}", GpumstWarning, stacklevel=2)
        return self._route.finish(share, request.comm)

    def passes(self, request: ShareRequest) -> EdgePasses:
        """All of this rank's records. They are kept if they fit, and otherwise read again for each pass."""
        if request.comm.rank == 0:  # only that rank reads a pipe
            for file in self.dataset.files:
                if file.size is None:
                    file.make_seekable()
        reading = Reading(self.dataset, self._route, request, folds=False)
        _keep_what_fits(reading)
        first = reading.finish()
        agreed = first.agreed
        collector = first.collector
        kept = first.kept()
        if collector.dropped:
            kept = Edges.allocate(0, kept.w)
        release()
        share = _share(Edges.allocate(0, kept.w), agreed)
        if share.labels is not None and not request.demand:
            share = replace(share, labels=whole_labels(share.labels, request.comm))
        skipped = [positions + agreed.first for positions in collector.skipped]
        return _FilePasses(share, agreed.dense, agreed.skew, skipped, first, kept)


@dataclass(frozen=True)
class _FilePasses:
    """The `EdgePasses` of files."""

    share: Share
    dense: bool
    skew: bool
    skipped: list[np.ndarray]
    first_pass: FirstPass
    kept: Edges  # empty if the edges did not fit, and must be read again

    def blocks(self, phase: str) -> Iterator[Block]:
        size = self.first_pass.options.records
        if self.first_pass.collector.dropped:
            yield from self.first_pass.again(size, phase)
        elif len(self.kept):
            done = 0
            for piece in self.kept.pieces(size):
                done += len(piece)
                progress.report(phase, done, done / len(self.kept))
                yield piece


def _keep_what_fits(reading: Reading) -> None:
    """Reads to the end, and drops the edges whenever they outgrow the budget."""
    for batch in reading.steps():
        assert isinstance(batch, Batch), "only a solve has a checkpoint"
        reading.collector.note_weights(batch)
        reading.collector.note_vertices(batch)
        if not reading.collector.has_room_for(batch):
            reading.collector.hand_over()
        reading.collector.add(batch)


def _in_pieces(first: FirstPass, request: ShareRequest) -> Share:
    """A share that is to be read again, since the forest of some rank's edges has outgrown that rank."""
    comm = request.comm
    agreed = first.agreed
    dataset = first.dataset
    piped = any(file.size is None for file in dataset.files)
    can_shard = comm.size > 1 and request.budget.demand.shards and not agreed.dense
    if piped or not can_shard:
        if first.collector.shortage:
            raise first.collector.shortage
        comm.barrier()  # the other ranks raise that rank's error here
    empty = Edges.allocate(0, first.kept().w)
    release()
    budget = replace(request.budget, records=UNKNOWN, readers=dataset.readers)
    stretch = min(agreed.n, agreed.records) // comm.size
    size = budget.require(agreed.n, first.collector.register.nbytes, kept=stretch)
    first = replace(first, spans=Direct().count(dataset, first.spans, first.options, comm))
    pieces = first.again(max(size - first.options.records, size // 2), "solving")
    return replace(_share(empty, agreed), pieces=pieces)


def _share(block: Block, agreed: Agreement) -> Share:
    return Share(block, False, agreed.n, agreed.records, agreed.types.dtype, agreed.labels, {"input": agreed.notes})
