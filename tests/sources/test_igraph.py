"""igraph's graphs, against igraph's own spanning tree and a plain Kruskal."""

import numpy as np
import oracle
import pytest

import gpumst

igraph = pytest.importorskip("igraph")


@pytest.mark.parametrize("directed", [False, True])
def test_positions_are_igraphs_edge_ids(directed):
    u, v, w = np.random.default_rng(0).integers(0, 30, (3, 200))
    graph = igraph.Graph(
        33, list(zip(u.tolist(), v.tolist(), strict=True)), directed, edge_attrs={"weight": w.tolist()}
    )
    forest = gpumst.solve(graph)
    assert forest.edge_index.tolist() == [edge[3] for edge in oracle.kruskal(33, oracle.list_records(u, v, w))]
    assert forest.total_weight == sum(graph.spanning_tree(weights="weight").es["weight"])
    assert (forest.n_vertices, forest.vertex_labels) == (33, None)
    gpumst.verify(graph, forest)


def test_names_and_attributes():
    graph = igraph.Graph.TupleList([("c", "a", 4), ("a", "b", 2**60 + 1), ("b", "c", 9)], edge_attrs="km")
    forest = gpumst.solve(graph, weight="km", maximum=True)
    assert (forest.vertex_labels.tolist(), forest.total_weight) == (["c", "a", "b"], 2**60 + 10)
    with pytest.warns(gpumst.GpumstWarning, match="pass weight='km'") as caught:
        assert gpumst.solve(graph).total_weight == 2
    assert caught[0].filename == __file__
    with pytest.raises(gpumst.InputError, match="no edge has the attribute 'miles'; they have 'km'"):
        gpumst.solve(graph, weight="miles")


def test_an_edge_without_the_attribute_has_a_missing_weight():
    graph = igraph.Graph([(0, 1), (1, 2)])
    graph.es[1]["weight"] = 5
    with pytest.raises(gpumst.InputError, match=r"edge 0 \(0, 1\) has weight NaN"):
        gpumst.solve(graph)
    assert gpumst.solve(graph, nan="skip").edge_index.tolist() == [1]
    assert gpumst.solve(igraph.Graph()).n_vertices == 0
