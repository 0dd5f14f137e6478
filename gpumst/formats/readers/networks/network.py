"""What such a file holds, and its edges as batches."""

from collections.abc import Iterator
from dataclasses import dataclass, field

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
        known, edge = self.attributes.setdefault(attribute, {}), len(self.ends) - 1
        known[edge] = value if known.get(edge, value) == value else f"{known[edge][:80]}, then {value}"


class NetworkLayout(Layout):
    """Every rank holds the whole file, and takes its own stretch of the edges."""

    def __init__(self, file: InputFile, network: Network, hints: Hints) -> None:
        self._file, warnings, count = file, list[str](), len(network.ends)
        self._ends = np.array([network.vertex(end) for ends in network.ends for end in ends], np.int32).reshape(-1, 2)
        seen = {name: [value] for name, value in network.defaults.items() if name not in network.attributes}
        seen |= {name: list(known.values()) for name, known in network.attributes.items()}
        weight = weight_attribute(file, seen, hints.weight, warnings) if count else None
        self._weights = None
        if weight is not None:
            known, default = network.attributes.get(weight, {}), network.defaults.get(weight)
            if default is None and weight.casefold() == "weight" and len(known) < count:
                default = "1"
                warnings.append(f"{count - len(known)} edges have no {shown(weight)}, and are given the weight 1")
            self._weights = arrow.strings(known.get(i, default or "").strip() for i in range(count))
        n, in_words = len(network.vertices), None if weight is None else f"the attribute {shown(weight)}"
        self.outline = Outline(network.format, in_words, n, base=0, has_attributes=True, warnings=warnings)
        self.plan = Plan("", attribute=weight)
        distinct = len(set(network.labels.values()) - {""}) == n
        if network.labels and not distinct:
            self.outline.remarks.append("not every vertex has a label of its own, so they go by their ids")
        self.labels = arrow.strings(map(network.labels.__getitem__, range(n)) if distinct else network.vertices)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        records = span.of(len(self._ends))
        for first in records[:: options.records]:
            stop, w, missing, noted = min(first + options.records, records.stop), None, None, dict[str, Fault]()
            with at_record(self._file, first):
                if self._weights is not None:
                    w, missing = values.weights(self._weights[first:stop], "point", noted)
                ends = self._ends[first:stop, 0].copy(), self._ends[first:stop, 1].copy()
                batch = record_batch(self._file, first, ends, w, self.outline.n, options.skip_nan, missing, noted)
            batch.reached = stop / len(self._ends)
            yield batch
