"""The algorithms. Each takes this rank's block and a `RankJob`, and returns the sorted forest on every rank.

The engine of `sharded/` returns only this rank's stretch of it.
"""

from .job import RankJob

__all__ = ["RankJob"]
