"""The graph of a GraphML, GEXF, GML or Pajek file, which is read whole, and its edges as batches."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import arrow
from ...files import InputFile
from ...layout import Batch, Fault, Hints, Layout, Outline, ParseOptions, Span, shown
from ...plan import Plan
from ...planning.weights import weight_attribute
from ...text import values
from ..records import at_record, record_batch


@dataclass
class Network:
    """Vertices and edges in the file's order. Every value is text."""

    format: str
    vertices: dict[str, int] = field(default_factory=dict)  # by id
    labels: dict[int, str] = field(default_factory=dict)
    ends: list[tuple[str, str]] = field(default_factory=list)
    attributes: dict[str, dict[int, str]] = field(default_factory=dict)  # by name, and then by edge
    defaults: dict[str, str] = field(default_factory=dict)

    def vertex(self, name: str) -> int:
        """The number of a vertex, which is added if it is new."""
        return self.vertices.setdefault(name, len(self.vertices))

    def note(self, attribute: str, value: str) -> None:
        """Gives the last edge an attribute. One that changes over time has several values, and so no number."""
        known = self.attributes.setdefault(attribute, {})
        edge = len(self.ends) - 1
        known[edge] = value if known.get(edge, value) == value else f"{known[edge][:80]}, then {value}"


def _values_by_attribute(network: Network) -> dict[str, list[str]]:
    """The values that the edges have for each attribute; or its default, if none has any."""
    found = {name: [value] for name, value in network.defaults.items() if name not in network.attributes}
    return found | {name: list(known.values()) for name, known in network.attributes.items()}


def _weight_texts(network: Network, attribute: str, warnings: list[str]) -> Any:
    """Each edge's value of an attribute, as an Arrow array. It is empty for an edge without a value or a default."""
    count = len(network.ends)
    known = network.attributes.get(attribute, {})
    default = network.defaults.get(attribute)
    if default is None and attribute.casefold() == "weight" and len(known) < count:
        default = "1"
        warnings.append(f"{count - len(known)} edges have no {shown(attribute)}, and are given the weight 1")
    return arrow.strings(known.get(edge, default or "").strip() for edge in range(count))


class NetworkLayout(Layout):
    """Every rank holds the whole file, and takes its own stretch of the edges."""

    def __init__(self, file: InputFile, network: Network, hints: Hints) -> None:
        self._file = file
        self._ends = np.array([network.vertex(end) for ends in network.ends for end in ends], np.int32).reshape(-1, 2)
        n = len(network.vertices)

        warnings: list[str] = []
        weight = None
        if network.ends:
            weight = weight_attribute(file, _values_by_attribute(network), hints.weight, warnings)
        self._weights = None if weight is None else _weight_texts(network, weight, warnings)
        weight_in_words = None if weight is None else f"the attribute {shown(weight)}"
        self.outline = Outline(network.format, weight_in_words, n, base=0, has_attributes=True, warnings=warnings)
        self.plan = Plan("", attribute=weight)

        if len(set(network.labels.values()) - {""}) == n:
            self.labels = arrow.strings(network.labels[vertex] for vertex in range(n))
        else:
            self.labels = arrow.strings(network.vertices)
            if network.labels:
                self.outline.remarks.append("not every vertex has a label of its own, so they go by their ids")

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        records = span.of(len(self._ends))
        for first in records[:: options.records]:
            stop = min(first + options.records, records.stop)
            w = missing = None
            noted: dict[str, Fault] = {}
            with at_record(self._file, first):
                if self._weights is not None:
                    w, missing = values.weights(self._weights[first:stop], "point", noted)
                ends = self._ends[first:stop, 0].copy(), self._ends[first:stop, 1].copy()
                batch = record_batch(self._file, first, ends, w, self.outline.n, options.skip_nan, missing, noted)
            batch.reached = stop / len(self._ends)
            yield batch
