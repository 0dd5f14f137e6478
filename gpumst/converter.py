"""From any input to a file of ours, a piece at a time."""

import warnings
from collections.abc import Iterator

import numpy as np

from ._passes import passes
from .comm import Comm
from .errors import GpumstWarning, InputError
from .formats.writers.edges import edges_destination, write_edges
from .formats.writers.npz import write_matrix
from .formats.writers.table import OutputTable
from .model.blocks import Block, Edges, Rows
from .sources.base import Share, Source


def _cells(blocks: Iterator[Block]) -> Iterator[Edges]:
    """A matrix as the list of its cells that are edges."""
    for piece in (piece for block in blocks for piece in block.pieces(2**18)):
        if isinstance(piece, Rows):
            rows = piece.plain()
            i, j = np.nonzero(rows.present(rows.w, rows.mask))
            off = i + rows.first != j
            piece = Edges(i[off] + rows.first, j[off], rows.w[i[off], j[off]])
        yield piece


def _noting(edges: Iterator[Edges], touched: np.ndarray) -> Iterator[Edges]:
    first = 0
    for piece in edges:
        touched[piece.u] = touched[piece.v] = True
        yield Edges.consecutive(piece.u, piece.v, piece.w, first)
        first += len(piece)


def convert(source: Source, path: str, skip_nan: bool, memory_limit: int | None) -> Share:
    """Writes the graph, and returns what is known of it. A skipped record stays as a loop, to keep the positions."""
    destination = edges_destination(path, forest=False)
    kind = destination.format.name
    edges = passes(source, Comm(), "convert", skip_nan, memory_limit)
    share, count = edges.share, edges.share.records
    if edges.skew and kind != "npz":
        raise InputError(f"{path}: only .npz can hold a skew-symmetric matrix, each of whose entries has two signs")
    if edges.dense and kind == "npz":
        with destination.open() as file:
            write_matrix(file, OutputTable(share.n, count, share.dtype, share.labels), edges.blocks("writing"))
        return share
    if edges.dense:
        count = sum(map(len, _cells(edges.blocks("reading"))))
    weighted, touched = share.notes["input"]["weight"] is not None, np.zeros(share.n, bool)
    table = OutputTable(share.n, count, share.dtype, share.labels, weighted=weighted, skew=edges.skew)
    write_edges(path, table, _noting(_cells(edges.blocks("writing")), touched))
    if not destination.format.keeps_isolated_vertices and (lost := share.n - int(touched.sum())):
        warnings.warn(f"{path} leaves out {lost} vertices that have no edge; .npz and .mtx keep them", GpumstWarning, 2)
    return share
