"""HDBSCAN's flat clusters, selected from the condensed tree of a minimum forest.

Excess of mass is that of Campello, Moulavi and Sander (2013), and epsilon that of Malzer and Baum, "A hybrid approach
to hierarchical density-based cluster selection" (2020). Where those leave a choice, it is scikit-learn's.
"""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..backends.numpy.trees import jump
from ..errors import InputError
from ..runtime.compiled import compiled
from .condensed_tree import NONE, CondensedTree, condense
from .data import ForestData

METHODS = ("eom", "leaf")
NOISE = -1
# Children replace their parent if they are more stable by this factor. Integer weights often make the two exactly
# equal, and rounding must not decide that.
MARGIN = 1 + 1e-12
GREATEST_DENSITY = 2.0**960  # a positive distance gets no greater density, so that sums over 2^31 vertices stay finite


def _is_count(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


@dataclass(frozen=True)
class Selection:
    """The checked arguments of `Forest.hdbscan`. Each error message starts with the name of the argument."""

    min_cluster_size: int
    method: str = "eom"
    epsilon: float = 0.0
    max_cluster_size: int | None = None
    allow_single_cluster: bool = False

    def __post_init__(self) -> None:
        if not _is_count(self.min_cluster_size, 2):
            raise InputError(f"min_cluster_size must be an integer of at least 2, not {self.min_cluster_size!r}")
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise InputError(f"method must be {' or '.join(METHODS)}, not {self.method!r}")
        if not isinstance(self.epsilon, Real) or not 0 <= self.epsilon < math.inf:
            raise InputError(f"epsilon must be a finite distance of 0 or more, not {self.epsilon!r}")
        if self.max_cluster_size is not None and not _is_count(self.max_cluster_size, 1):
            raise InputError(f"max_cluster_size must be a positive integer, not {self.max_cluster_size!r}")
        if self.allow_single_cluster not in (True, False):
            raise InputError(f"allow_single_cluster must be True or False, not {self.allow_single_cluster!r}")


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters that `Forest.hdbscan` returns.

    Attributes:
        labels: each vertex's cluster, numbered from 0 in the order of the smallest vertices. Noise is -1.
        probabilities: how firmly each vertex belongs to its cluster, from 0 to 1. Noise has 0.
    """

    labels: np.ndarray
    probabilities: np.ndarray
    # The estimator's `predict` uses these two to place new points.
    _entry: np.ndarray = field(repr=False)  # for each vertex, the least distance at which it is in a large component
    _reach: np.ndarray = field(repr=False)  # for each label, the greatest such distance that belongs to the cluster


class _Candidates(NamedTuple):
    """For each cluster of the condensed tree, what decides whether it is selected."""

    parent: np.ndarray  # the cluster that it splits from, or NONE
    birth: np.ndarray  # the distance at which it splits from its parent; inf if it has none
    death: np.ndarray  # the distance below which it splits or vanishes
    size: np.ndarray  # the number of vertices that it would label if it were selected
    stability: np.ndarray
    root: int  # the cluster that holds all others, or NONE if the forest has several large trees


def _densities(distances: np.ndarray) -> np.ndarray:
    """HDBSCAN's lambda, 1 / distance, for ascending finite distances, in a unit that keeps extreme ones in range."""
    zeros = int(np.searchsorted(distances, 0.0, "right"))
    densities = np.full(len(distances), np.inf)
    if zeros < len(distances):
        # The unit is a power of two, so it rounds nothing. It lies midway between the extreme positive distances.
        _, least_exponent = math.frexp(distances[zeros])
        _, greatest_exponent = math.frexp(distances[-1])
        unit = math.ldexp(1.0, (least_exponent + greatest_exponent) // 2 - 1)
        with np.errstate(over="ignore", under="ignore"):
            np.divide(unit, distances[zeros:], out=densities[zeros:])
        np.minimum(densities[zeros:], GREATEST_DENSITY, out=densities[zeros:])
    return densities


def _candidates(tree: CondensedTree, distances: np.ndarray) -> _Candidates:
    """The clusters of a tree whose stages have these distances. There is at least one stage."""
    # A stage without a parent has the index NONE, which takes an array's last entry. The values appended here serve it.
    cluster_above = np.append(tree.cluster, np.int32(NONE)).take(tree.parent)
    densities = np.append(_densities(distances), 0.0)
    # Stability is the integral of a cluster's size over the density. The terms are added in the order of the weights.
    stability = np.bincount(tree.cluster, tree.size * (densities[:-1] - densities.take(tree.parent)))

    last_stage = np.flatnonzero(cluster_above != tree.cluster)
    last_stage = last_stage[np.argsort(tree.cluster[last_stage])]
    first_stage = np.flatnonzero(np.diff(np.maximum.accumulate(tree.cluster), prepend=NONE))
    parent = cluster_above[last_stage]
    size = tree.size[last_stage]
    birth = np.where(parent == NONE, np.inf, distances[tree.parent[last_stage]])
    tops = np.flatnonzero(parent == NONE)
    root = int(tops[0]) if len(tops) == 1 else NONE
    if root != NONE:
        size[root] = tree.size[first_stage[root]]
    return _Candidates(parent, birth, distances[first_stage], size, stability, root)


def _excess_of_mass(parent: np.ndarray, stability: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    """Which of the eligible clusters, none inside another, have the greatest total stability."""
    selected = eligible.copy()
    native = compiled()
    if native is not None:
        native.excess_of_mass(np.ascontiguousarray(parent, np.int32), stability, MARGIN, selected)
        return selected
    parents = parent.tolist()
    # From the leaves up, a cluster stays selected unless the best choice among its descendants is more stable.
    best_of_children: list[list[float]] = [[] for _ in parents]
    for cluster, best in enumerate(stability.tolist()):
        below = 0.0
        for term in sorted(best_of_children[cluster]):  # so that the order of the input cannot change the rounding
            below += term
        if not selected[cluster] or below > best * MARGIN:
            selected[cluster] = False
            best = below
        if parents[cluster] != NONE:
            best_of_children[parents[cluster]].append(best)
    # From the roots down, a selected cluster rules out all its descendants.
    covered = [False] * len(parents)
    for cluster in reversed(range(len(parents))):
        if parents[cluster] != NONE:
            covered[cluster] = covered[parents[cluster]] or selected[parents[cluster]]
    return selected & ~np.array(covered, bool)


def _first_ancestor_that_stops(parent: np.ndarray, goes_on: np.ndarray) -> np.ndarray:
    """Climbs from each cluster towards its root while `goes_on` is true, and returns the cluster where that ends."""
    return jump(np.where(goes_on & (parent != NONE), parent, np.arange(len(parent))))


def _select(candidates: _Candidates, selection: Selection) -> np.ndarray:
    """Which clusters become labels. None lies inside another."""
    parent = candidates.parent
    clusters = np.arange(len(parent))
    is_root = clusters == candidates.root
    allowed = ~is_root | bool(selection.allow_single_cluster)
    if selection.method == "leaf":
        selected = ~is_root
        selected[parent[parent != NONE]] = False
    else:
        fits = candidates.size <= (selection.max_cluster_size or math.inf)
        selected = _excess_of_mass(parent, candidates.stability, allowed & fits)
    if selection.epsilon:
        merged = _first_ancestor_that_stops(parent, (candidates.birth < float(selection.epsilon)) & allowed[parent])
        selected = np.isin(clusters, merged[selected])
    return selected


def _membership(death: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Returns the probabilities of vertices that join their clusters at these distances.

    A probability is the vertex's density as a share of the cluster's greatest density, which is 1 / `death`.
    """
    with np.errstate(under="ignore"):
        return np.divide(death, distances, out=np.ones(len(distances)), where=distances > death)


def _check_distances(forest: ForestData) -> None:
    if forest.stats.get("maximum"):
        raise InputError("HDBSCAN needs a minimum forest of distances, and this is a maximum one")
    if len(forest.weight) and forest.weight[0] < 0:
        raise InputError(
            f"HDBSCAN takes weights as distances, but edge {forest.edge_index[0]} has weight {forest.weight[0]}"
        )


def _in_order_of_smallest_member(owners: np.ndarray, members: np.ndarray, clusters: int, n: int) -> np.ndarray:
    """Returns the clusters that have members, sorted by their smallest. Vertex `members[i]` is in `owners[i]`."""
    smallest_member = np.full(clusters, n)
    np.minimum.at(smallest_member, owners, members)
    return np.argsort(smallest_member)[: np.count_nonzero(smallest_member < n)]


def hdbscan(forest: ForestData, selection: Selection) -> Clusters:
    """Implements `Forest.hdbscan`, for a forest that is not divided among ranks."""
    _check_distances(forest)
    n = forest.n_vertices
    weight = forest.weight
    finite = slice(np.count_nonzero(np.isfinite(weight)))  # an infinite distance joins nothing
    tree = condense(n, forest.u[finite], forest.v[finite], weight[finite], int(selection.min_cluster_size))
    labels = np.full(n, NOISE, np.int32)
    probabilities = np.zeros(n)
    if not len(tree.edge):
        return Clusters(labels, probabilities, np.full(n, np.inf), np.empty(0))
    distances = weight.take(tree.edge).astype(np.float64, copy=False)
    candidates = _candidates(tree, distances)
    selected = _select(candidates, selection)

    # The owner of a cluster, a stage or a vertex is the selected cluster that holds it.
    owner = _first_ancestor_that_stops(candidates.parent, ~selected)
    stage_owner = np.where(selected[owner], owner, NONE).astype(np.int32).take(tree.cluster)
    reach = np.nextafter(candidates.birth, 0)
    root = candidates.root
    if root != NONE and selected[root]:
        # The root has no birth to set it apart from the noise, so it keeps only its densest part.
        reach[root] = selection.epsilon or candidates.death[root]
        stage_owner[distances > reach[root]] = NONE

    vertex_owner = np.append(stage_owner, np.int32(NONE)).take(tree.entry)
    members = np.flatnonzero(vertex_owner != NONE)
    owners = vertex_owner.take(members)
    in_order = _in_order_of_smallest_member(owners, members, len(selected), n)
    numbers = np.empty(len(selected), np.int32)
    numbers[in_order] = np.arange(len(in_order))
    labels[members] = numbers.take(owners)
    entry = np.append(distances, np.inf).take(tree.entry)
    probabilities[members] = _membership(candidates.death.take(owners), entry.take(members))
    return Clusters(labels, probabilities, entry, reach[in_order])
