"""Makes a forest's table of clusters from the options of `gpumst cluster`. Pictures and the service use it too."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..comm import Comm
from ..errors import GpumstWarning, InputError
from . import cuts
from .cluster_table import ClusterTable
from .data import ForestData
from .hdbscan import NOISE, Selection, hdbscan
from .label_column import LabelColumn

NEARLY_ALL = 0.9  # a cut whose largest cluster has a greater share of the vertices gets a warning


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True)
class ClusterOptions:
    """How to find clusters: by their number, by thresholds, or by HDBSCAN. They are checked as they are made."""

    clusters: int | None = None
    thresholds: tuple[int | float, ...] = ()
    min_cluster_size: int | None = None
    method: str = "eom"
    epsilon: float = 0.0
    max_cluster_size: int | None = None
    allow_single_cluster: bool = False

    def __post_init__(self) -> None:
        given = [self.clusters is not None, len(self.thresholds) > 0, self.min_cluster_size is not None]
        if given.count(True) != 1:
            raise InputError("give exactly one of --clusters, --threshold and --min-cluster-size")
        if self.clusters is not None:
            cuts.check_cut(self.clusters, None)
        for index, threshold in enumerate(self.thresholds):
            cuts.check_cut(None, threshold)
            if threshold in self.thresholds[:index]:
                raise InputError(f"--threshold has {threshold} twice")
        if self.selection() is None:
            for option in fields(Selection):
                if option.name != "min_cluster_size" and getattr(self, option.name) != option.default:
                    raise InputError(f"{_flag(option.name)} goes with --min-cluster-size")
        elif self.method == "leaf" and self.max_cluster_size is not None:
            raise InputError("--max-cluster-size goes with --method eom: a leaf has no smaller clusters to give way to")

    def selection(self) -> Selection | None:
        """HDBSCAN's arguments, if it is asked for."""
        if self.min_cluster_size is None:
            return None
        try:
            return Selection(**{option.name: getattr(self, option.name) for option in fields(Selection)})
        except InputError as error:
            # The message starts with the argument's name, which the user knows as a flag.
            name, _, fault = str(error).partition(" ")
            raise InputError(f"{_flag(name)} {fault}") from None


def _warn_of_chaining(sizes: cuts.Sizes, n: int) -> None:
    """Warns if single linkage has chained nearly all vertices into one cluster."""
    if sizes.clusters > 1 and sizes.largest_cluster > NEARLY_ALL * n:
        warnings.warn(
            f"one of the {sizes.clusters:,} clusters has {sizes.largest_cluster:,} of the {n:,} vertices, since single "
            "linkage cuts off outliers first; --min-cluster-size K finds the dense groups of K or more, by HDBSCAN",
            GpumstWarning,
            stacklevel=2,
        )


def _by_cuts(
    forest: ForestData, options: ClusterOptions, vertices: range, comm: Comm
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The columns of single linkage for these vertices, and their summary."""
    kept = [cuts.kept_edges(forest, options.clusters, threshold, comm) for threshold in options.thresholds or [None]]
    columns, sizes = zip(*cuts.own_cuts(forest, kept, vertices, comm), strict=True)
    if options.clusters is not None:
        _warn_of_chaining(sizes[0], forest.n_vertices)
    if len(columns) == 1:
        return {"cluster": columns[0]}, sizes[0]._asdict()
    names = [f"cluster_{threshold}" for threshold in options.thresholds]
    counts = {name: [getattr(cut, name) for cut in sizes] for name in cuts.Sizes._fields}
    return dict(zip(names, columns, strict=True)), counts


def _by_hdbscan(forest: ForestData, selection: Selection) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The columns of HDBSCAN, and their summary."""
    if forest.is_divided:
        raise InputError("HDBSCAN needs the whole forest: call gather() first")
    found = hdbscan(forest, selection)
    sizes = np.bincount(found.labels[found.labels != NOISE])
    counts = {**cuts.Sizes.of(sizes, Comm())._asdict(), "noise": forest.n_vertices - int(sizes.sum())}
    return {"cluster": found.labels, "probability": found.probabilities}, counts


def cluster_table(forest: ForestData, options: ClusterOptions) -> ClusterTable:
    """The clusters that the options ask for. If the forest is divided, so is the table, and the call is collective."""
    comm = forest._ranks()
    selection = options.selection()
    with comm.together():
        labels = LabelColumn.of(forest, comm)
        if selection is None:
            columns, counts = _by_cuts(forest, options, labels.vertices, comm)
        else:
            columns, counts = _by_hdbscan(forest, selection)
    return ClusterTable(labels, columns, counts, comm)
