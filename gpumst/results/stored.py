"""All of a forest in one private file, from which any format can be written later. The service keeps its results so.

The file is a line of JSON, the four columns as .npy, and then the labels: as .npy, or text as lines of JSON.
"""

import io
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..catalogue import OutputFormat
from ..errors import ResourceError
from ..formats.writers.blocks import Block, Section, fixed_block
from ..formats.writers.destination import Destination
from ..formats.writers.table import Resources
from ..model.labels import LabelList
from .data import ForestData
from .label_column import TEXT, LabelColumn
from .writing import PIECE, write_sections

VERSION = 1
_FORMAT = OutputFormat("stored forest", writer="", is_text=False)  # no suffix names it, and this module writes it


def _line(value: Any) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _label_line(labels: LabelList) -> np.ndarray:
    return np.frombuffer(_line(labels.tolist()), np.uint8)


def _as_bytes(piece: np.ndarray, dtype: Any) -> np.ndarray:
    return np.ascontiguousarray(piece, dtype).view(np.uint8)


def _npy(pieces: Iterator[Any], dtype: Any, length: int, has_header: bool) -> Iterator[Block]:
    """This rank's part of an array that has this length in all."""
    if has_header:
        header = io.BytesIO()
        npy.write_array_header_1_0(header, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (length,)})
        yield fixed_block(header.getvalue())
    for piece in pieces:
        yield partial(_as_bytes, piece, dtype)


def _pieces(column: np.ndarray) -> Iterator[np.ndarray]:
    return (column[start : start + PIECE] for start in range(0, len(column), PIECE))


def keep(path: Path, forest: ForestData) -> None:
    """Writes the file, whole or not at all. If the forest is divided, the call is collective and gathers nothing."""
    comm = forest._ranks()
    with comm.together():
        is_first, labels = comm.rank == 0, LabelColumn.of(forest, comm)
        kind = None if forest._labels is None else "text" if labels.type == TEXT else "array"
        head = {"version": VERSION, "vertices": forest.n_vertices, "labels": kind}
        sections: list[Section] = [[fixed_block(_line(head))] if is_first else []]
        columns = forest.u, forest.v, forest.weight, forest.edge_index
        for column, dtype in zip(columns, (np.int32, np.int32, forest.weight.dtype, np.int64), strict=True):
            sections.append(_npy(_pieces(column), dtype, forest.n_edges, is_first))
        names = (piece for _, piece in labels.pieces())
        if kind == "text":
            sections.append(partial(_label_line, piece) for piece in names)
        elif kind == "array":
            sections.append(_npy(names, labels.type, forest.n_vertices, is_first))
        write_sections(Destination(str(path), _FORMAT), sections, Resources(), comm)


def load(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int, np.ndarray | None]:
    """What `keep` wrote: a whole forest's fields, up to its statistics."""
    with open(path, "rb") as file:
        head = json.loads(file.readline())
        if head["version"] > VERSION:
            raise ResourceError("this forest was kept by a newer gpumst; upgrade gpumst to read it")
        u, v, weight, position = (np.load(file) for _ in range(4))
        labels = np.load(file) if head["labels"] == "array" else None
        if head["labels"] == "text":
            labels = np.fromiter((label for line in file for label in json.loads(line)), object, head["vertices"])
    return u, v, weight, position, head["vertices"], labels
