"""The memory model: what vertices, edges, labels and points cost on the host and on a GPU, and what therefore fits.

A `Budget` answers for the host and `device_need` for a GPU. `divides_vertices` chooses between the two engines: in the
replicated one every rank holds all vertices, and in the sharded one they are divided among the ranks.

All costs are upper bounds in bytes. They include the copies that are made while a forest is folded, numbered and
written. `benchmarks/large_input.py limits` and `benchmarks/sizing.py --device` compare them with real peaks.
"""

import bisect
import ctypes
import os
import resource
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ResourceError
from .arguments import checked
from .machine import control_groups, describe_bytes, peak_resident_bytes


class Costs(NamedTuple):
    """Resident host bytes on a rank that holds all vertices."""

    vertex: int
    forest_edge: int
    held_edge: int
    later_labels: float = 0  # what the labels of a second file add later, as a fraction of the first file's


class DividedCosts(NamedTuple):
    """Resident host bytes on a rank that holds only its own part of the vertices."""

    own_vertex: int
    share_edge: int  # if the rank's share is held whole
    folded_edge: int  # if the share is folded; the edges of the forest so far count too


# The key is the consumer of the graph: a back end under the default engines, or another task.
COSTS = {
    "native": Costs(56, 144, 64),
    "cuda": Costs(56, 144, 64),
    "numpy": Costs(96, 240, 120),
    "other algorithms": Costs(200, 240, 240),
    "verify": Costs(120, 120, 32, later_labels=0.5),
    "convert": Costs(160, 0, 64),
}
DIVIDED_COSTS = {
    "native": DividedCosts(48, 72, 112),
    "cuda": DividedCosts(48, 72, 112),
    "numpy": DividedCosts(96, 112, 200),
    "verify": DividedCosts(136, 24, 24),
}
BITMAP_BYTES = 0.5  # for each vertex of the whole graph, on a rank that owns only a part of them
GATHERED_EDGE_BYTES = 32  # for each edge of a divided forest that every rank is to end with
CELLS_PER_EDGE = 4  # Only a band of a matrix is ever listed as edges, so this many cells cost as much as one edge.

INTEGER_LABEL_BYTES = 48  # in a hash table
TEXT_LABEL_BYTES = 160  # in a hash table, without the text itself
TEXT_LABEL_COPIES = 3  # of the text of each label
NEW_LABELS_BYTES = 32  # for each pending edge, which may bring two labels that have not been counted yet

POINT_BYTES = 1000  # for the pairs that pass the filter, and the copies made to solve them
INDEXED_POINT_BYTES = 250  # in a k-d tree
COORDINATE_BYTES = 16  # for two float64 copies
NEIGHBOUR_BYTES = 32  # in the neighbour lists of points, with their spare entries, merged over the ranks
OFFER_BYTES = 128  # for a stored distance on its way to the neighbour lists of its two ends
STRIP_CELL_BYTES = 64  # for a cell of a condensed vector that has been listed as an edge

NEWICK_VERTEX_BYTES = 40  # on rank 0, for the walk of the trees
NEWICK_EDGE_BYTES = 64  # on rank 0, for the gathered edges and their lists by vertex
NEWICK_LABEL_COPIES = 2  # on rank 0, of the gathered labels: as they arrive, and end to end

RESERVE = 32 * 10**6  # for parsing, for code that is yet to be paged in, and for the allocators' slack
PARSER_THREAD_BYTES = 2**23
MIN_NEIGHBOUR_LIST_BYTES = 2**22
MIN_EDGES = 2**16  # With room for fewer than these and a quarter of the forest, folding would be all of the work.
MATRIX_FOLD_CELLS = 2**21  # A matrix in a file is folded after this many cells, however much room there is.
SURELY_FITS = 2**22  # edges for which the free memory is not looked up
MIN_DEVICE_PIECE = 4096  # Sending a GPU fewer edges at a time than this is pointless.
MOST_EXTRA_PIECES = 4  # Edges stay on a GPU unless that cuts their solve into this many times more pieces.
LIST_BAND_SHARE = 0.47  # the largest band of the filter, as a fraction of a list's edges; see `engine/bands.py`
MATRIX_BAND_SHARE = 0.12  # the same fraction of a matrix's cells

FEW_VERTICES = 2**15  # Repeating their work on every rank costs less than the sharded engine's collectives.
MANY_EDGES_PER_VERTEX = 16  # With this many on each rank, the passes over the edges outweigh the repeated work.

UNKNOWN = 2**62  # stands for a number of records that is not known yet
UNBOUNDED = 2**62  # stands for a capacity that has no limit
MAX_RANKS = 2**16  # the most that a refusal proposes
NO_GROUP_LIMIT = 2**60  # A control group without a limit reports a number above this.


def parse_size(size: Any) -> int | None:
    """A number of bytes, from a number or from text.

    >>> parse_size("300MB"), parse_size("2GiB"), parse_size(4096)
    (300000000, 2147483648, 4096)
    """
    return checked("memory_limit", size)


def _fields(path: str | Path) -> dict[str, int]:
    """The numbers in a kernel file, such as /proc/meminfo, that has a name and a number on each line."""
    fields = {}
    for line in Path(path).read_text().splitlines():
        words = line.split()
        if len(words) > 1 and words[1].isdigit():
            fields[words[0].rstrip(":")] = int(words[1])
    return fields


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
        limit_file = "memory.limit_in_bytes" if version == 1 else "memory.max"
        used_field = "total_rss" if version == 1 else "anon"
        with suppress(OSError, ValueError, KeyError):  # The group may not exist here, or its limit may be "max".
            limit = int((folder / limit_file).read_text())
            if limit < NO_GROUP_LIMIT:
                yield limit - _fields(folder / "memory.stat")[used_field]


def free_bytes(ranks: int = 1) -> int:
    """The memory that this process can still take, if it is one of `ranks` processes that share the host."""
    try:
        free = min([1024 * _fields("/proc/meminfo")["MemAvailable"], *_control_group_room()]) // ranks
        addresses, _ = resource.getrlimit(resource.RLIMIT_AS)
        if addresses != resource.RLIM_INFINITY:
            # Threads and allocators reserve far more addresses than they touch.
            free = min(free, (addresses - 1024 * _fields("/proc/self/status")["VmSize"]) // 2)
    except (OSError, KeyError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * resource.getpagesize() // (2 * ranks)
    return free


def fewest_ranks(fits: Callable[[int], bool], least: int = 2) -> int | None:
    """The fewest ranks, from `least` on, with which something fits; or None if no likely number will do."""
    counts = range(max(least, 2), MAX_RANKS + 1)
    index = bisect.bisect_left(counts, True, key=fits)
    return counts[index] if index < len(counts) else None


def divides_vertices(n: int, records: int, ranks: int) -> bool | None:
    """Whether to divide the vertices of a list of edges among the ranks.

    None means that replicating them is faster, so they are divided only if some rank has no room for them all.
    """
    if ranks == 1 or n <= FEW_VERTICES:
        return False
    # With two ranks, dividing the vertices costs more time than it saves.
    if ranks > 2 and records < MANY_EDGES_PER_VERTEX * ranks * n:
        return True
    return None


def label_bytes(count: int, mean_text_length: float | None) -> int:
    """The host memory for labels in a hash table. Integer labels have no text length."""
    if mean_text_length is None:
        return count * INTEGER_LABEL_BYTES
    return int(count * (TEXT_LABEL_BYTES + TEXT_LABEL_COPIES * mean_text_length))


def point_bytes(dimensions: int, neighbours: int, *, is_compiled: bool, is_indexed: bool, maximum: bool) -> int:
    """The host memory for solving one point, besides its own coordinates."""
    copies = COORDINATE_BYTES * dimensions
    if is_indexed:
        return copies + (POINT_BYTES if maximum else INDEXED_POINT_BYTES)
    work = max(POINT_BYTES, NEIGHBOUR_BYTES * neighbours)
    return work if is_compiled else work + copies


def newick_bytes(n: int, edges: int, labels: int) -> int:
    """The host memory with which rank 0 gathers a divided forest, whose labels take `labels` bytes, to write Newick."""
    return n * NEWICK_VERTEX_BYTES + edges * NEWICK_EDGE_BYTES + labels * NEWICK_LABEL_COPIES + RESERVE // 4


@dataclass(frozen=True)
class Demand:
    """How the consumer of a graph can hold its vertices."""

    ranks: int = 1
    shards: bool = False  # whether it can divide them among the ranks
    gathers: bool = True  # whether every rank is to end with the whole forest


@dataclass(frozen=True)
class Budget:
    """The host memory that one rank may add to what it had when the budget was made.

    In its methods, `n` is the number of vertices, `besides` is a number of bytes that other things take, such as the
    labels, and `kept` is the number of edges in this rank's forest so far.
    """

    room: int
    used: int
    limit: int | None  # the caller's limit, if that is what bounds the room
    costs: Costs
    records: int = UNKNOWN  # no fewer than the graph has; its forest has no more edges than that
    demand: Demand = Demand()
    divided_costs: DividedCosts | None = None  # None if the vertices cannot be divided
    readers: int = MAX_RANKS  # the most ranks that can share the reading, and so the labels that are being read

    @staticmethod
    def measure(limit: int | None, consumer: str, ranks_on_host: int = 1, demand: Demand | None = None) -> "Budget":
        """The budget under this limit, or under nine tenths of the free memory if that is less."""
        demand = demand or Demand()
        used = resident_bytes()
        room = free_bytes(ranks_on_host) * 9 // 10
        if limit is not None and limit - used <= room:
            room = limit - used
        else:
            limit = None
        divided_costs = DIVIDED_COSTS[consumer] if demand.shards else None
        return Budget(room, used, limit, COSTS[consumer], UNKNOWN, demand, divided_costs)

    @property
    def replicated(self) -> "Budget":
        """The same room, for work in which every rank holds all the vertices."""
        return replace(self, divided_costs=None)

    @property
    def per_edge(self) -> int:
        """The bytes for each edge that is held beside all the vertices."""
        return self.costs.held_edge

    @property
    def scratch(self) -> int:
        """The part of the room that is kept for parsing."""
        return RESERVE // 2 + max(self.room, 0) // 16

    @property
    def neighbour_list_bytes(self) -> int:
        """The part of the room for the lists of nearest neighbours, from which core distances are found."""
        return max(self.room // 4, MIN_NEIGHBOUR_LIST_BYTES)

    def parser_threads(self, threads: int) -> int:
        """How many of these threads have room to parse at the same time."""
        return max(min(threads, self.scratch // PARSER_THREAD_BYTES), 1)

    def offered_edges(self, ranks: int) -> int:
        """How many edges a rank may offer to neighbour lists at a time. All ranks may send theirs to the same one."""
        return self.scratch // (OFFER_BYTES * ranks)

    def can_replicate(self, n: int, besides: int = 0) -> bool:
        """Whether a rank has room for all n vertices."""
        return besides + self._replicated_need(n) <= self._usable

    def can_replicate_with(self, n: int, held: int) -> bool:
        """Whether a rank has room for all n vertices and for the edges that it holds, which may include a forest."""
        return self.can_replicate(n) and held <= self.replicated.edges(n) + n

    def can_fold(self, n: int, besides: int, held: int) -> bool:
        """Whether a rank can solve its held edges alone. A share that fits among divided vertices may be too large."""
        return self.can_replicate(n, besides) or held <= replace(self, records=UNKNOWN).edges(n, besides)

    def edges(self, n: int, besides: int = 0, kept: int = 0) -> int:
        """How many more edges may be held."""
        replicated = (self._usable - besides - self._replicated_state(n)) // self.costs.held_edge
        if not self._divides:
            return replicated
        assert self.divided_costs
        ranks = self.demand.ranks
        room = self._usable - besides - self._divided_state(n, ranks)
        divided = room // self.divided_costs.folded_edge
        if self._share(ranks) * self.divided_costs.share_edge <= room:
            divided = max(divided, self._share(ranks))
        return max(replicated, divided - kept)

    def edges_between_folds(self, n: int, labels: int, kept: int, *, is_labelled: bool, is_matrix: bool) -> int:
        """How many records of a file may be pending before they are folded. The labels so far take `labels` bytes."""
        # Half of the labels' allowance is for sorting them, which happens only after the reading.
        capacity = self.edges(n, labels // 2, kept)
        if is_labelled:
            capacity = capacity * self.costs.held_edge // (self.costs.held_edge + NEW_LABELS_BYTES)
        if is_matrix:
            capacity = min(capacity, max(MATRIX_FOLD_CELLS, 4 * n))
        return max(capacity, MIN_EDGES // 2)

    def raised_edges_between_folds(self, n: int, *, is_matrix: bool) -> int:
        """How many distances under mutual reachability may be pending. They are copied once more to be folded."""
        if is_matrix:
            return max(4 * MIN_EDGES, 4 * n)
        return max(self.edges(n) // 2, MIN_EDGES, n // 4)

    def edges_at_once(self, n: int, *, is_matrix: bool) -> int:
        """How many edges or cells of a graph that is already in memory may be solved at a time."""
        # Without a limit, vertices that may not fit are tried all the same, since the costs are upper bounds.
        edges = max(self.edges(n), n, SURELY_FITS) if self.limit is None else self.require(n)
        return edges * CELLS_PER_EDGE if is_matrix else edges

    def require(self, n: int, besides: int = 0, *, kept: int = 0, so_far: bool = False) -> int:
        """As `edges`, but refuses if there is too little room. `so_far` says that there may be more vertices."""
        if not self._can_divide(n, besides, kept) and not self.can_replicate(n, besides):
            raise self._shortage(n, besides, kept, so_far)
        return self.edges(n, besides, kept)

    def require_numbered(self, n: int, labels: int, tables: int) -> None:
        """Refuses the n vertices of a file that has been read, whose sorted labels take `labels` bytes on this rank.

        The limit that the refusal names also lets the reading fold, beside its hash tables of `tables` bytes.
        """
        try:
            self.require(n, labels)
        except ResourceError:
            if tables <= labels:
                raise
            raise self._shortage(n, tables, kept=0, so_far=False, is_reading=True) from None

    def require_labels(self, n: int, labels: int) -> None:
        """Refuses the first n labels if their `labels` bytes exceed the room by themselves."""
        if labels > self.room - self.scratch:
            self.require(n, labels, so_far=True)

    @property
    def _usable(self) -> int:
        """The room for vertices, labels and edges."""
        return self.room * 15 // 16 - RESERVE

    @property
    def _divides(self) -> bool:
        return self.divided_costs is not None and self.demand.ranks > 1

    def _forest_edges(self, n: int) -> int:
        return min(n, self.records)

    def _share(self, ranks: int) -> int:
        """A rank's records, with some to spare for a division by bytes or row groups."""
        return self.records * 33 // 32 // ranks + MIN_EDGES

    def _replicated_state(self, n: int) -> int:
        """The bytes for all vertices and the whole forest."""
        return n * self.costs.vertex + self._forest_edges(n) * self.costs.forest_edge

    def _replicated_need(self, n: int) -> int:
        """The least room in which a rank can work with all vertices."""
        return self._replicated_state(n) + (MIN_EDGES + self._forest_edges(n) // 4) * self.costs.held_edge

    def _divided_state(self, n: int, ranks: int) -> int:
        """The bytes for a rank's own vertices, its bitmaps, and the whole forest if that is to be gathered."""
        assert self.divided_costs
        state = int(n * BITMAP_BYTES) + n * self.divided_costs.own_vertex // ranks
        if self.demand.gathers:
            state += GATHERED_EDGE_BYTES * self._forest_edges(n)
        return state

    def _divided_need(self, n: int, kept: int, ranks: int) -> int:
        """The least room in which a rank can work with its own vertices. It holds its share whole, or folds it."""
        assert self.divided_costs
        whole = self._share(ranks) * self.divided_costs.share_edge
        folded = (MIN_EDGES + kept * 5 // 4) * self.divided_costs.folded_edge
        return self._divided_state(n, ranks) + min(whole, folded)

    def _can_divide(self, n: int, besides: int, kept: int) -> bool:
        if not self._divides:
            return False
        ranks = self.demand.ranks
        stretch = max(kept, self._forest_edges(n) // ranks)
        return besides + self._divided_need(n, stretch, ranks) <= self._usable

    def _need_on(self, ranks: int, readers: int, n: int, besides: int, kept: int) -> int:
        """The room that each of `ranks` ranks would need with divided vertices, if `readers` can share the labels."""
        # At worst a rank's forest has all of its edges. If their number is unknown, the forests so far stand for it.
        edges = self.records if self.records < UNKNOWN else max(n, kept * self.demand.ranks)
        labels = besides * min(self.demand.ranks, readers) // min(ranks, readers)
        return labels + self._divided_need(n, min(edges // ranks, n), ranks)

    def _advice(self, n: int, besides: int, kept: int, readers: int, is_certain: bool) -> str:
        """The end of a refusal, which says whether more ranks would help."""
        if self.divided_costs is None:
            return ""

        def fits(ranks: int) -> bool:
            return self._need_on(ranks, readers, n, besides, kept) <= self._usable

        ranks = fewest_ranks(fits, self.demand.ranks + 1)
        if ranks is not None:
            return f"; {ranks} ranks {'would do' if is_certain else 'or more may do'} with as much each"
        if self._need_on(MAX_RANKS, MAX_RANKS, n, besides, kept) <= self._usable:
            return (
                "; more ranks would not help, since one rank reads all of a compressed file or a pipe: "
                "give them a plain file, or a folder of smaller parts"
            )
        return ""

    def _shortage(self, n: int, besides: int, kept: int, so_far: bool, is_reading: bool = False) -> ResourceError:
        """The refusal, with the limit or the number of ranks that would do.

        `is_reading` says that `besides` stands for tables of labels, which ranks that read the same labels all hold.
        """
        # Once the counts are certain, the labels have been sorted and divided among all ranks, whoever read them.
        is_certain = self.records < UNKNOWN and not so_far and not is_reading
        readers = MAX_RANKS if is_certain else self.readers
        # While a file is being read, nothing says yet that its forest has fewer edges than it has vertices.
        budget = replace(self, records=UNKNOWN) if is_reading else self
        need = besides + budget._replicated_need(n)
        if self._divides:
            need = min(need, self._need_on(self.demand.ranks, readers, n, besides, kept))
        need += int(besides * self.costs.later_labels)
        room = (RESERVE + need + MIN_EDGES * self.costs.held_edge) * 16 // 15  # the inverse of `_usable`

        if n == 0:
            subject = "gpumst needs"
        elif so_far:
            subject = f"the first {n} vertices need"
        else:
            subject = f"{n} vertices need"
        advice = self._advice(n, besides, kept, readers, is_certain)
        if self.limit is None:
            return ResourceError(
                f"{subject} {describe_bytes(room)} of host memory on each rank, "
                f"but only {describe_bytes(max(self.room, 0))} is free{advice}"
            )
        return ResourceError(
            f"the memory limit of {describe_bytes(self.limit)} is too small: {subject} at least "
            f"{describe_bytes((self.used + room) * 1.02)}, with the {describe_bytes(self.used)} that is already in use"
            + advice
        )


class Spread(NamedTuple):
    """How a solve is spread over the ranks, as far as that sets the memory of each."""

    ranks: int = 1
    edges: int = 0  # on all ranks, or 0 while that is not known
    sharded: bool = False  # whether the vertices are divided too


class DeviceNeed(NamedTuple):
    """The device memory of a solve, in bytes."""

    whole: float  # with all edges on the device at once
    streaming: float  # with no edges there, but with the forest so far and its merger with the next
    per_edge: float  # for each edge of a piece that is streamed

    @property
    def least(self) -> float:
        """The least with which the solve can run."""
        return min(self.whole, self.streaming + self.per_edge * MIN_DEVICE_PIECE)

    def piece(self, edges: int, free: int) -> int:
        """How many of the edges can be solved at once in `free` bytes, or 0 if the solve cannot run."""
        if self.least > free:
            return 0
        if self.whole <= free:
            return max(edges, 1)
        return int((free - self.streaming) / self.per_edge)


def device_need(
    edges: int, n: int, spread: Spread, width: int = 4, stored: int = 12, band_share: float = LIST_BAND_SHARE
) -> DeviceNeed:
    """The need of a rank with these edges, each of which has a weight of `width` bytes and uploads `stored` bytes."""
    record = 16 + width  # two ends, a position and a weight
    per_edge = stored + 2 * record * band_share  # The largest band is held twice.
    if spread.sharded:
        own_vertices = n / spread.ranks
        mean_edges = spread.edges / spread.ranks  # Bands are evened out, whatever the shares are.
        most_edges = max(edges, mean_edges)
        work = n * 0.75 + 32 * own_vertices + 2 * record * min(most_edges, 2 * own_vertices + MIN_DEVICE_PIECE)
        per_edge += 8  # Each end also gets an index into the rank's list of distinct vertices.
        whole = work + per_edge * edges + (per_edge - stored) * max(mean_edges - edges, 0)
        return DeviceNeed(whole, work + 7 * record * min(most_edges, own_vertices), per_edge)
    work = 48 * n + record * (2 * min(edges, 4 * n + MIN_DEVICE_PIECE) + min(edges, n))
    streaming: float = work + 3 * record * min(edges, n)
    if spread.ranks > 1:  # A rank holds two ranks' forests, their merger, its contraction, and the result.
        work = max(work, 48 * n + 8.5 * record * min(spread.edges, n))
        streaming = max(streaming, work + record * min(edges, n))
    return DeviceNeed(work + per_edge * edges, streaming, per_edge)


def _device_shortage(needed: float, free: int, n: int, spread: Spread, width: int) -> ResourceError:
    # From four edges for each vertex on, the edges can be streamed, so more of them need no more room.
    edges = spread.edges or 4 * n

    def fits(ranks: int) -> bool:
        return device_need(edges // ranks + 1, n, Spread(ranks, edges, True), width, 8 + width).least <= free

    ranks = fewest_ranks(fits, spread.ranks + 1 if spread.sharded else spread.ranks)
    advice = f"; {ranks} such GPUs would do, with sharded-boruvka" if ranks else ""
    return ResourceError(
        f"out of device memory: this needs at least {describe_bytes(needed)}, and the GPU has "
        f"{describe_bytes(free)} free{advice}"
    )


def require_device_room(free: int, n: int, spread: Spread) -> None:
    """Refuses vertices that do not fit `free` bytes of a GPU, whatever the edges turn out to be."""
    least = device_need(min(spread.edges // spread.ranks, n), n, spread).least
    if least > free:
        raise _device_shortage(least, free, n, spread, 4)


def device_capacity(free: int, edges: int, n: int, spread: Spread, *, width: int, stored: int, is_matrix: bool) -> int:
    """How many of a rank's edges or cells fit `free` bytes of a GPU at once. Refuses if that is too few."""
    need = device_need(edges, n, spread, width, stored, MATRIX_BAND_SHARE if is_matrix else LIST_BAND_SHARE)
    if need.least > free:
        raise _device_shortage(need.least, free, n, spread._replace(edges=spread.edges or edges), width)
    return need.piece(edges, free)


def may_stay_on_device(free: int, edges: int, n: int, spread: Spread, *, width: int, stored: int) -> bool:
    """Whether a rank's edges may stay on a GPU as a whole, even if they are then solved a piece at a time.

    The other way is to leave them on the host, and to upload each piece in its turn. Which engine will run is not known
    yet, so the answer must hold for each engine that the other way would let run.
    """
    some_engine_fits = False
    for sharded in (False, True):
        engine = spread._replace(sharded=sharded)
        from_host = device_need(edges, n, engine, width, stored).piece(edges, free)
        in_place = device_need(edges, n, engine, width, 0).piece(edges, free - stored * edges)
        if in_place * MOST_EXTRA_PIECES < from_host:
            return False
        if in_place:
            some_engine_fits = True
    return some_engine_fits
