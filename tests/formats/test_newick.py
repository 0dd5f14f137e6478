"""Newick is written so that GrapeTree can join it to metadata, and the user is told where it cannot."""

import re

import numpy as np
import pytest
from saved import need_pyarrow

import gpumst

need_pyarrow()


def labelled_forest(labels, u, v, weights):
    columns = np.array(u, np.int64), np.array(v, np.int64), np.array(weights, np.int64), np.arange(len(u))
    return gpumst.Forest(*columns, len(labels), np.array(labels, object), {})


def star(labels):
    leaves = range(1, len(labels))
    return labelled_forest(labels, [0] * len(leaves), leaves, leaves)


def test_ordinary_labels_stand_bare(tmp_path):
    labels = ["SAL_AA1234AA", "12345_1#23", "A/Perth/16|2009", "Köln-1.2", "_", "a@b%c"]
    star(labels).write(tmp_path / "t.nwk")
    # A parser that knows no quoting, as GrapeTree's, takes whatever stands between the punctuation.
    assert re.findall(r"[(,]([^;(),:]*):", (tmp_path / "t.nwk").read_text()) == labels


@pytest.mark.parametrize("label", ["a b", "a\tb", "d(2)", "a:b", "a,b", "a;", "[a]", 'a"', "a=b", ""])
def test_a_label_that_must_be_quoted_is_named(tmp_path, label):
    with pytest.warns(gpumst.GpumstWarning, match=f"quotes around the label {re.escape(repr(label))}. GrapeTree"):
        star(["root", label]).write(tmp_path / "t.nwk")
    assert (tmp_path / "t.nwk").read_text() == f"(root:0,'{label}':1);\n"


def test_a_forest_has_a_line_for_each_tree(tmp_path):
    forest = labelled_forest(["a", "b_1", "it's", "d(2)", "e", "f", "g"], [0, 1, 1, 5], [1, 2, 3, 6], [3, 1, 2, 9])
    with pytest.warns(gpumst.GpumstWarning) as caught:
        forest.write(tmp_path / "t.nwk")
    quotes, trees = (str(warning.message) for warning in caught)
    assert "and 1 more" in quotes
    assert "has 3 trees" in trees and "keeps only the last" in trees
    assert (tmp_path / "t.nwk").read_text() == "(a:0,(b_1:0,'it''s':1,'d(2)':2):3);\n(e:0);\n(f:0,g:9);\n"
