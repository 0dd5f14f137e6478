"""A refusal proposes more ranks only where they can share what does not fit."""

import gzip
from unittest import mock

import pytest

import gpumst


@pytest.mark.parametrize(
    ("name", "opener", "advice"),
    [("graph.csv", open, r"\d+ ranks or more may do"), ("graph.csv.gz", gzip.open, "more ranks would not help")],
)
def test_advice_for_labels_that_do_not_fit(tmp_path, name, opener, advice):
    with opener(tmp_path / name, "wt") as file:
        file.write("source,target,weight\n")
        file.writelines(f"{'a' * 200}{i},{'b' * 200}{i},1\n" for i in range(60_000))
    with (
        mock.patch("gpumst.runtime.memory.resident_bytes", return_value=0),
        pytest.raises(gpumst.ResourceError, match=advice),
    ):
        gpumst.solve(tmp_path / name, backend="numpy", memory_limit="70MB")
