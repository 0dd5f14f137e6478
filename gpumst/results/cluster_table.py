"""The table that `gpumst cluster` writes. Of a divided forest each rank has the rows of its own vertices."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..comm import Comm
from ..formats.writers import clusters as writer
from ..model.labels import packed, unpacked
from . import writing
from .label_column import TEXT, LabelColumn


@dataclass(frozen=True, eq=False)
class ClusterTable:
    """A label and one or more columns for each vertex. The methods are collective over `comm`."""

    labels: LabelColumn  # which also says whose rows this rank has
    columns: dict[str, np.ndarray]  # all but the labels, by name
    counts: dict[str, Any]  # see `summary`
    comm: Comm

    def summary(self) -> dict[str, Any]:
        """The numbers of `clusters`, of vertices in the `largest_cluster`, of `singletons`, and for HDBSCAN of `noise`.

        With several thresholds each is a list, with an entry for each column.
        """
        return dict(self.counts)

    def _own_pieces(self) -> Iterator[writer.Piece]:
        for rows, labels in self.labels.pieces():
            yield [labels, *(cells[rows] for cells in self.columns.values())]

    def _pieces_on_rank_zero(self) -> Iterator[writer.Piece]:
        """All ranks' rows, as they pass through rank 0. All ranks iterate to the end."""

        def messages() -> Iterator[np.ndarray]:
            for labels, *columns in self._own_pieces():
                yield packed(labels)
                yield from (np.ascontiguousarray(cells).view(np.uint8) for cells in columns)

        arrived = writing.through_root(messages(), self.comm)
        for labels in arrived:
            yield [unpacked(labels), *(next(arrived).view(cells.dtype) for cells in self.columns.values())]

    def _schema(self) -> writer.Schema:
        label_type = self.labels.type
        if label_type == TEXT:
            lengths = (max(map(len, labels.tolist())) for _, labels in self.labels.pieces())
            (longest,) = max(self.comm.allgather_ints(max(lengths, default=1)))
            label_type = f"U{max(longest, 1)}"
        types = {name: np.dtype(f"{cells.dtype.kind}8") for name, cells in self.columns.items()}
        return {"label": np.dtype(label_type), **types}

    def _own_text(self, kind: str) -> Iterator[np.ndarray]:
        header = ["label", *self.columns] if self.comm.rank == 0 else None
        return writer.text(kind, header, self._own_pieces())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes .csv, .tsv, .parquet or .npz by the suffix, at rank 0's path. The file appears whole or not at all."""
        with self.comm.together():
            path = self.comm.allgather_json(os.fspath(path))[0]
            if (kind := writer.kind_of(path)) in writer.DELIMITERS:
                writing.write_sections(path, [self._own_text(kind)], self.comm)
                return
            schema, pieces = self._schema(), self._pieces_on_rank_zero()
            if self.comm.rank == 0:
                writer.write_binary(path, schema, pieces)
            deque(pieces, maxlen=0)

    def csv(self) -> Iterator[str]:
        """On rank 0, the table as CSV, some whole lines at a time. All ranks iterate to the end."""
        return (data.tobytes().decode() for data in writing.through_root(self._own_text("csv"), self.comm))

    def lists(self) -> dict[str, list[Any]]:
        """On rank 0, every column by its name, the labels first. On the other ranks the lists are empty."""
        lists: dict[str, list[Any]] = {name: [] for name in ("label", *self.columns)}
        for piece in self._pieces_on_rank_zero():
            for values, cells in zip(lists.values(), piece, strict=True):
                values.extend(cells.tolist())
        return lists
