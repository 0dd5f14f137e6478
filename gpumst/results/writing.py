"""Writes a forest, whole or divided. One file has the same bytes from any number of ranks."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..comm import Comm
from ..formats.writers.atomic import failure
from ..formats.writers.blocks import Section, made
from ..formats.writers.destination import Destination
from ..formats.writers.edges import edges_destination, reported, write_edges
from ..formats.writers.table import OutputTable, Resources
from ..model.blocks import Edges
from ..model.labels import LabelList, packed, unpacked
from ..runtime.memory import release
from . import shared_file
from .data import ForestData
from .exports import plain_labels
from .labels import labels_on_root
from .stretches import even_stretch, gathered_on_root

PIECE = 2**16  # edges that pass through rank 0 at a time, at most
WORD_BYTES = 8  # the columns of a message start at multiples of this


def writing_threads(forest: ForestData, comm: Comm) -> int:
    """The threads of the solve, if it ran on the CPU's threads, and otherwise this rank's share of the CPUs."""
    return forest.stats.get("threads", 1) if forest.stats.get("backend") == "native" else comm.cpus


def write_forest(forest: ForestData, path: str | os.PathLike[str]) -> None:
    """See `Forest.write`."""
    comm = forest._ranks()
    edges = Edges(forest.u, forest.v, forest.weight, forest.edge_index)
    resources = Resources.for_rows(len(edges), writing_threads(forest, comm))
    labels = plain_labels(forest._labels)
    table = OutputTable(forest.n_vertices, forest.n_edges, edges.w.dtype, labels, forest=True, resources=resources)
    if not forest.is_divided:
        write_edges(path, table, [edges])
        return
    with comm.together():
        name = comm.allgather_json(edges_destination(path).name if comm.rank == 0 else None)[0]
        _write_stretches(Destination.of(name), table, edges, comm)


def _write_stretches(destination: Destination, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """Writes all ranks' edges. Collective."""
    if destination.format.walks_trees:
        _write_gathered(destination, table, edges, comm)
    elif destination.format.is_text:
        table = table.for_text(destination.format)
        pieces = reported([edges], len(edges))
        vertices = _own_vertices(table, comm)
        sections = destination.writer.sections(destination.format.name, table, pieces, vertices, comm.rank == 0)
        write_sections(destination, sections, table.resources, comm)
    else:
        table = replace(table, agreed_label_type=_agreed_label_type(table, comm))
        if destination.is_folder:
            _write_folder(destination, table, edges, comm)
        else:
            _write_binary_through_root(destination, table, edges, comm)


def _own_vertices(table: OutputTable, comm: Comm) -> range:
    """The vertices whose labels this rank writes, in a format that lists them."""
    labels = table.vertex_labels
    if labels.start is None:
        return range(table.n)[even_stretch(table.n, comm)]
    return range(labels.start, labels.start + len(labels.own))


def _agreed_label_type(table: OutputTable, comm: Comm) -> np.dtype:
    """The type of an array that holds the labels of any rank. Collective."""
    own_type = table.label_type.str if len(table.vertex_labels.own) else None
    types = [np.dtype(name) for name in comm.allgather_json(own_type) if name]
    return max(types, key=lambda dtype: dtype.itemsize, default=table.label_type)


def _write_gathered(destination: Destination, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """Gathers the whole forest on rank 0 alone, which writes it."""
    release()  # what the solve has freed would otherwise add to rank 0's peak
    u, v, w = gathered_on_root((edges.u, edges.v, edges.w), comm)
    labels = labels_on_root(table.labels, comm)
    if comm.rank == 0:
        write_edges(destination.name, replace(table, labels=labels), [Edges.consecutive(u, v, w, 0)])


def _write_folder(destination: Destination, table: OutputTable, edges: Edges, comm: Comm) -> None:
    """Each rank writes its own part. If some rank cannot reach the folder, rank 0 writes all edges as one part."""
    from ..formats.writers import parts

    with parts.atomic_folder(destination.path) if comm.rank == 0 else nullcontext() as new_folder:
        # The folder's name is random, so what a rank finds under it is no other folder.
        folder = Path(comm.allgather_json(new_folder and os.fspath(new_folder))[0])
        is_shared = not comm.sum(not shared_file.takes_several_writers(folder))
        if is_shared:
            with parts.open_part(destination.path, folder, comm.rank, comm.size) as file:
                destination.writer.write_part(file, table, reported([edges], len(edges)))
        else:
            pieces = _edges_through_root(table, edges, comm)
            if comm.rank == 0:
                with parts.open_part(destination.path, folder, 0, 1) as file:
                    labelled = replace(table, ends_are_labels=True)
                    destination.writer.write_part(file, labelled, reported(pieces, table.count))
            deque(pieces, maxlen=0)
        comm.barrier()  # the folder takes its place only if no rank has failed


def _write_binary_through_root(destination: Destination, table: OutputTable, edges: Edges, comm: Comm) -> None:
    pieces = _edges_through_root(table, edges, comm)
    if comm.rank == 0:
        write_edges(destination.name, replace(table, ends_are_labels=True), pieces)
    deque(pieces, maxlen=0)


def write_sections(destination: Destination, sections: list[Section], resources: Resources, comm: Comm) -> None:
    """Writes all ranks' parts of the first section in rank order, then of the second, and so on. Collective."""
    if comm.size == 1:
        with destination.open() as file:
            destination.write_blocks(file, chain.from_iterable(sections), resources)
        return
    with destination.open(named=True) if comm.rank == 0 else nullcontext() as own_file:
        # The bytes of a compressed file must not depend on where the ranks' parts meet, so one rank compresses it.
        is_shared = not destination.compression and not destination.is_standard_output
        if not (is_shared and _write_shared(destination, own_file, sections, resources, comm)):
            _write_text_through_root(destination, own_file, sections, resources, comm)
        comm.barrier()  # the file takes its place only if no rank has failed


def _write_shared(
    destination: Destination, file: BinaryIO | None, sections: list[Section], resources: Resources, comm: Comm
) -> bool:
    """Lets each rank write to rank 0's file, and says whether the file system allowed that."""
    try:
        with shared_file.opened_by_all(file, comm) as shared:
            if shared:
                shared_file.write_in_stripes(shared, sections, resources, comm)
            return shared is not None
    except OSError as error:
        raise failure(destination.path, error) from None


def _write_text_through_root(
    destination: Destination, file: BinaryIO | None, sections: list[Section], resources: Resources, comm: Comm
) -> None:
    """Each rank makes its blocks and sends them to rank 0, which alone has the file."""
    buffers = chain.from_iterable(through_root(made(section, resources.block_threads), comm) for section in sections)
    if file:
        destination.write_buffers(file, buffers, resources)
    else:
        deque(buffers, maxlen=0)


def through_root(messages: Iterable[np.ndarray], comm: Comm) -> Iterator[np.ndarray]:
    """On rank 0, all ranks' arrays of bytes in rank order, one at a time. All ranks iterate to the end."""
    own = iter(messages)
    like = np.empty(0, np.uint8)
    for sender in range(comm.size):
        while True:
            message = next(own, None) if sender == comm.rank else None
            if not comm.sum(message is not None):
                break
            yield from comm.exchange({} if message is None else {0: message}, like).values()


def _as_message(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays of bytes as one: their lengths, and then each of them, padded to whole words."""
    parts = [np.array([len(array) for array in arrays], np.int64).view(np.uint8)]
    for array in arrays:
        parts += [array, np.zeros(-len(array) % WORD_BYTES, np.uint8)]
    return np.concatenate(parts)


def _from_message(message: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """The `count` arrays that `_as_message` was given."""
    start = count * WORD_BYTES
    for length in message[:start].view(np.int64).tolist():
        yield message[start : start + length]
        start += length + -length % WORD_BYTES


def rows_through_root(
    pieces: Iterable[Sequence[Any]], number_types: Sequence[np.dtype], comm: Comm, label_columns: int = 1
) -> Iterator[list[LabelList]]:
    """On rank 0, all ranks' pieces of a table in rank order. All ranks iterate to the end.

    A piece has so many columns of labels, and then columns of numbers of these types.
    """

    def message_of(piece: Sequence[Any]) -> np.ndarray:
        numbers = [np.ascontiguousarray(column).view(np.uint8) for column in piece[label_columns:]]
        return _as_message([*map(packed, piece[:label_columns]), *numbers])

    for message in through_root(map(message_of, pieces), comm):
        arrays = list(_from_message(message, label_columns + len(number_types)))
        numbers = [array.view(dtype) for array, dtype in zip(arrays[label_columns:], number_types, strict=True)]
        yield [*map(unpacked, arrays[:label_columns]), *numbers]


def _edges_through_root(table: OutputTable, edges: Edges, comm: Comm) -> Iterator[Edges]:
    """On rank 0, all ranks' edges, with labels for their ends. All ranks iterate to the end."""
    pieces = (
        [table.end_labels(piece.u), table.end_labels(piece.v), piece.w, piece.positions()]
        for piece in table.vertex_labels.pieces(edges, PIECE)
    )
    for u, v, w, position in rows_through_root(pieces, [edges.w.dtype, np.dtype(np.int64)], comm, label_columns=2):
        yield Edges(u, v, w, position)
