"""What one pass over a rank's share has found, from which its edges can be had: those it kept, or all once more."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...formats.dataset import Dataset, Spans
from ...formats.layout import ParseOptions
from ...model.blocks import Edges
from .agreement import Agreement
from .collector import Collector
from .columns import EdgeColumns


@dataclass(frozen=True)
class FirstPass:
    """Both methods give edges with their final vertices and positions."""

    dataset: Dataset
    spans: Spans
    options: ParseOptions
    collector: Collector
    agreed: Agreement

    def kept(self) -> Edges:
        """Hands over what the collector holds."""
        return self._placed(self.collector.edges(self.agreed.types.held))

    def again(self, size: int, phase: str) -> Iterator[Any]:
        """Reads the share again, as `Edges` of so many records and at most a batch more, or as `Rows`."""
        register, held, read = self.collector.register, self.agreed.types.held, 0
        columns, known = EdgeColumns(held), (register.way, register.extent, len(register))
        for index, batch in self.dataset.batches(self.spans, self.options, phase):
            if batch.rows is not None:
                yield batch.rows
                continue
            if self.collector.n is None:
                register.number(batch)
                if (register.way, register.extent, len(register)) != known:
                    raise self.dataset.files[index].error("the file has changed since it was first read")
            columns.append(batch, held, min(size, self.collector.records - read + len(columns)))
            read += len(batch.u)
            if len(columns) >= size:
                yield self._placed(columns.edges(read, held))
                columns = EdgeColumns(held)
        if len(columns):
            yield self._placed(columns.edges(read, held))

    def _placed(self, edges: Edges) -> Edges:
        self.agreed.renumbering.apply(edges.u, self.options.threads)
        self.agreed.renumbering.apply(edges.v, self.options.threads)
        if edges.position is not None:
            edges.position += self.agreed.first
        return replace(edges, first=edges.first + self.agreed.first)
