"""Clusters of a divided forest: the same numbers, warnings and bytes as from a whole one, with no gathering."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import support

import gpumst
from gpumst.catalogue import CLUSTER_OUTPUTS, output_suffixes
from gpumst.results import label_column, stored
from gpumst.results.clustering import ClusterOptions, cluster_table

pq = pytest.importorskip("pyarrow.parquet")


def by_flooding(n, u, v):
    neighbours, labels, count = [[] for _ in range(n)], [None] * n, 0
    for a, b in zip(u.tolist(), v.tolist(), strict=True):
        neighbours[a].append(b)
        neighbours[b].append(a)
    for start in range(n):
        waiting = [start] if labels[start] is None else []
        count += len(waiting)
        while waiting:
            if labels[vertex := waiting.pop()] is None:
                labels[vertex] = count - 1
                waiting += neighbours[vertex]
    return labels


def shapes(rng):
    for n in (1, 2, 7, 300):
        yield n, rng.integers(n, size=n), rng.integers(n, size=n)
    order = rng.permutation(300)
    yield 300, order[:-1], order[1:]
    yield 300, np.arange(299), np.arange(299) + 1
    yield 300, np.arange(299), np.full(299, 299)


def with_warnings(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments), [str(warning.message) for warning in caught]


def check_cuts(world, rng):
    for index, (n, u, v) in enumerate(shapes(rng)):
        w, maximum = rng.integers(10, size=len(u)).astype(["i8", "f2"][index % 2]), index % 3 == 0
        own = slice(world.rank, None, world.size)
        graph = gpumst.Graph.from_edges(u[own], v[own], w[own], n=n, comm=world)
        forest = gpumst.solve(graph, gather=False, maximum=maximum, algorithm=["auto", "sharded-boruvka"][index % 2])
        whole = forest.gather()
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr(gpumst.Forest, "gather")
            assert forest.components().tolist() == by_flooding(n, u, v)
            table = cluster_table(forest, ClusterOptions(thresholds=(7, -1, 3, 3.5)))
            for column, threshold in enumerate((7, -1, 3, 3.5)):
                kept = w >= threshold if maximum else w <= threshold
                expected = by_flooding(n, u[kept], v[kept])
                assert table.columns[f"cluster_{threshold}"].tolist() == [expected[x] for x in table.labels.vertices]
                sizes = np.bincount(expected)
                found = {name: values[column] for name, values in table.summary().items()}
                assert found == {"clusters": len(sizes), "largest_cluster": max(sizes), "singletons": sum(sizes == 1)}
            count = (n + forest.n_components) // 2
            (divided, said), (alone, expected) = with_warnings(forest.cut, count), with_warnings(whole.cut, count)
            assert np.array_equal(divided, alone) and said == expected


def check_files(world, rng, folder):
    # Several pieces on each rank, and row groups that straddle them.
    from gpumst.formats.writers import parquet

    label_column.ROWS, parquet.ROW_GROUP = 37, 50
    ends = rng.integers(200, size=(220, 2))
    spellings = ["{}".format, lambda x: x * 10**12 - 5, lambda x: 2**63 + 2**50 * x, lambda x: f"={'é' * (x % 9)}{x}"]
    for index, (spell, count) in enumerate([*((spell, 220) for spell in spellings), (spellings[-1], 1)]):
        path = folder / f"graph{index}.csv"
        if world.rank == 0:
            rows = (f"{spell(a)},{spell(b)},{(a + b) % 7}\n" for a, b in ends[:count].tolist())
            path.write_text("source,target,weight\n" + "".join(rows))
        world.barrier()
        options = ClusterOptions(thresholds=(4, 1))
        forest = gpumst.solve(gpumst.read(path, comm=world), gather=False, algorithm="sharded-boruvka")
        table, alone = cluster_table(forest, options), gpumst.solve(path)
        lists = table.lists()
        for kind in output_suffixes(CLUSTER_OUTPUTS):
            table.write(folder / f"divided.{kind}")
            if world.rank == 0:
                cluster_table(alone, options).write(folder / f"whole.{kind}")
                assert (folder / f"divided.{kind}").read_bytes() == (folder / f"whole.{kind}").read_bytes()
        stored.keep(folder / "forest.bin", forest)
        if world.rank == 0:
            fields = alone.u, alone.v, alone.weight, alone.edge_index, alone.n_vertices, alone.vertex_labels
            for kept, field in zip(stored.load(folder / "forest.bin"), fields, strict=True):
                np.testing.assert_array_equal(kept, field, strict=True)
            expected = {"label": alone.vertex_labels.tolist()}
            expected |= {f"cluster_{threshold}": alone.cut(threshold=threshold).tolist() for threshold in (4, 1)}
            assert lists == expected == pq.read_table(folder / "divided.parquet").to_pydict()
            with np.load(folder / "divided.npz") as arrays:
                assert {name: array.tolist() for name, array in arrays.items()} == expected
    with pytest.raises(gpumst.InputError, match="cannot be written"):
        table.write(folder / "absent" / "clusters.parquet")


def divided_equals_whole(world, folder):
    rng = np.random.default_rng(0)
    check_cuts(world, rng)
    check_files(world, rng, Path(folder))


def test_divided_equals_whole(tmp_path):
    support.on_ranks(3, divided_equals_whole, str(tmp_path))


@pytest.mark.parametrize("kind", output_suffixes(CLUSTER_OUTPUTS))
def test_a_table_without_rows(tmp_path, kind):
    table = cluster_table(gpumst.solve(gpumst.Graph.from_edges([], [])), ClusterOptions(min_cluster_size=2))
    table.write(path := tmp_path / f"clusters.{kind}")
    if kind == "npz":
        with np.load(path) as arrays:
            names = arrays.files
    else:
        names = pq.read_schema(path).names if kind == "parquet" else path.read_text().replace(",", " ").split()
    assert names == ["label", "cluster", "probability"]


def test_npz_refuses_a_label_that_it_would_change(tmp_path):
    no_edges = np.empty(0, np.int32)
    forest = gpumst.Forest(no_edges, no_edges, no_edges, no_edges, 2, np.array(["a", "a\0"], object), {})
    with pytest.raises(gpumst.InputError, match="NUL"):
        cluster_table(forest, ClusterOptions(thresholds=(1,))).write(tmp_path / "clusters.npz")
