"""What the first pass over a rank's share has found. It gives the edges that were kept, or reads them all again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...formats.dataset import Dataset, Spans
from ...formats.layout import ParseOptions
from ...model.blocks import Edges
from ...model.renumbering import ProvisionalEdges
from .agreement import Agreement
from .collector import Collector
from .columns import EdgeColumns


@dataclass(frozen=True)
class FirstPass:
    """The edges that it gives have their positions in the whole input."""

    dataset: Dataset
    spans: Spans
    options: ParseOptions
    collector: Collector
    agreed: Agreement

    def provisional(self) -> ProvisionalEdges:
        """Hands over the edges that the collector holds, for the caller to renumber."""
        version = self.collector.version
        edges = self._at_global_positions(self.collector.edges(self.agreed.types.held))
        return ProvisionalEdges(edges, self.agreed.renumbering, version)

    def kept(self) -> Edges:
        """Hands over the edges that the collector holds, with vertices as their ends."""
        return self.provisional().renumbered(self.options.threads)

    def again(self, size: int, phase: str) -> Iterator[Any]:
        """Reads the share again. It yields `Rows`, or `Edges` of `size` records and at most one batch more."""
        register = self.collector.register
        known_labels = register.state
        weight_type = self.agreed.types.held
        columns = EdgeColumns(weight_type)
        records_read = 0
        for index, batch in self.dataset.batches(self.spans, self.options, phase):
            if batch.rows is not None:
                yield batch.rows
                continue
            if self.collector.n is None:
                register.number(batch, [])
                if register.state != known_labels:
                    raise self.dataset.files[index].error("the file has changed since it was first read")
            records_left = self.collector.records - records_read
            columns.append(batch, weight_type, min(size, len(columns) + records_left))
            records_read += len(batch.u)
            if len(columns) >= size:
                yield self._finished(columns.edges(records_read, weight_type))
                columns = EdgeColumns(weight_type)
        if len(columns):
            yield self._finished(columns.edges(records_read, weight_type))

    def _finished(self, edges: Edges) -> Edges:
        """Edges that were read again, with their final ends and positions."""
        self.agreed.renumbering.apply(edges.u, self.options.threads)
        self.agreed.renumbering.apply(edges.v, self.options.threads)
        return self._at_global_positions(edges)

    def _at_global_positions(self, edges: Edges) -> Edges:
        """Counts the positions from the start of the input, where they counted from the start of this rank's share."""
        if edges.position is not None:
            edges.position += self.agreed.first
        return replace(edges, first=edges.first + self.agreed.first)
