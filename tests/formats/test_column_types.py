"""Columns whose type or content decides their role: durations, geometries, categories, measures and labels."""

import numpy as np
import pytest
import support
from misleading_files import E, T, numbered, towns
from ordinary_files import lines
from plane_points import LINE, between
from saved import assert_means, need_pyarrow, save, solved
from test_typed_tables import parquet, table

import gpumst

pa = need_pyarrow()


def test_a_duration_is_a_weight(tmp_path):
    u, v, w = map(list, zip(*E, strict=True))
    for unit in ("s", "ms"):
        parquet(tmp_path / unit, pa.table({"u": u, "v": v, "ride": pa.array(w, pa.duration(unit))}))
    forest, said = solved(tmp_path / "s")
    assert_means(forest, numbered)
    assert (said, forest.stats["input"]["remarks"]) == ([], ["the weights are durations, counted in seconds"])
    with pytest.raises(gpumst.InputError, match=r"counts its durations in milliseconds, but .* in seconds"):
        gpumst.solve(tmp_path)


def durations_in_two_units(comm):
    with pytest.raises(gpumst.InputError, match="in the same unit"):
        gpumst.Graph.from_edges([0], [1], np.array([1], "m8[ms]" if comm.rank else "m8[s]"), comm=comm)


def test_durations_in_an_array():
    forest = gpumst.solve(gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], np.array([90, 5, 60], "m8[s]")))
    assert forest.weight.tolist() == [5, 60]
    with pytest.raises(gpumst.InputError, match="edge 1 has weight NaT"):
        gpumst.Graph.from_edges([0, 1], [1, 2], np.array([90, "NaT"], "m8[s]"))
    support.on_ranks(2, durations_in_two_units)


def test_a_geometry_is_never_an_end():
    shapes = [f"LINESTRING ({u} 0, {v} 1)" for u, v, _ in E]
    binary = [bytes.fromhex("0101000000") + np.float64([u, v]).tobytes() for u, v, _ in E]
    for geometry in (shapes, binary):
        edges = table(["hier", "dort", "Weg"], T).add_column(0, "Form", pa.array(geometry))
        assert_means(gpumst.solve(edges), towns)
        with pytest.raises(gpumst.InputError, match="'Form' holds geometries"):
            gpumst.solve(edges.select(["Form", "hier"]))


def test_polars_categories_in_an_arrow_file(tmp_path):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(T, ["source", "target", "weight"], orient="row")
    frame.with_columns(pl.col("source", "target").cast(pl.Categorical)).write_ipc(tmp_path / "edges")
    assert_means(gpumst.solve(tmp_path / "edges"), towns)


def test_a_frame_of_measures_has_no_id():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame([(x + 0.5, y) for x, y in LINE], columns=["refractive_index", "sodium"])
    assert_means(gpumst.solve(gpumst.Graph.from_points(frame)), between(LINE))


def test_a_large_matrix_with_numbers_as_labels(tmp_path):
    n = 500
    rows = ((9000 - i, *(1000 * abs(i - j) for j in range(n))) for i in range(n))
    forest, said = solved(save(tmp_path, lines(rows)))
    assert (forest.vertex_labels[0], forest.total_weight, said) == (9000, 1000 * (n - 1), [])
