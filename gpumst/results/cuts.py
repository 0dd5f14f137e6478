"""Flat single-linkage clusters: the components of a forest's first edges. A divided forest is never gathered.

Every function that takes `comm` is collective over the ranks that hold the forest.
"""

import warnings
from bisect import bisect_left
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..comm import Comm
from ..errors import GpumstWarning, InputError
from .data import ForestData
from .divided_components import DividedComponents
from .single_linkage import components
from .stretches import even_stretch, gathered

FRACTIONS = ("hamming", "jaccard")  # the metrics whose distances lie between 0 and 1


class Sizes(NamedTuple):
    """How many clusters there are, the size of the largest, and how many have only one vertex."""

    clusters: int
    largest_cluster: int
    singletons: int

    @staticmethod
    def of(sizes: np.ndarray, comm: Comm) -> "Sizes":
        """Summarises the clusters of all ranks. Each cluster's size must be in the `sizes` of exactly one rank."""
        by_rank = comm.allgather_ints(len(sizes), int(sizes.max(initial=0)), int(np.count_nonzero(sizes == 1)))
        counts, largest, singletons = zip(*by_rank, strict=True)
        return Sizes(sum(counts), max(largest), sum(singletons))


def check_cut(clusters: Any, threshold: Any) -> None:
    """Raises InputError unless exactly one of the two is given, and its value could cut some forest."""
    if (clusters is None) == (threshold is None):
        raise InputError("give either clusters or threshold, and not both")
    if clusters is not None and (isinstance(clusters, bool) or not isinstance(clusters, Integral) or int(clusters) < 0):
        raise InputError(f"clusters must be a positive integer, not {clusters!r}")
    is_nan = isinstance(threshold, Real) and threshold != threshold  # math.isnan overflows on a huge integer
    if threshold is not None and (not isinstance(threshold, Real) or is_nan):
        raise InputError(f"threshold must be a number, not {threshold!r}")


def _own_among_first(forest: ForestData, count: int) -> int:
    """How many of this rank's edges are among the first `count` of the whole forest."""
    return min(max(count - forest.offset, 0), len(forest.u))


def _warn_of_a_tie(forest: ForestData, kept: int, comm: Comm) -> None:
    """Warns if the last edge that a cut keeps has the same weight as the first edge that it drops."""
    if not 0 < kept < forest.n_edges:
        return
    around = forest.weight[_own_among_first(forest, kept - 1) : _own_among_first(forest, kept + 1)]
    last_kept, first_dropped = gathered([around], comm)[0]
    if last_kept != first_dropped:
        return
    is_earlier = forest.weight > last_kept if forest.stats.get("maximum") else forest.weight < last_kept
    earlier = comm.sum(int(np.count_nonzero(is_earlier)))
    tied = comm.sum(int(np.count_nonzero(forest.weight == last_kept)))
    n = forest.n_vertices
    warnings.warn(
        f"the cut into {n - kept} clusters falls among {tied} edges of weight {first_dropped}, so the order of the "
        f"input decides it; the nearest cuts that the weights decide make {n - earlier - tied} and {n - earlier}",
        GpumstWarning,
        stacklevel=4,
    )


def kept_edges(forest: ForestData, clusters: Any, threshold: Any, comm: Comm) -> int:
    """Returns how many of this rank's edges a cut keeps. The edges are sorted, so those are its first ones."""
    check_cut(clusters, threshold)
    n = forest.n_vertices
    fewest = forest.n_components
    if clusters is not None:
        if clusters > n:
            raise InputError(f"{clusters} clusters were asked for, but there are only {n} vertices")
        if clusters < fewest:
            raise InputError(f"{clusters} clusters were asked for, but the graph already has {fewest} components")
        _warn_of_a_tie(forest, n - int(clusters), comm)
        return _own_among_first(forest, n - int(clusters))
    if threshold >= 1 and forest.stats.get("metric") in FRACTIONS:
        doubt = f"{forest.stats['metric']} distances are fractions, from 0 to 1, and the threshold is {threshold}"
        warnings.warn(f"{doubt}; the metric alleles counts the loci that differ", GpumstWarning, stacklevel=3)
    # Python compares its integers and floats exactly; NumPy would round one to the other's type.
    limit = threshold.item() if isinstance(threshold, np.generic) else threshold
    if forest.stats.get("maximum"):
        return bisect_left(forest.weight, True, key=lambda weight: weight.item() < limit)
    return bisect_left(forest.weight, True, key=lambda weight: weight.item() > limit)


def own_cuts(forest: ForestData, kept: Sequence[int], own: range, comm: Comm) -> list[tuple[np.ndarray, Sizes]]:
    """Makes a cut for each number in `kept`, which says how many of this rank's first edges the cut keeps.

    Returns, for each cut, the clusters of this rank's `own` vertices and a summary of all ranks' clusters.
    """
    if comm.size == 1:
        found = (components(forest.n_vertices, forest.u[:count], forest.v[:count]) for count in kept)
        return [(clusters, Sizes.of(np.bincount(clusters), comm)) for clusters in found]
    totals = [comm.sum(count) for count in kept]
    joined = DividedComponents(own, comm)
    done = 0  # how many of this rank's edges have been joined
    cuts = {}
    for total, count in sorted(set(zip(totals, kept, strict=True))):  # each cut goes on from the one before
        joined.join(forest.u[done:count], forest.v[done:count])
        clusters, sizes = joined.numbers_and_sizes()
        cuts[total] = (clusters, Sizes.of(sizes, comm))
        done = count
    return [cuts[total] for total in totals]


def whole_cut(forest: ForestData, kept: int, comm: Comm) -> np.ndarray:
    """Returns every vertex's cluster on every rank. Each rank keeps its first `kept` edges."""
    if comm.size == 1:
        return components(forest.n_vertices, forest.u[:kept], forest.v[:kept])
    own = range(forest.n_vertices)[even_stretch(forest.n_vertices, comm)]
    clusters, _sizes = own_cuts(forest, [kept], own, comm)[0]
    return comm.allgather(clusters)
