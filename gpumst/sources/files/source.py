"""A graph in files: dividing them among the ranks, and reading each rank's share."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import GpumstWarning, InputError
from ...formats.dataset import Dataset, Spans
from ...formats.layout import ParseOptions
from ...formats.text.lines import Straddle
from ...model.blocks import Block, Edges
from ...model.labels import LabelList
from ...results.labels import whole_labels
from ...runtime import progress
from ...runtime.memory import UNKNOWN, Budget, release
from ..base import Passes, Share, ShareRequest
from . import doubts
from .agreement import Agreement, agree
from .collector import Collector, as_pairs
from .first_pass import FirstPass
from .listed import after_the_declared, listed_vertices
from .route import Direct, Route

MANY_RECORDS = 2**20  # after which what parsing has freed is worth handing back


def _release_scratch() -> None:
    """The algorithm takes its memory afresh, so whatever the allocators kept would add to its peak."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    release()


class Files:
    """A `Source` whose records are read when they are wanted."""

    array = None

    def __init__(self, dataset: Dataset, route: Route | None = None) -> None:
        self.dataset, self._route = dataset, route or Direct()

    def _plan(self, request: ShareRequest) -> tuple[Spans, ParseOptions, Budget]:
        """This rank's spans, each with the units that come before it. Collective."""
        spans, budget = list(self._route.spans(self.dataset, request.comm)), request.budget
        if (
            spans
            and len(self.dataset.files) == 1
            and (outline := self.dataset.layout(0).outline).binding
            and outline.unit == "edges"
        ):
            budget = budget if outline.expected is None else replace(budget, records=outline.expected)
        n = max((self.dataset.layout(index).outline.n or 0 for index, _ in spans), default=0)
        threads = max(min(request.threads, budget.scratch // 2**23), 1)
        options = ParseOptions(threads, request.skip_nan, budget.scratch, budget.require(n), request.maximum)
        return self._route.count(self.dataset, spans, options, request.comm), options, budget

    def _collect(self, request: ShareRequest, listed: LabelList | None, folds: bool) -> FirstPass:
        """One pass over this rank's share, with its part of the listed vertices. Collective."""
        comm = request.comm
        spans, options, budget = self._plan(request)
        collector = Collector(self.dataset, spans, request, budget, options.threads, folds)
        options = replace(options, prepare=collector.register.prepare if collector.n is None else None)
        declares = listed is not None and bool(comm.sum(collector.n is not None))  # some ranks may have no span
        if listed is not None and not declares:
            collector.add_vertices(listed)
        failure: Exception | None = None
        try:
            self._route.read(self.dataset, spans, options, collector)
        except (InputError, Straddle) as error:
            failure = error
        # A rank that starts inside a quoted field reads nonsense, so only the first failure means anything.
        outcomes = [outcome for outcome in comm.share(bool(failure), isinstance(failure, Straddle)) if outcome[0]]
        if outcomes and outcomes[0][1]:
            self._route.undivided = True
            del collector, options, failure
            return self._collect(request, listed, folds)
        if failure:
            raise failure
        if large := collector.records > MANY_RECORDS:
            _release_scratch()
        agreed = agree(self.dataset, collector, comm, budget, options.threads, request.maximum)
        if listed is not None and declares:
            agreed = after_the_declared(agreed, listed, self.dataset, budget, comm)
        if large:
            _release_scratch()
        return FirstPass(self.dataset, spans, options, collector, agreed)

    def load(self, request: ShareRequest) -> Share:
        first = self._collect(request, listed_vertices(self.dataset, request.comm), folds=True)
        agreed = first.agreed
        if agreed.dropped:
            return self._route.finish(_in_pieces(first, request), request.comm)
        edges = first.kept()
        share = _share(request.shrink(as_pairs(edges, agreed.n), agreed.n) if agreed.dense else edges, agreed)
        if agreed.dense and not (request.maximum or agreed.skew) and self.dataset.hints.no_edge is None:
            for doubt in doubts.of_cells(share.block.w, request.comm):
                warnings.warn(f"{self.dataset.files[0].name}: {doubt}", GpumstWarning, stacklevel=2)
        return self._route.finish(share, request.comm)

    def passes(self, request: ShareRequest) -> Passes:
        """All of this rank's records. They are kept if they fit, and otherwise read again for each pass."""
        for file in self.dataset.files if request.comm.rank == 0 else ():
            if file.size is None:
                file.make_seekable()
        first = self._collect(request, listed_vertices(self.dataset, request.comm), folds=False)
        agreed, collector, step = first.agreed, first.collector, first.options.records
        kept = first.kept()
        kept = Edges.allocate(0, kept.w) if collector.dropped else kept
        release()

        def blocks(phase: str) -> Iterator[Block]:
            if collector.dropped:
                yield from first.again(step, phase)
            for piece in kept.pieces(step) if len(kept) else ():
                done = piece.first + len(piece) - kept.first
                progress.report(phase, done, done / len(kept))
                yield piece

        share = _share(Edges.allocate(0, kept.w), agreed)
        if share.labels is not None and not request.demand:
            share = replace(share, labels=np.asarray(whole_labels(share.labels, request.comm)))
        skipped = [positions + agreed.first for positions in collector.skipped]
        return Passes(share, blocks, agreed.dense, agreed.skew, skipped)


def _in_pieces(first: FirstPass, request: ShareRequest) -> Share:
    """A share that is to be read again, since the forest of some rank's edges has outgrown that rank."""
    comm, agreed, dataset = request.comm, first.agreed, first.dataset
    piped = any(file.size is None for file in dataset.files)
    if comm.size == 1 or not request.budget.demand.shards or agreed.dense or piped:
        if first.collector.shortage:
            raise first.collector.shortage
        comm.share()  # where another rank's is raised
    empty = Edges.allocate(0, first.kept().w)
    release()
    budget, stretch = replace(request.budget, records=UNKNOWN), min(agreed.n, agreed.records) // comm.size
    size = budget.require(agreed.n, first.collector.register.nbytes, kept=stretch)
    first = replace(first, spans=Direct().count(dataset, first.spans, first.options, comm))
    pieces = first.again(max(size - first.options.records, size // 2), "solving")
    return replace(_share(empty, agreed), pieces=pieces)


def _share(block: Block, agreed: Agreement) -> Share:
    return Share(block, False, agreed.n, agreed.records, agreed.types.dtype, agreed.labels, {"input": agreed.notes})
