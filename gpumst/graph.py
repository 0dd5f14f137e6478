"""The input: an undirected weighted graph, perhaps spread over MPI ranks."""

from typing import TYPE_CHECKING, Any

from .comm import connect
from .sources.base import Source
from .sources.objects.edge_arrays import edge_arrays
from .sources.objects.matrix_rows import matrix_rows
from .sources.reachability import with_min_samples

if TYPE_CHECKING:
    from .sources.origin import Origin


class Graph:
    """An undirected graph to solve. Make one with `from_edges`, `from_dense`, `from_points` or `gpumst.read`.

    A graph may refer to the arrays that it was made from, so leave them unchanged while it is in use.
    With `comm`, an mpi4py communicator, each rank passes its own share, which may be empty, and the
    constructor and `solve` are collective.

    >>> import gpumst
    >>> gpumst.solve(gpumst.Graph.from_edges([0, 1], [1, 2]))
    <gpumst.Forest: 3 vertices, 2 edges, 1 components, total weight 2>
    """

    __module__ = "gpumst"  # where a pickle finds the class

    def __init__(self, _source: Source, _communicator: Any, _origin: "Origin | None" = None) -> None:
        self._source = _source
        self._communicator = _communicator
        self._origin = _origin  # of a graph that `read` has made

    def __getstate__(self) -> dict[str, Any]:
        from .sources.pickling import as_state

        return {**as_state(self._source, self._origin), "communicator": self._communicator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .sources.pickling import from_release_2, from_state

        if "version" not in state:
            state = {**from_release_2(state["_source"]), "communicator": state["_communicator"]}
        self._source, self._origin = from_state(state)
        self._communicator = state["communicator"]

    @classmethod
    def from_edges(cls, u: Any, v: Any, w: Any = None, *, n: int | None = None, comm: Any = None) -> "Graph":
        """A graph whose edge i joins vertices u[i] and v[i] with weight w[i].

        The arrays are NumPy's or CuPy's, or anything that NumPy converts. Without `w` every weight is
        the integer 1. Vertices are 0..n-1; `n` defaults to one more than the greatest that appears.
        Durations become whole numbers of their own unit.

        >>> import gpumst
        >>> graph = gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], [0.5, 0.0, 2.0], n=4)
        >>> gpumst.solve(graph).edge_index.tolist()
        [1, 0]
        """
        ranks = connect(comm)
        with ranks.together():
            return cls(edge_arrays(u, v, w, n, ranks), comm)

    @classmethod
    def from_dense(
        cls, rows: Any, *, no_edge: float | None = None, min_samples: int | None = None, comm: Any = None
    ) -> "Graph":
        """A graph from a square matrix, or with `comm` from this rank's consecutive rows of one.

        `rows` is a NumPy, masked, memory-mapped or CuPy array. Zero is a distance. A cell is no edge if
        it is +inf, masked, on the diagonal or equal to `no_edge`. Of cells (i, j) and (j, i) the lighter
        counts, so one triangle is enough. Unless `no_edge` is given, one warning counts the zeros off the diagonal;
        `no_edge=np.inf` confirms that they are distances. `min_samples` is as in `from_points`.

        >>> import gpumst
        >>> graph = gpumst.Graph.from_dense([[0, 7, 2], [0, 0, 3], [0, 0, 0]], no_edge=0)
        >>> gpumst.solve(graph).total_weight
        5
        """
        ranks = connect(comm)
        with ranks.together():
            return cls(with_min_samples(matrix_rows(rows, no_edge, ranks), min_samples, ranks), comm)

    @classmethod
    def from_points(
        cls, x: Any, *, metric: str = "euclidean", min_samples: int | None = None, comm: Any = None
    ) -> "Graph":
        """The complete graph on points, whose distances are computed in float64 and never all stored.

        Args:
            x: n points by d coordinates, as a NumPy or CuPy array; with `comm`, this rank's consecutive rows. Or a
                pandas, Polars or Arrow table, which may have a column of embeddings, and one of names that become
                the labels. `gpumst.read(table, points=True, ...)` chooses among its columns.
            metric: "euclidean", "manhattan", "cosine", "hamming" or "jaccard", as SciPy defines them; "alleles", the
                loci that are called in both profiles and differ, where 0 is not called; or "great-circle", also
                "haversine", in kilometres between rows of latitude and longitude in degrees.
            min_samples: use HDBSCAN's mutual reachability, where no distance from a point is less than that
                to its `min_samples`-th nearest point. As in scikit-learn, the point itself is the first.

        >>> import gpumst
        >>> forest = gpumst.solve(gpumst.Graph.from_points([[0, 0], [6, 8], [3, 4], [0, 0]]))
        >>> forest.u.tolist(), forest.v.tolist(), forest.weight.tolist()
        ([0, 0, 1], [3, 2, 2], [0.0, 5.0, 5.0])
        """
        from .sources.objects.point_set import point_set
        from .sources.point_tables import as_table

        ranks = connect(comm)
        with ranks.together():
            table = as_table(x, metric, ranks)
            if table is None:
                return cls(point_set(x, metric, min_samples, ranks), comm)
            from .sources.files.opening import table_points

            return cls(table_points(table, metric, min_samples, ranks), comm)


__test__ = {"Graph": Graph}  # doctest would pass over a class that names another module
