"""Writes a list of edges, given in pieces, as the path says. Equal edges give equal bytes."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain

from ...catalogue import GRAPH_OUTPUTS, OUTPUT_FORMATS
from ...model.blocks import Edges
from ...runtime import progress
from .destination import Destination
from .table import OutputTable

REPORTED_EDGES = 2**18  # between two reports of progress


def edges_destination(path: str | os.PathLike[str], forest: bool = True) -> Destination:
    """Refuses a path that names no format for a forest, or else for any graph, or that is no place for a file."""
    destination = Destination.of(path, OUTPUT_FORMATS if forest else GRAPH_OUTPUTS)
    destination.check()
    return destination


def write_edges(path: str | os.PathLike[str], table: OutputTable, pieces: Iterable[Edges]) -> None:
    """Writes host edges from one process, holding a few pieces at a time. The output appears whole or not at all."""
    destination = edges_destination(path, table.forest)
    pieces = reported(pieces, table.count)
    if destination.is_folder:
        from . import parts

        with parts.atomic_folder(destination.path) as folder, parts.open_part(destination.path, folder, 0, 1) as file:
            destination.writer.write_part(file, table, pieces)
    elif destination.format.is_text:
        table = table.for_text(destination.format)
        sections = destination.writer.sections(destination.format.name, table, pieces, range(table.n), True)
        with destination.open() as file:
            destination.write_blocks(file, chain.from_iterable(sections), table.resources)
    else:
        with destination.open() as file:
            destination.writer.write(file, table, pieces)


def reported(pieces: Iterable[Edges], count: int) -> Iterator[Edges]:
    """The same edges, with the progress of their writing reported."""
    done = 0
    for piece in pieces:
        for part in piece.pieces(REPORTED_EDGES):
            progress.report("writing", done, done / max(count, 1))
            done += len(part)
            yield part
