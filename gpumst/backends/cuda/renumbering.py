"""Turns the provisional numbers of edges that are on the device into vertices."""

from typing import NamedTuple

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.renumbering import UNCHANGED, BitmapRanks, LookUp, Renumbering
from .launch import ANY_WIDTH, grid, launch
from .uploader import Uploader


class _Fields(NamedTuple):
    """The struct `Renumbering` of renumber.cu, with its tables still on the host."""

    shift: int = 0
    bitmap: Array | None = None
    members_before: Array | None = None
    table: Array | None = None

    @property
    def tables(self) -> tuple[Array | None, ...]:
        return self.bitmap, self.members_before, self.table


def _fields(renumbering: Renumbering) -> _Fields:
    if isinstance(renumbering, LookUp):
        return _Fields(table=renumbering.vertices)
    if isinstance(renumbering, BitmapRanks):
        bitmap = renumbering.bitmap
        return _Fields(renumbering.base - bitmap.first, bitmap.words, bitmap.members_before)
    return _Fields(shift=-renumbering.first)


def table_bytes(renumbering: Renumbering) -> int:
    """The device memory that `renumber_in_place` needs."""
    return sum(table.nbytes for table in _fields(renumbering).tables if table is not None)


def renumber_in_place(edges: Edges, renumbering: Renumbering, uploader: Uploader) -> None:
    """Queues the renumbering of both ends of every edge."""
    if renumbering == UNCHANGED:
        return
    fields = _fields(renumbering)
    tables = [None if table is None else uploader.upload(table) for table in fields.tables]
    launch("renumber_ends", ANY_WIDTH, grid(len(edges)), edges.u, edges.v, len(edges), (fields.shift, *tables))
