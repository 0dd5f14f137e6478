"""A table with a row for each vertex: its label, and its clusters. Equal rows give equal bytes, however they come."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from ...catalogue import CLUSTER_OUTPUTS
from ...errors import InputError
from ...model.labels import LabelList
from .blocks import Block, fixed_block
from .destination import Destination
from .rows import DELIMITERS, lines

Piece = Sequence[LabelList]  # some consecutive rows, as columns


def clusters_destination(path: str | os.PathLike[str]) -> Destination:
    """Refuses a path that names no format for a table of clusters. No file is touched."""
    destination = Destination.of(path, CLUSTER_OUTPUTS)
    if destination.is_folder:
        raise InputError(f"{destination.name}: clusters are written as one file; leave out the final slash")
    return destination


def text_blocks(kind: str, header: Sequence[str] | None, pieces: Iterable[Piece]) -> Iterator[Block]:
    """CSV or TSV, in blocks of whole lines. A label is written as it is in a forest."""
    delimiter = DELIMITERS[kind]
    if header is not None:
        yield fixed_block(f"{delimiter.join(header)}\n".encode())
    for piece in pieces:
        yield partial(lines, piece, delimiter)
