"""The launches that both the primitives and the growing forest are made of."""

from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Block, Edges, Order
from ...model.keys import Band, key_order
from .launch import ANY_WIDTH, TILE, compaction, fields, grid, launch, rounds, struct_of

# The flags of `Output` in select.cu, which say what the filter writes for each edge that it keeps.
AS_GIVEN = 0
RENAMED_ENDS = 1  # the components of its ends, in place of the vertices
INDICES_AS_POSITIONS = 2  # its index in the block, in place of its position in the input

BITS_PER_WORD = 32  # in the kernels' bitmaps
ALL_BITS = -1
MIN_INDEX_BITS = 1


class ComponentLookup(NamedTuple):
    """The component of each vertex, and a bitmap of the largest one. It is the struct of that name in select.cu."""

    of_vertex: Array | None = None
    giant: Array | None = None


class Minima(NamedTuple):
    """The lightest edge of each component, packed into one word. It is the struct of that name in minima.cuh."""

    words: Array | None = None
    index_mask: int = 0
    anchors: int = 0


def index_mask(edges: int) -> int:
    """The low bits of a word that hold an index into so many edges."""
    return 2 ** max(edges.bit_length(), MIN_INDEX_BITS) - 1


def no_edges(components: int) -> Array:
    """The words of a `Minima` in which no component has an edge yet."""
    words = cp.empty(components, np.uint64)
    words.data.memset_async(0xFF, words.nbytes, cp.cuda.get_current_stream())
    return words


class Steps:
    """Launches the kernels on edges, for a minimum forest or for a maximum one."""

    def __init__(self, maximum: bool) -> None:
        self._maximum = maximum

    def run(self, name: str, blocks: int, first: Block, *arguments: Any) -> None:
        """Launches a kernel for the key type of its first argument. Blocks become their structs."""
        packed = (fields(a, self._maximum) if isinstance(a, Block) else a for a in (first, *arguments))
        launch(name, first.w.itemsize, blocks, *packed)

    def select(self, block: Block, band: Band, labels: ComponentLookup, output: int, minima: Minima) -> Edges:
        """The block's edges within the band that join two components, in the block's order.

        The room for the result follows the band's estimate, and there is a second pass if that was too low.
        """
        order = block.order if isinstance(block, Edges) else Order.NONE
        clipped = key_order(block.w.dtype, self._maximum).clip(band)
        limits = clipped.low, clipped.key, clipped.position
        room = len(block) if band.expected is None else min(len(block), band.expected * 4 // 3 + TILE)
        while True:
            out = Edges.allocate(room, block.w, order)
            total = cp.empty(1, np.int64)
            if not len(block):
                return out
            arguments = limits, labels, output, out, minima, compaction(len(block), total)
            self.run(f"select_edges<{struct_of(block)}>", grid(len(block), TILE), block, *arguments)
            count = int(to_host(total)[0])
            if count <= room:
                return out[:count]
            # Edges keep their slots in the second pass, so what was offered to `minima` still holds.
            room = count
            del out, arguments

    def take(self, edges: Edges, indices: Array, out: Edges, mask: int = ALL_BITS) -> Edges:
        """Fills `out` with the edges at the low bits of these indices."""
        if len(out):
            self.run("take_edges<K>", grid(len(out)), edges, indices, mask, out)
        return out

    def by_key(self, edges: Edges, indices: Array | None) -> Array:
        """These indices, or with None all, stably sorted by their edges' keys."""
        keys = cp.empty(len(edges if indices is None else indices), f"i{edges.w.itemsize}")
        self.run("take_keys<K>", grid(len(keys)), edges, indices, len(keys), keys)
        return keys.argsort() if indices is None else indices[keys.argsort()]

    def jump(self, labels: Array | None, n: int, links: list[Array], mark_giant: bool) -> ComponentLookup:
        """Carries n labels, or with None the numbers below n, through the links of successive rounds."""
        giant = cp.empty(-(-n // BITS_PER_WORD), np.uint32) if mark_giant else None
        after = ComponentLookup(cp.empty(n, np.int32), giant)
        launch("jump_pointers", ANY_WIDTH, grid(n), labels, n, rounds(links), *after)
        return after
