"""The table that `gpumst cluster` writes. Of a divided forest each rank has the rows of its own vertices."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..comm import Comm
from ..formats.writers.clusters import Piece, clusters_destination, text_blocks
from ..formats.writers.table import Resources, longest_in_characters, text_type
from ..model.labels import as_texts
from . import writing
from .label_column import TEXT, LabelColumn

BLOCK_BYTES = 2**22  # of text, that a piece of a `LabelColumn` usually gives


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

    def _own_pieces(self) -> Iterator[Piece]:
        for rows, labels in self.labels.pieces():
            yield [labels, *(cells[rows] for cells in self.columns.values())]

    def _pieces_on_rank_zero(self) -> Iterator[Piece]:
        """All ranks' rows, as they pass through rank 0. All ranks iterate to the end."""
        return writing.rows_through_root(
            self._own_pieces(), [cells.dtype for cells in self.columns.values()], self.comm
        )

    def _column_types(self) -> dict[str, np.dtype]:
        """The types in which the columns are written. That of text labels is str, as long as the longest."""
        if self.labels.type == TEXT:
            lengths = (longest_in_characters(as_texts(labels)) for _, labels in self.labels.pieces())
            (longest,) = max(self.comm.allgather_ints(max(lengths, default=0)))
            label_type = text_type(longest)
        else:
            label_type = np.dtype(self.labels.type)
        return {"label": label_type, **{name: np.dtype(f"{cells.dtype.kind}8") for name, cells in self.columns.items()}}

    def write(self, path: str | os.PathLike[str], threads: int = 1) -> None:
        """Writes the table as rank 0's path says. A file appears whole or not at all."""
        with self.comm.together():
            destination = clusters_destination(self.comm.allgather_json(os.fspath(path))[0])
            resources = Resources.for_rows(len(self.labels.vertices), threads)
            if destination.format.is_text:
                header = ["label", *self.columns] if self.comm.rank == 0 else None
                blocks = text_blocks(destination.format.name, header, self._own_pieces())
                writing.write_sections(destination, [blocks], replace(resources, block_bytes=BLOCK_BYTES), self.comm)
                return
            types = self._column_types()
            pieces = self._pieces_on_rank_zero()
            if self.comm.rank == 0:
                with destination.open() as file:
                    destination.writer.write_columns(file, types, pieces, resources)
            deque(pieces, maxlen=0)

    def lists(self) -> dict[str, list[Any]]:
        """On rank 0, every column by its name, the labels first. On the other ranks the lists are empty."""
        lists: dict[str, list[Any]] = {name: [] for name in ("label", *self.columns)}
        for piece in self._pieces_on_rank_zero():
            for values, cells in zip(lists.values(), piece, strict=True):
                values.extend(cells.tolist())
        return lists
