"""How wide a table may be, and whether what must be read whole fits the memory."""

from typing import NamedTuple

from ..errors import ResourceError
from ..runtime.machine import describe_bytes
from ..runtime.memory import free_bytes, resident_bytes

MAX_COLUMNS = 500_000  # A square matrix this wide has 2.5e11 cells.
TOO_WIDE = f"the table has more than the limit of {MAX_COLUMNS:,} columns; if each column is an edge, transpose it"
BYTES_PER_FIELD = 200  # in a file's first lines: a Python string, in the several lists of the readings that are tried
SURELY_FREE = 2**27  # bytes for which the free memory is not looked up
SLACK = 2**23  # What needs no more than this is covered by the reserve that every solve keeps.
MEASURED_MARGIN = 1.02  # on a limit that a refusal names, since resident memory varies a little from run to run
ESTIMATED_MARGIN = 1.25  # on the part of such a limit that is extrapolated from the start of a file


def _too_small(limit: int, total: float, what: str) -> ResourceError:
    needed = describe_bytes(total * MEASURED_MARGIN)
    return ResourceError(f"the memory limit of {describe_bytes(limit)} is too small: {what} takes at least {needed}")


def require_room(needed: int, limit: int | None, what: str) -> None:
    """Refuses to take `needed` more bytes, if they are beyond the caller's limit or the free memory."""
    if limit is not None and needed > SLACK:
        total = resident_bytes() + needed
        if total > limit:
            raise _too_small(limit, total, what)
    if needed > SURELY_FREE:
        free = free_bytes()
        if free < needed:
            raise ResourceError(f"{what} takes {describe_bytes(needed)}, but only {describe_bytes(free)} is free")


class _Sample(NamedTuple):
    fraction: float  # of the file that had been read
    total: int  # the bytes that were resident or needed then


class GrowingNeed:
    """Checks the memory again and again while a file is read whole.

    The need at the moment of a refusal is only just above the limit, and would be useless as advice. So the refusal
    names the need at the end of the file, extrapolated from how it has grown.
    """

    def __init__(self, limit: int | None, what: str) -> None:
        self._limit = limit
        self._what = what
        self._samples: list[_Sample] = []

    def require(self, needed: int, fraction: float | None) -> None:
        """As `require_room`, once this fraction of the file has been read. For a pipe the fraction is None."""
        if self._limit is not None:
            total = resident_bytes() + needed
            if fraction:
                self._samples.append(_Sample(min(fraction, 1.0), total))
            if needed > SLACK and total > self._limit:
                if fraction is None:
                    raise _too_small(self._limit, total, f"{self._what}, as far as it has come,")
                raise _too_small(self._limit, total + self._growth_to_come(), self._what)
        require_room(needed, None, self._what)

    def _growth_to_come(self) -> float:
        """By the later half of the samples, since the first ones include what is loaded only once."""
        if not self._samples:
            return 0
        middle = self._samples[(len(self._samples) - 1) // 2]
        last = self._samples[-1]
        if last.fraction <= middle.fraction:
            return 0
        rate = max(last.total - middle.total, 0) / (last.fraction - middle.fraction)
        return rate * (1 - last.fraction) * ESTIMATED_MARGIN
