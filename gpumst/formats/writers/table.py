"""What a writer is told beforehand."""

from dataclasses import dataclass
from typing import Any

import numpy as np

MTX_VERSION = 1  # of the comment lines that hold the labels in Matrix Market


@dataclass(frozen=True)
class OutputTable:
    """What is known of the edges before the first is written."""

    n: int
    count: int  # of the edges in all the pieces
    dtype: np.dtype  # in which the weights are written
    labels: Any = None  # an array, or `VertexLabels`
    # A forest's columns are source, target, weight and edge. A graph needs no positions, and keeps its vertices.
    forest: bool = False
    weighted: bool = True
    skew: bool = False  # each weight stands for its negative too; only npz can say so
    threads: int = 1
    # Without `labels`, the type of the edges' ends if those are labels already. For `Texts` it is str, with the
    # length of the longest.
    named: np.dtype | None = None
