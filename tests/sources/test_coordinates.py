"""Coordinates keep their exact values, whatever holds them."""

import warnings

import numpy as np
import pytest
import support

from gpumst import GpumstWarning, Graph, InputError, solve
from gpumst.comm import connect
from gpumst.sources.objects.point_set import point_set

BIG = 2**60
HUBS_ALLOWED = pytest.mark.filterwarnings("ignore:.*may become hubs")  # for profiles that lack a locus


def table(kind, **columns):
    if kind == "list":
        return [[np.nan if cell is None else cell for cell in row] for row in zip(*columns.values(), strict=True)]
    library = pytest.importorskip(kind)
    return library.table(columns) if kind == "pyarrow" else library.DataFrame(columns)


def weights(x, metric, comm=None):
    return solve(Graph.from_points(x, metric=metric, comm=comm), backend="numpy").weight.tolist()


@HUBS_ALLOWED
@pytest.mark.parametrize("kind", ["list", "pandas", "polars", "pyarrow"])
def test_large_integers_beside_floats_and_nulls(kind):
    mixed = table(kind, y=[0.5, 0.5, 0.5], t=[BIG, BIG + 1, BIG + 3])
    with pytest.raises(InputError, match=f"point 1 has the coordinate {BIG + 1} in column 2, which float64 would"):
        weights(mixed, "euclidean")
    assert weights(mixed, "hamming") == [0.5, 0.5]
    assert weights(table(kind, a=[BIG, BIG + 1, BIG + 2], b=[1, None, 1]), "alleles") == [1, 1]
    assert weights(table(kind, y=[0.5, 0.5], t=[BIG, BIG + 256]), "euclidean") == [256]


@HUBS_ALLOWED
@pytest.mark.filterwarnings("ignore:.*taken as loci")
def test_large_alleles_beside_text_and_nulls():
    assert weights(table("polars", a=[BIG, BIG + 1, None], b=["x", "x", "y"]), "alleles") == [1, 1]


def ranks_give_different_types(comm, path):
    own = [np.array([[0.5], [float(BIG)]]), np.array([[BIG], [BIG + 1]]), np.array([[2**64 - 1]], np.uint64)][comm.rank]
    assert weights(own, "hamming", comm) == [0, 1, 1, 1]
    with pytest.raises(InputError, match=f"point 3 has the coordinate {BIG + 1} in column 1"):
        weights(own, "manhattan", comm)
    mapped = np.load(path, mmap_mode="r")
    points = point_set(mapped, "manhattan", None, connect(comm), replicated=True)
    assert solve(Graph(points, comm), backend="numpy").weight.tolist() == [1, 2]


def test_on_ranks(tmp_path):
    np.save(tmp_path / "x.npy", np.array([[0], [1], [3]], np.float32))
    support.on_ranks(3, ranks_give_different_types, str(tmp_path / "x.npy"))


def test_haversine_warns_of_what_may_be_radians():
    places = np.array([[48.9, 2.4], [40.7, -74.0]])
    with pytest.warns(GpumstWarning, match="may be in radians"):
        Graph.from_points(np.radians(places), metric="haversine")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Graph.from_points(places, metric="haversine")
        Graph.from_points(np.radians(places), metric="great-circle")
