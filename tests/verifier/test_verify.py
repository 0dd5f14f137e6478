"""The verifier accepts exactly the minimum forests, and names an edge when it does not."""

import itertools
from contextlib import nullcontext
from pathlib import Path

import cases
import numpy as np
import oracle
import pytest
import support
from ordinary_files import ORDINARY
from saved import in_tiny_pieces, need_pyarrow, save, solved

import gpumst
from gpumst import verifier
from gpumst.catalogue import GRAPH_SUFFIXES
from gpumst.verifier import proof

SQUARE = "a,b,1\nb,c,2\nc,d,3\nd,a,3\na,c,9\ne,f,4\n"


def passes(graph, forest, **options):
    try:
        gpumst.verify(graph, forest, **options)
    except gpumst.VerificationError:
        return False
    return True


def every_subset(comm=None):
    """Of all sets of a small graph's edges, those pass that are forests with the oracle's weights."""
    verdicts = set()
    for seed in range(2 if comm else 8):
        random, maximum = np.random.default_rng(seed), bool(seed % 2)
        u, v, w = random.integers(5, size=(3, 6)) % np.array([[5], [5], [3]])
        mine = np.array_split(np.arange(6), comm.size)[comm.rank] if comm else slice(None)
        graph = gpumst.Graph.from_edges(u[mine], v[mine], w[mine], n=6, comm=comm)
        best = sorted(record[2] for record in oracle.kruskal(6, oracle.list_records(u, v, w), maximum))
        for chosen in map(np.flatnonzero, itertools.product((0, 1), repeat=6)):
            claim = u[chosen], v[chosen], w[chosen]
            is_forest = len(oracle.kruskal(6, oracle.list_records(*claim))) == len(chosen)
            verdicts.add(right := is_forest and sorted(w[chosen].tolist()) == best)
            assert passes(graph, claim, maximum=maximum) == right
    assert verdicts == {True, False}


def test_every_subset_of_small_graphs():
    every_subset()


def test_every_subset_on_three_ranks():
    support.on_ranks(3, every_subset)


def each_its_own_forest(comm):
    """Each forest is minimum for the edges of the rank that gives it."""
    graph = gpumst.Graph.from_edges([0], [1], [comm.rank + 1], comm=comm)
    with pytest.raises(gpumst.InputError, match="every rank must give verify the whole forest"):
        gpumst.verify(graph, ([0], [1], [comm.rank + 1]))
    gpumst.verify(graph, ([0], [1], np.array([1], ["i1", "f8"][comm.rank % 2])))


def test_ranks_must_give_the_same_forest():
    support.on_ranks(2, each_its_own_forest)


def test_nested_lists_are_no_forest():
    with pytest.raises(gpumst.InputError, match="flat arrays"):
        gpumst.verify(gpumst.Graph.from_edges([0], [1], [1]), ([0, [1]], [1, 2]))


@pytest.mark.parametrize("seed", range(6))
def test_one_exchanged_edge_in_a_deep_forest(seed, comm=None):
    random, n = np.random.default_rng(seed), 600
    u = random.integers(n, size=3 * n)
    v, w = (u + random.integers(1, 5, len(u))) % n, random.permutation(len(u)).astype(("f4", "u8", "i2")[seed % 3])
    own = cases._share(random, len(u), comm)
    graph, records = gpumst.Graph.from_edges(u[own], v[own], w[own], n=n, comm=comm), oracle.list_records(u, v, w)
    best = oracle.kruskal(n, records)
    columns = list(zip(*best, strict=True))
    assert passes(graph, columns[:3])
    assert passes(graph, (columns[1], columns[0]))
    for dropped in random.choice(len(best) // 2, 5):
        other = oracle.kruskal(n, [record for record in records if record != best[dropped]])
        with pytest.raises(gpumst.VerificationError, match=rf"edge \({best[dropped][0]}, {best[dropped][1]}\) of"):
            gpumst.verify(graph, list(zip(*other, strict=True))[:3])


def test_matrices_and_skipped_weights():
    cells = np.ma.masked_equal([[0, 5, 1, 0], [2, 0, -1, np.inf], [9, np.nan, 0, 0], [0, 7, 0, 0]], -1)
    graph = gpumst.Graph.from_dense(cells, no_edge=0)
    for maximum in (False, True):
        gpumst.verify(graph, gpumst.solve(graph, nan="skip", maximum=maximum))
    assert passes(graph, ([0, 0, 3], [1, 2, 1], [2, 1, 7]), nan="skip")
    assert not passes(graph, ([0, 0, 3], [1, 2, 0], [2, 1, 0]), nan="skip")
    with pytest.raises(gpumst.InputError, match="NaN"):
        gpumst.verify(graph, ([], []))


TREES = [
    ("b a 1\nb c 2\na d 3\ne f 4\n", None),
    ("From;To\nc;d\nb;c\na;b\nf;e\n", None),
    ("a b 1.0\nb c 2.0\nc d 3.0\ne f 4.0\n", None),
    ("%%MatrixMarket matrix coordinate real symmetric\n6 6 4\n2 1 1\n3 2 2\n4 3 3\n6 5 4\n", None),
    ("a b 1\nb c 2\nb d 3\ne f 4\n", r"edge \('b', 'd'\) of weight 3 is not in the graph"),
    ("a b\nb c\nb d\ne f\n", r"edge \('b', 'd'\) is not in the graph"),
    ("a b 0\nb c 2\nc d 3\ne f 4\n", r"edge \('a', 'b'\) of weight 0 is not in the graph"),
    ("a b 1.5\nb c 2\nc d 3\ne f 4\n", r"edge \('a', 'b'\) of weight 1.5 is not in the graph"),
    ("a b 1\nb c 2\nc d 3\ne z 4\n", r"edge \('e', 'z'\) of weight 4 .* no such vertex"),
    ("a b 1\nb c 2\nc d 3\nd a 3\ne f 4\n", r"edge \('d', 'a'\) of weight 3 closes a cycle"),
    ("a b 1\nb a 1\n", "closes a cycle"),
    ("a a 1\n", "closes a cycle"),
    ("a b 1\nb c 2\nc d 3\n", r"does not span: the graph's edge \('e', 'f'\)"),
    ("source,target,weight,edge\n", "does not span"),
    ("a b 1\na c 9\nc d 3\ne f 4\n", r"\('b', 'c'\) of weight 2 is lighter than the forest's edge \('a', 'c'\)"),
]


@pytest.mark.parametrize(("tree", "message"), TREES)
def test_another_tools_file(tmp_path, tree, message):
    need_pyarrow()
    graph, tree = save(tmp_path, SQUARE), save(tmp_path, tree, "tree")
    with in_tiny_pieces(12):
        if message is None:
            gpumst.verify(graph, tree)
        else:
            with pytest.raises(gpumst.VerificationError, match=message):
                gpumst.verify(graph, tree)


@pytest.mark.filterwarnings("ignore::gpumst.GpumstWarning")
def test_what_we_write_for_any_file_passes(tmp_path):
    need_pyarrow()
    for i, (content, *_) in enumerate(ORDINARY.values()):
        path, tree, maximum = (
            save(tmp_path, content),
            tmp_path / f"tree.{GRAPH_SUFFIXES[i % len(GRAPH_SUFFIXES)]}",
            i % 3 == 0,
        )
        solved(path, solving={"maximum": maximum})[0].write(tree)
        gpumst.verify(path, tree, maximum=maximum)


def divided_among_ranks(comm, folder):
    """The same verdicts and messages when the vertices and the claim are divided, as those of a large graph are."""
    verifier._holders, proof.STEP = lambda share, budget, comm: comm, 700
    test_one_exchanged_edge_in_a_deep_forest(comm.size, comm)
    each_its_own_forest(comm)
    for seed in range(12):
        case = cases.edge_case(seed + 12 * comm.size, 300, 900, comm)
        forest = gpumst.solve(case.graph, gather=False, **case.options)
        gpumst.verify(case.graph, forest)
        u, v, w = (getattr(forest.gather(), name) for name in ("u", "v", "weight"))
        assert passes(case.graph, (v[::-1], u[::-1]), **case.options)
        assert passes(case.graph, (u[1:], v[1:], w[1:]), **case.options) == (not len(u))

    def saved(content, name):
        return comm.bcast(save(Path(folder), content, name) if comm.rank == 0 else None)

    graph = gpumst.read(saved(SQUARE, "square"), comm=comm)
    gpumst.verify(graph, gpumst.solve(graph, gather=False))
    gpumst.verify(graph, gpumst.solve(graph))
    for i, (tree, message) in enumerate(TREES):
        # Which edge of a cycle is named depends on the order of equal weights.
        message = "closes a cycle" if message and "cycle" in message else message
        with pytest.raises(gpumst.VerificationError, match=message) if message else nullcontext():
            gpumst.verify(graph, saved(tree, f"tree{i}"))
    graph = gpumst.read(saved("source,target,weight\n10,-20,1\n-20,3000000000,2\n7,10,2\n", "ids"), comm=comm)
    assert passes(graph, saved("-20,10,1\n7,10,2\n-20,3000000000,2\n", "integers"))
    assert passes(graph, saved("-20.0,10.0,1\n7.0,10.0,2\n-20.0,3.0e9,2\n", "floats"))
    assert not passes(graph, saved("-20,10,1\n8,10,2\n-20,3000000000,2\n", "other"))


@pytest.mark.parametrize("ranks", [2, 3])
def test_divided_among_ranks(ranks, tmp_path):
    support.on_ranks(ranks, divided_among_ranks, str(tmp_path))


def test_large_integers_are_compared_exactly():
    graph = gpumst.Graph.from_edges([0, 0], [1, 1], [2**53 + 1, 2**53])
    assert passes(graph, ([0], [1], [2**53]))
    assert not passes(graph, ([0], [1], [2**53 + 1]))


def test_a_tree_that_declares_its_size_still_names_its_vertices(tmp_path):
    need_pyarrow()
    graph, tree = tmp_path / "graph.csv", tmp_path / "tree.txt"
    tree.write_text("3 2\n1 2 1\n2 3 1\n")
    graph.write_text("source,target,weight\n10,20,1\n20,30,1\n")
    assert not passes(graph, tree)
    graph.write_text(",3,1,2\n3,0,1,5\n1,1,0,2\n2,5,2,0\n")
    tree.write_text("3 2\n3 1 1\n1 2 2\n")
    assert passes(graph, tree)


def test_a_first_edge_that_looks_like_counts_is_an_edge(tmp_path):
    need_pyarrow()
    (tmp_path / "tree.txt").write_text("4 3\n0 1\n1 2\n2 3\n")
    assert passes(gpumst.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 4]), tmp_path / "tree.txt")
