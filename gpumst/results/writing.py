"""One file from the stretches of a divided forest: the same bytes as from one rank, whole or not at all."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..choices import NEWICK
from ..comm import Comm
from ..formats.writers.atomic import atomic, failure, write_buffers
from ..formats.writers.edges import check_output, reported, write_edges
from ..formats.writers.table import OutputTable
from ..formats.writers.text import DELIMITERS, Section, sections
from ..model.blocks import Edges
from ..model.labels import VertexLabels, packed, unpacked
from ..model.texts import Texts
from ..runtime.memory import release
from . import shared_file
from .labels import labels_on_root
from .stretches import gathered_on_root

PIECE = 2**16  # edges that pass through rank 0 at a time, at most


def output_kind(path: Any, comm: Comm) -> str:
    """The format that rank 0's path asks for. Collective."""
    return comm.allgather_json(check_output(path) if comm.rank == 0 else None)[0]


def write_stretches(path: Any, kind: str, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """Writes all ranks' edges to rank 0's path. Collective."""
    if kind in DELIMITERS:
        mine = sections(kind, table, reported([edges], len(edges)), _own_vertices(table, comm), comm.rank == 0)
        write_sections(path, mine, comm)
    elif kind == "graphml":
        _write_graphml(path, table, edges, comm)
    elif kind in NEWICK:
        _write_newick(path, table, edges, comm)
    else:
        table, pieces = _named(table, edges, comm)
        if comm.rank == 0:
            write_edges(path, table, pieces)
        deque(pieces, maxlen=0)


def _own_vertices(table: OutputTable, comm: Comm) -> range:
    """The vertices whose labels this rank writes, in a format that lists them."""
    n, labels = table.n, table.labels
    if isinstance(labels, VertexLabels) and labels.start is not None:
        return range(labels.start, labels.start + len(labels.own))
    return range(n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size)


def _write_graphml(path: Any, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """The text passes through rank 0 in pieces: it is too long for a rank to hold its part, as a shared file needs."""
    from ..formats.writers.trees import graphml_sections

    mine = graphml_sections(table, reported([edges], len(edges)), _own_vertices(table, comm), comm.rank == 0)
    with atomic(Path(path)) if comm.rank == 0 else nullcontext() as file:
        _write_through_root(file, mine, comm)


def _write_newick(path: Any, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """A walk of the trees needs the whole forest, which only rank 0 gets."""
    release()  # what the solve has freed would otherwise add to rank 0's peak
    u, v, w = gathered_on_root((edges.u, edges.v, edges.w), comm)
    labels = labels_on_root(table.labels, comm)
    if comm.rank == 0:
        write_edges(path, replace(table, labels=labels), [Edges.consecutive(u, v, w, 0)])


def write_sections(path: Any, mine: list[Section], comm: Comm) -> None:
    """Writes all ranks' parts of the first section to rank 0's path, then of the second, and so on. Collective."""
    with atomic(Path(path), named=True) if comm.rank == 0 else nullcontext() as file:
        try:
            with shared_file.opened_by_all(file, comm) as shared:
                if shared:
                    shared_file.write_in_blocks(shared, mine, comm)
                else:
                    _write_through_root(file, mine, comm)
        except OSError as error:
            raise failure(Path(path), error) from None
        comm.barrier()  # the file takes its place only if no rank has failed


def _write_through_root(file: BinaryIO | None, mine: list[Section], comm: Comm) -> None:
    """Only rank 0 has a file."""
    buffers = chain.from_iterable(through_root(section, comm) for section in mine)
    if file:
        write_buffers(file, buffers)
    else:
        deque(buffers, maxlen=0)


def through_root(messages: Iterable[np.ndarray], comm: Comm) -> Iterator[np.ndarray]:
    """On rank 0, all ranks' arrays of bytes in rank order, one at a time. All ranks iterate to the end."""
    own, nothing = iter(messages), np.empty(0, np.uint8)
    for rank in range(comm.size):
        while comm.sum((message := next(own, None) if rank == comm.rank else None) is not None):
            yield from comm.exchange({} if message is None else {0: message}, nothing).values()


def _named(table: OutputTable, edges: Edges, comm: Comm) -> tuple[OutputTable, Iterator[Edges]]:
    """All ranks' edges as they pass through rank 0, with labels for their ends."""
    labels = VertexLabels.of(range(table.n) if table.labels is None else table.labels)
    own = labels.own
    if isinstance(own, Texts):
        longest = max((max(map(len, piece.tolist())) for piece in own.pieces()), default=0)
        end = np.dtype(f"U{max(max(comm.allgather_ints(longest))[0], 1)}")
    else:
        end = np.dtype(np.int64 if isinstance(own, range) else own.dtype)

    def messages() -> Iterator[np.ndarray]:
        for piece in labels.pieces(edges, PIECE):
            yield from (packed(labels.take(ends)) for ends in (piece.u, piece.v))
            yield from (np.ascontiguousarray(column).view(np.uint8) for column in (piece.w, piece.positions()))

    def pieces() -> Iterator[Edges]:
        arrived = through_root(messages(), comm)
        for u, v, w, position in zip(*[arrived] * 4, strict=True):
            yield Edges(unpacked(u), unpacked(v), w.view(edges.w.dtype), position.view(np.int64))

    return replace(table, labels=None, named=end), pieces()
