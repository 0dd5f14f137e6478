"""The host memory that a solve may use, and how many edges fit into it beside the vertices."""

import bisect
import ctypes
import os
import resource
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import ResourceError
from .arguments import checked
from .machine import control_groups, describe_bytes, peak_resident_bytes

# Resident bytes for each vertex, each edge of the forest and each edge that is held, with the copies made
# while a forest is folded, numbered and written. `benchmarks/large_input.py limits` checks them.
COSTS = {
    "native": (56, 144, 64),
    "cuda": (56, 144, 64),
    "numpy": (96, 240, 120),
    "other algorithms": (200, 240, 240),  # than the default, on any back end
    "verify": (120, 120, 32),
    "convert": (160, 0, 64),
}
# The same where the vertices are divided among the ranks: for each of a rank's own, for each edge of a share that is
# held whole, and for each edge that is held where a share is folded, those of its forest so far included.
DIVIDED_COSTS = {
    "native": (48, 72, 112),
    "cuda": (48, 72, 112),
    "numpy": (96, 112, 200),
    "verify": (136, 24, 24),
}
BITMAPS = 0.5  # bytes for each vertex of the whole graph, on a rank that owns only a part of them
GATHERED = 32  # for each edge of a divided forest that every rank is to end with
UNKNOWN = 2**62  # records
MAX_RANKS = 2**16  # that a refusal proposes
RESERVE = 32 * 10**6  # for parsing, for code that is yet to be paged in, and for the allocators' slack
MIN_EDGES = 2**16  # and a quarter of the forest: with room for fewer, folding them in would be all of the work


def parse_size(size: Any) -> int | None:
    """A number of bytes, from a number or from text.

    >>> parse_size("300MB"), parse_size("2GiB"), parse_size(4096)
    (300000000, 2147483648, 4096)
    """
    return checked("memory_limit", size)


def _fields(path: str | Path) -> dict[str, int]:
    """The numbers in a file of the kernel's that has a name and a number on each line."""
    rows = map(str.split, Path(path).read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def resident_bytes() -> int:
    """The resident memory of this process now."""
    try:
        with open("/proc/self/statm", "rb", buffering=0) as statm:
            return int(statm.read(256).split()[1]) * resource.getpagesize()
    except OSError:
        return peak_resident_bytes()


def release() -> None:
    """Hands freed memory back to the system: arrays of changing sizes leave holes, which glibc would keep."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def reuse_freed_blocks() -> None:
    """Stops glibc from returning the memory of each block of text, only to have it cleared again for the next.

    It holds for the whole process and keeps some tens of megabytes, so it is for a command without a memory limit.
    """
    trim_threshold, mmap_threshold = -1, -3  # as in malloc.h
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(trim_threshold, 2**25)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**23)


def _control_group_room() -> Iterator[int]:
    """What is left under each limit that a container or a batch system has set. File cache counts as free."""
    for folder, version in control_groups("memory"):
        limit, used = ("memory.limit_in_bytes", "total_rss") if version == 1 else ("memory.max", "anon")
        with suppress(OSError, ValueError, KeyError):  # no such group here, or "max"
            if (most := int((folder / limit).read_text())) < 2**60:
                yield most - _fields(folder / "memory.stat")[used]


def free_bytes(ranks: int = 1) -> int:
    """The memory that this process can still take, as one of so many on its host."""
    try:
        free = min([1024 * _fields("/proc/meminfo")["MemAvailable"], *_control_group_room()]) // ranks
        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            # Threads and allocators reserve far more addresses than they touch.
            free = min(free, (addresses - 1024 * _fields("/proc/self/status")["VmSize"]) // 2)
    except (OSError, KeyError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * resource.getpagesize() // (2 * ranks)
    return free


def fewest_ranks(fits: Callable[[int], bool], least: int = 2) -> int | None:
    """The fewest ranks, from `least` on, with which something fits; or None if no likely number will do."""
    counts = range(max(least, 2), MAX_RANKS + 1)
    return next(iter(counts[bisect.bisect_left(counts, True, key=fits) :]), None)


@dataclass(frozen=True)
class Demand:
    """How the consumer of a graph can hold its vertices."""

    ranks: int = 1
    shards: bool = False  # whether it can divide them among the ranks
    gathers: bool = True  # whether every rank is to end with the whole forest
    admit: Callable[[int, int], None] = lambda n, records: None  # refuses what its GPU cannot hold; 0 is unknown


@dataclass(frozen=True)
class Budget:
    """What one rank may add to the memory that it had when the budget was made."""

    room: int
    used: int
    limit: int | None  # the caller's, if that is what bounds the room
    per_vertex: int
    per_forest_edge: int
    per_edge: int
    records: int = UNKNOWN  # no fewer than the graph has; its forest has no more edges than that
    demand: Demand = Demand()
    divided_costs: tuple[int, int, int] | None = None  # if the vertices can be divided
    readers: int = MAX_RANKS  # the most ranks that can share the reading, and so the labels that are being read

    @staticmethod
    def measure(limit: int | None, consumer: str, ranks_on_host: int = 1, demand: Demand | None = None) -> "Budget":
        """The budget under this limit, or under the free memory if that is less."""
        used, free, demand = resident_bytes(), free_bytes(ranks_on_host) * 9 // 10, demand or Demand()
        room, limit = (limit - used, limit) if limit is not None and limit - used <= free else (free, None)
        divided = DIVIDED_COSTS[consumer] if demand.shards else None
        return Budget(room, used, limit, *COSTS[consumer], UNKNOWN, demand, divided)

    @property
    def replicated(self) -> "Budget":
        """The same room, for work in which every rank holds all the vertices."""
        return replace(self, divided_costs=None)

    @property
    def scratch(self) -> int:
        """The part of the room that is kept for parsing."""
        return RESERVE // 2 + max(self.room, 0) // 16

    @property
    def _usable(self) -> int:
        return self.room * 15 // 16 - RESERVE

    @property
    def _divides(self) -> bool:
        return self.divided_costs is not None and self.demand.ranks > 1

    def _state(self, n: int) -> int:
        return n * self.per_vertex + min(n, self.records) * self.per_forest_edge

    def _divided_state(self, n: int, ranks: int) -> int:
        assert self.divided_costs
        gathered = GATHERED * min(n, self.records) * self.demand.gathers
        return int(n * BITMAPS) + n * self.divided_costs[0] // ranks + gathered

    def _share(self, ranks: int) -> int:
        """A rank's records, with some to spare for a division by bytes or row groups."""
        return self.records * 33 // 32 // ranks + MIN_EDGES

    def _replicated_need(self, n: int) -> int:
        return self._state(n) + (MIN_EDGES + min(n, self.records) // 4) * self.per_edge

    def _divided_need(self, n: int, kept: int, ranks: int) -> int:
        """With the share held whole, or folded beside a forest of so many edges, whichever takes less."""
        assert self.divided_costs
        _, whole, folded = self.divided_costs
        return self._divided_state(n, ranks) + min(self._share(ranks) * whole, (MIN_EDGES + kept * 5 // 4) * folded)

    def can_replicate(self, n: int, besides: int = 0) -> bool:
        """Whether a rank has room for all n vertices."""
        return besides + self._replicated_need(n) <= self._usable

    def edges(self, n: int, besides: int = 0, kept: int = 0) -> int:
        """How many edges may be held beside n vertices, so many other bytes, and a forest of `kept` edges so far."""
        edges = (self._usable - besides - self._state(n)) // self.per_edge
        if not self._divides or not self.divided_costs:
            return edges
        (_, whole, folded), ranks = self.divided_costs, self.demand.ranks
        room = self._usable - besides - self._divided_state(n, ranks)
        share = self._share(ranks) if self._share(ranks) * whole <= room else 0
        return max(edges, max(share, room // folded) - kept)

    def require(self, n: int, besides: int = 0, *, kept: int = 0, so_far: bool = False) -> int:
        """As `edges`, but refuses if there is too little room. `so_far` says that there may be more vertices."""
        ranks, forest = self.demand.ranks, min(n, self.records)
        fits = self._divides and besides + self._divided_need(n, max(kept, forest // ranks), ranks) <= self._usable
        if not fits and not self.can_replicate(n, besides):
            raise self._shortage(n, besides, kept, so_far)
        self.demand.admit(n, 0 if self.records >= UNKNOWN else self.records)
        return self.edges(n, besides, kept)

    def _shortage(self, n: int, besides: int, kept: int, so_far: bool) -> ResourceError:
        # Once the counts are certain, the labels have been sorted and divided among all ranks, whoever read them.
        certain = self.records < UNKNOWN and not so_far

        def divided_need(ranks: int, readers: int = MAX_RANKS if certain else self.readers) -> int:
            # At worst a rank's forest has all its edges. Where those are not known, it is as the forests so far.
            forest = self.records if self.records < UNKNOWN else max(n, kept * self.demand.ranks)
            labels = besides * min(self.demand.ranks, readers) // min(ranks, readers)
            return labels + self._divided_need(n, min(forest // ranks, n), ranks)

        need = besides + self._replicated_need(n)
        need = min(need, divided_need(self.demand.ranks)) if self._divides else need
        more = (RESERVE + need + MIN_EDGES * self.per_edge) * 16 // 15
        whose = f"{'the first ' * so_far}{n} vertices need" if n else "gpumst needs"
        ranks = self.divided_costs and fewest_ranks(lambda p: divided_need(p) <= self._usable, self.demand.ranks + 1)
        advice = f"; {ranks} ranks {'would do' if certain else 'or more may do'} with as much each" if ranks else ""
        if not ranks and self.divided_costs and divided_need(MAX_RANKS, MAX_RANKS) <= self._usable:
            advice = (
                "; more ranks would not help, since one rank reads all of a compressed file or a pipe: "
                "give them a plain file, or a folder of smaller parts"
            )
        if self.limit is None:
            need_text = f"{whose} {describe_bytes(more)} of host memory on each rank"
            return ResourceError(f"{need_text}, but only {describe_bytes(max(self.room, 0))} is free{advice}")
        return ResourceError(
            f"the memory limit of {describe_bytes(self.limit)} is too small: {whose} at least "
            f"{describe_bytes((self.used + more) * 1.02)}, with the {describe_bytes(self.used)} that is already in use"
            + advice
        )
