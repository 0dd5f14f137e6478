"""Writes a list of edges, given in pieces, as the suffix of the path says. Equal edges give equal bytes."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...choices import NEWICK, OUTPUTS
from ...errors import InputError
from ...model.blocks import Edges
from ...model.labels import VertexLabels
from ...runtime import progress
from .atomic import atomic, check_path, write_buffers
from .table import OutputTable
from .text import DELIMITERS, sections

Writer = Callable[[BinaryIO, OutputTable, Iterable[Edges]], None]


def check_output(path: str | os.PathLike[str], forest: bool = True) -> str:
    """The format that a path asks for. Refuses an unknown suffix, and a path that is no place for a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the output must be a path, not {type(path).__name__}")
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in (known := OUTPUTS + NEWICK * forest):
        suffixes = ", ".join(f".{name}" for name in known)
        raise InputError(f"{os.fspath(path)}: the suffix gives the format, and must be one of {suffixes}")
    check_path(Path(path))
    return kind


def _writer(kind: str) -> Writer:
    """The writer of a format that is not delimited text. Each is imported only when it is needed."""
    if kind == "parquet":
        from .parquet import parquet

        return parquet
    if kind == "npz":
        from .npz import npz

        return npz
    if kind == "graphml":
        from .trees import graphml

        return graphml
    if kind in NEWICK:
        from .trees import newick

        return newick
    raise InputError(f"there is no writer for the format {kind}")


def write_edges(path: str | os.PathLike[str], table: OutputTable, pieces: Iterable[Edges]) -> None:
    """Writes host edges, holding one piece at a time. The file appears whole or not at all."""
    kind, pieces = check_output(path, table.forest), reported(pieces, table.count)
    with atomic(Path(path)) as file:
        if kind in DELIMITERS:
            write_buffers(file, chain.from_iterable(sections(kind, table, pieces, range(table.n))))
        else:
            labels = table.labels if isinstance(table.labels, VertexLabels | None) else np.asarray(table.labels)
            _writer(kind)(file, replace(table, labels=labels), pieces)


def reported(pieces: Iterable[Edges], count: int) -> Iterator[Edges]:
    """The same edges, with the progress of their writing reported."""
    done = 0
    for part in (part for piece in pieces for part in piece.pieces(2**18)):
        progress.report("writing", done, done / max(count, 1))
        done += len(part)
        yield part
