"""Prim's relax-and-argmin on the GPU: one kernel for each step."""

from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import to_host
from ...model.keys import LAST
from ..base import Candidate, Frontier
from .launch import grid, launch

CHOICE_WORDS = 3  # the size of the struct `Choice` of prim.cu


class CudaFrontier(Frontier):
    """The distances stay on the device, and each step brings back only its candidate."""

    def __init__(self, struct: str, lines: tuple[Any, ...], width: int, own: range) -> None:
        """`lines` holds the fields of the struct of prim.cu that has this name. Keys are `width` bytes wide."""
        self._kernel = f"relax_and_argmin<{struct}<K>>"
        self._width = width
        self._blocks = grid(len(own))
        self._lines = lines
        weight_bits = cp.empty(len(own), f"i{width}")
        positions = cp.full(len(own), LAST, np.int64)
        self._distances = weight_bits, positions, own.start, len(own)
        self._best_of_block = cp.empty((self._blocks, CHOICE_WORDS), np.int64)
        self._finished_blocks = cp.zeros(1, np.uint32)
        self._result = cp.empty(len(Candidate._fields), np.int64)

    def advance(self, vertex: int) -> Candidate | None:
        outputs = self._best_of_block, self._finished_blocks, self._result
        launch(self._kernel, self._width, self._blocks, self._lines, self._distances, vertex, *outputs)
        found = Candidate(*to_host(self._result).tolist())
        return None if found.position == LAST else found
