"""Several files are one input: they share a plan and a type, and a Delta log says which of them count."""

from pathlib import Path

import numpy as np
import pytest
import support
from misleading_files import E
from ordinary_files import lines
from saved import assert_means, listed, need_pyarrow, save, solved
from test_typed_tables import arrow, commit, parquet, table

import gpumst

pa = need_pyarrow()


def test_weights_from_columns_of_different_meaning_are_reported(tmp_path):
    km, minutes = (save(tmp_path, f"u,v,{name}\n" + lines(E), name) for name in ("km", "minutes"))
    assert "come from another column, 'minutes'" in solved([km, minutes])[1][0]
    assert not solved([km, minutes], columns="1,2,3")[1]
    gpumst.solve(km).write(stored := tmp_path / "tree.csv")
    assert not solved([stored, km])[1]
    scores = save(tmp_path, "u,v,km,minutes\n" + lines((u, v, 0, 1) for u, v, _ in E), "scores")
    forest, said = solved([stored, scores], weight="minutes")  # the stored forest has its one weight
    assert (forest.total_weight, said) == (6, [])


def test_later_parts_of_points_share_the_first_plan(tmp_path):
    save(tmp_path, "id,a,b\n", "0")
    save(tmp_path, "id,a,b\np,1,x\nq,2,y\n", "1")
    save(tmp_path, "id,a,b\nr,1,x\ns,X,y\nt,X,y\n", "2")
    forest, said = solved(tmp_path, metric="hamming")
    assert (forest.vertex_labels.tolist(), forest.weight.tolist(), said) == ([*"pqrst"], [0, 0, 0.5, 1], [])


def points_on_ranks(comm, folder):
    x = np.load(Path(folder) / "x.npy")
    expected = gpumst.solve(gpumst.Graph.from_points(x.astype(np.float64)))
    for name in ("x.npy", "x.parquet", "x.arrow", "parts"):
        graph = gpumst.read(Path(folder) / name, points=True, comm=comm)
        forest = gpumst.solve(graph)
        assert graph._source.places.dtype == np.float32, name
        assert (forest.edge_index.tolist(), forest.weight.tolist()) == (
            expected.edge_index.tolist(),
            expected.weight.tolist(),
        )
        assert name == "x.npy" or forest.vertex_labels.tolist() == [f"p{i}" for i in range(len(x))]


def test_the_ranks_read_points_together_and_in_their_own_type(tmp_path):
    np.save(tmp_path / "x.npy", x := np.random.default_rng(0).random((20, 5), np.float32))
    points = pa.table({"name": [f"p{i}" for i in range(20)], "x": pa.FixedSizeListArray.from_arrays(x.ravel(), 5)})
    parquet(tmp_path / "x.parquet", points)
    arrow(tmp_path / "x.arrow", points)
    for i, part in enumerate((points[:0], points[:2], points[2:15], points[15:])):
        parquet(tmp_path / "parts" / f"{i}.parquet", part)
    points_on_ranks(None, tmp_path)
    support.on_ranks(3, points_on_ranks, str(tmp_path))


def test_integers_are_never_rounded_across_files(tmp_path):
    np.save(tmp_path / "1.npy", [[2**60], [2**60 + 1]])
    np.save(tmp_path / "2.npy", [[0.5]])
    with pytest.raises(gpumst.InputError, match=f"would round the integer {2**60 + 1}"):
        gpumst.read(tmp_path, points=True)


def test_a_delta_table_has_the_partition_values_and_the_protocol_of_its_log(tmp_path):
    sources = sorted({u for u, _, _ in E})
    for u in sources:
        parquet(tmp_path / f"{u}.parquet", table(["dst", "km"], [edge[1:] for edge in E if edge[0] == u]))
    added = ({"add": {"path": f"{u}.parquet", "partitionValues": {"src": str(u)}}} for u in sources)
    commit(tmp_path, 0, {"protocol": {"minReaderVersion": 1}}, *added)
    assert_means(gpumst.solve(tmp_path), listed(sorted(E, key=lambda edge: edge[0])))
    for protocol in ({"minReaderVersion": 4}, {"minReaderVersion": 3, "readerFeatures": ["typeWidening"]}):
        commit(tmp_path, 1, {"protocol": protocol})
        with pytest.raises(gpumst.InputError, match="needs a reader with"):
            gpumst.read(tmp_path)
