"""A rank's first pass over its share of the files, as steps that its caller takes one by one."""

import sys
from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError
from ...formats.dataset import Dataset, Spans
from ...formats.layout import ParseOptions
from ...formats.text.lines import Straddle
from ...runtime.memory import Budget, release
from ..base import ShareRequest
from .agreement import agree
from .collector import Collector
from .first_pass import FirstPass
from .listed import after_the_declared, listed_vertices
from .route import Route, Step

MANY_RECORDS = 2**20  # after so many, the memory that parsing has freed is worth returning to the system


def _release_scratch() -> None:
    """Returns freed memory to the system. Whatever the allocators kept would add to the algorithm's peak."""
    arrow = sys.modules.get("pyarrow")
    if arrow:
        arrow.default_memory_pool().release_unused()
    release()


class Reading:
    """The caller adds each batch of `steps` to the `collector`, and then calls `finish`. All of it is collective.

    The reading may start again with a new collector, so the caller keeps none from one step to the next.
    """

    def __init__(self, dataset: Dataset, route: Route, request: ShareRequest, folds: bool) -> None:
        self._dataset = dataset
        self._route = route
        self._request = request
        self._folds = folds
        # A graph from `gpumst.read` learns of the memory limit only now, and the list of vertices must keep it too.
        limited = replace(dataset.hints, memory_limit=request.memory_limit)
        self._listed = listed_vertices(replace(dataset, hints=limited), request.comm)

    def _plan(self) -> tuple[Spans, ParseOptions, Budget]:
        """This rank's spans, each with the units that come before it, and how to read them. Collective."""
        request = self._request
        spans = list(self._route.spans(self._dataset, request.comm))
        budget = request.budget
        if spans and len(self._dataset.files) == 1:
            outline = self._dataset.layout(0).outline
            if outline.binding and outline.unit == "edges" and outline.expected is not None:
                budget = replace(budget, records=outline.expected)
        budget = replace(budget, readers=self._dataset.readers)
        n = max((self._dataset.layout(index).outline.n or 0 for index, _ in spans), default=0)
        threads = budget.parser_threads(request.threads)
        options = ParseOptions(threads, request.skip_nan, budget.scratch, budget.require(n), request.maximum)
        return self._route.count(self._dataset, spans, options, request.comm), options, budget

    def _begin(self) -> None:
        """Makes an empty collector, but for this rank's part of the listed vertices."""
        self._spans, options, self._budget = self._plan()
        collector = Collector(self._dataset, self._spans, self._budget, options.threads, self._folds)
        self.collector = collector
        self._options = replace(options, prepare=collector.prepare)
        self._declares = False  # whether the files declare their vertices, which the listed ones then follow
        if self._listed is not None:
            self._declares = bool(self._request.comm.sum(collector.n is not None))  # some ranks may have no span
            if not self._declares:
                collector.add_vertices(self._listed)

    def steps(self) -> Iterator[Step]:
        """This rank's batches, and with a checkpoint the pauses between them."""
        self._begin()
        failure: Exception | None = None
        try:
            yield from self._route.steps(self._dataset, self._spans, self._options, self.collector)
        except (InputError, Straddle) as error:
            failure = error
        # A rank that starts inside a quoted field reads nonsense, so only the first failure means anything.
        outcomes = self._request.comm.allgather_ints(bool(failure), isinstance(failure, Straddle))
        first_failure_straddles = next((straddles for failed, straddles in outcomes if failed), False)
        if first_failure_straddles:
            self._route.undivided = True
            del self.collector, self._options, failure
            yield from self.steps()
        elif failure:
            raise failure

    def finish(self) -> FirstPass:
        """Brings the ranks to agree on what they have read."""
        request = self._request
        collector = self.collector
        budget = self._budget
        listed = self._listed
        self._listed = None
        is_large = collector.records > MANY_RECORDS
        if is_large:
            _release_scratch()
        agreed = agree(self._dataset, collector, request.comm, budget, self._options.threads, request.maximum)
        if listed is not None and self._declares:
            agreed = after_the_declared(agreed, listed, self._dataset, budget, request.comm)
        if is_large:
            _release_scratch()
        return FirstPass(self._dataset, self._spans, self._options, collector, agreed)
