"""The result: a minimum spanning forest."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .comm import Comm
from .results import cuts, exports, single_linkage, writing
from .results.data import ForestData
from .results.labels import whole_labels
from .results.stretches import gathered
from .results.totals import total_weight
from .runtime.caching import cached_property

if TYPE_CHECKING:
    from .results.hdbscan import Clusters


@dataclass(frozen=True, eq=False, repr=False)
class Forest(ForestData):
    """The edges of a minimum spanning forest, ordered by (weight, position in the input).

    If it `is_divided`, the arrays are this rank's stretch of those edges, while counts and totals are those of the
    whole forest. The methods are then collective, and work on the whole forest.

    Attributes:
        u, v: each edge's ends, as indices 0..n-1, in the direction of its record.
        weight: each edge's weight, in the type in which it was given.
        edge_index: each edge's position in the input, counted from 0.
        n_vertices: the number of vertices, those without an edge included.
        vertex_labels: `vertex_labels[i]` is the name of vertex i. It is None for arrays and matrices.
        stats: what ran and what it cost, with the keys of `gpumst solve --json`.

    >>> import gpumst
    >>> forest = gpumst.solve(gpumst.Graph.from_edges([0, 3, 0], [1, 2, 1], [5, 1, 5]))
    >>> forest.u.tolist(), forest.v.tolist(), forest.weight.tolist(), forest.edge_index.tolist()
    ([3, 0], [2, 1], [1, 5], [1, 0])
    """

    @cached_property
    def total_weight(self) -> int | float:
        """The sum of the weights: an exact Python int, or a float summed in float64.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([0, 1], [1, 2], [2**62, 2**62])).total_weight
        9223372036854775808
        """
        return self._stretch.total_weight if self._stretch else total_weight(self.weight, (0, len(self.u)), Comm())

    def gather(self) -> "Forest":
        """The whole forest, on every rank. Collective if the forest is divided; otherwise it is this one.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([0], [1]), gather=False).gather().u.tolist()
        [0]
        """
        if self._stretch is None:
            return self
        comm = self._stretch.connect()
        with comm.together():
            u, v, weight, position = gathered((self.u, self.v, self.weight, self.edge_index), comm)
            labels = whole_labels(self._labels, comm)
        return Forest(u, v, weight, position, self.n_vertices, labels, self.stats)

    def components(self) -> np.ndarray:
        """Each vertex's tree. Trees are numbered from 0, in the order of their smallest vertex.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([3], [0], n=4)).components().tolist()
        [0, 1, 2, 0]
        """
        comm = self._ranks()
        with comm.together():
            return cuts.whole_cut(self, len(self.u), comm)

    def linkage(self) -> np.ndarray:
        """The single-linkage matrix, for `scipy.cluster.hierarchy`. Components are joined at +inf.

        Negative weights and maximum forests have none, and are refused.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([0, 1], [1, 2], [5, 2], n=4)).linkage().tolist()
        [[1.0, 2.0, 2.0, 2.0], [0.0, 4.0, 5.0, 3.0], [3.0, 5.0, inf, 4.0]]
        """
        return single_linkage.linkage(self.gather())

    def cut(self, clusters: int | None = None, threshold: float | None = None) -> np.ndarray:
        """Each vertex's single-linkage cluster, numbered from 0 in the order of the smallest vertices.

        Args:
            clusters: make exactly so many, by dropping the forest's last edges.
            threshold: instead, keep the edges at or below this weight; at or above it, in a maximum forest.

        >>> import gpumst
        >>> forest = gpumst.solve(gpumst.Graph.from_points([[0], [9], [1], [11]]))
        >>> forest.cut(clusters=2).tolist(), forest.cut(threshold=1).tolist()
        ([0, 1, 0, 1], [0, 1, 0, 2])
        """
        comm = self._ranks()
        with comm.together():
            return cuts.whole_cut(self, cuts.kept_edges(self, clusters, threshold, comm), comm)

    def hdbscan(
        self,
        min_cluster_size: int = 5,
        *,
        method: str = "eom",
        epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        allow_single_cluster: bool = False,
    ) -> "Clusters":
        """HDBSCAN's clusters, as `labels`, with -1 for noise, and `probabilities`.

        The weights are taken as they are: `min_samples` of `Graph.from_points` or `read` makes them mutual
        reachability distances. Merges of equal weight happen at once, so the order of the input does not matter.
        Clusters are numbered from 0 in the order of their smallest vertices.

        Args:
            min_cluster_size: the fewest vertices that make a cluster; at least 2.
            method: "eom" selects the most stable clusters, by excess of mass; "leaf" those that split no further.
            epsilon: clusters that split at a distance below this stay together.
            max_cluster_size: "eom" selects no larger cluster, though `epsilon` may make one.
            allow_single_cluster: whether the cluster that holds all others may be selected.

        >>> import gpumst
        >>> points = [[0], [1], [2], [50], [20], [21], [23]]
        >>> clusters = gpumst.solve(gpumst.Graph.from_points(points, min_samples=2)).hdbscan(3)
        >>> clusters.labels.tolist(), clusters.probabilities.tolist()
        ([0, 0, 0, -1, 1, 1, 1], [1.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0])
        """
        from .results.hdbscan import Selection, hdbscan

        whole = self.gather()
        return hdbscan(whole, Selection(min_cluster_size, method, epsilon, max_cluster_size, allow_single_cluster))

    def to_scipy(self) -> Any:
        """An n-by-n `csr_array` with each edge once, at (u, v). An edge of weight zero is a stored zero.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([1, 0], [0, 1], [3, 4])).to_scipy().toarray().tolist()
        [[0, 0], [3, 0]]
        """
        return exports.to_scipy(self.gather())

    def to_networkx(self) -> Any:
        """A `networkx.Graph` with every vertex under its label, and the edges with a "weight".

        >>> import gpumst
        >>> tree = gpumst.solve(gpumst.Graph.from_edges([0], [2], [0.5])).to_networkx()
        >>> list(tree.nodes), list(tree.edges(data=True))
        ([0, 1, 2], [(0, 2, {'weight': 0.5})])
        """
        return exports.to_networkx(self.gather())

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with the columns source, target, weight and edge. The ends are labels.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([0], [2], [0.5])).to_arrow().to_pylist()
        [{'source': 0, 'target': 2, 'weight': 0.5, 'edge': 0}]
        """
        return exports.to_arrow(self.gather())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the edges, with their labels, as .csv, .tsv, .parquet, .npz, .mtx, .graphml or .nwk by the suffix.

        A further suffix, .gz, .bz2, .xz or .zst, compresses a text format. The string "tree.parquet/", with its final
        slash, asks for a folder with a part from each rank, and "-" for CSV on standard output.

        A file or folder appears whole or not at all. The call is collective only if the forest is divided: the ranks
        then write together, at rank 0's path.

        >>> import gpumst, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gpumst.solve(gpumst.Graph.from_edges([0], [1], [2.5])).write(f"{folder}/tree.csv")
        ...     pathlib.Path(folder, "tree.csv").read_text().split()
        ['source,target,weight,edge', '0,1,2.5,0']
        """
        writing.write_forest(self, path)

    def __repr__(self) -> str:
        here = f" ({len(self.u)} on this rank)" if self.is_divided else ""
        return (
            f"<gpumst.Forest: {self.n_vertices} vertices, {self.n_edges} edges{here}, "
            f"{self.n_components} components, total weight {self.total_weight}>"
        )
