"""The files that describe vertices: the list that --vertices takes, and the metadata for pictures."""

import pytest
from saved import need_pyarrow, save
from test_typed_tables import parquet, table

import gpumst
from gpumst.formats.layout import Hints
from gpumst.formats.vertices import read_metadata, read_vertices

need_pyarrow()


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("a\nb\nq\n", "abq"),
        ("id\na\nb\n", "ab"),
        ("Ort\n1\n2\n", "12"),
        ("New York\nRome\n", ["New York", "Rome"]),
        ("7 0.5 1.5\n9 2.5 3.5\n8 0 0\n", "798"),
        (",town,node_id\n0,x,a\n1,y,b\n", "ab"),
        (",town,people\n0,a,5\n1,b,6\n2,c,1\n", "abc"),
        ("Export of May\n\nid,town\n7,x\n8,y\n", "78"),
        ("", ""),
    ],
)
def test_lists_of_vertices(tmp_path, content, labels):
    assert read_vertices(Hints(vertices=str(save(tmp_path, content)))).to_pylist() == list(labels)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,id\np,7\nq,2\n", "taken from 'name', and not from 'id'"),
        ("Smith, John\nDoe, Jane\n", "only the first field"),
        ("Export of May\nid\n7\n8\n", "line 2, 'id', is taken as a vertex"),
        ("#tag\nword\n", "'#tag' is taken as a comment"),
        ("#tag\n#other\n", "'#tag' is taken as a comment"),
    ],
)
def test_doubts_about_lists_of_vertices(tmp_path, content, words):
    with pytest.warns(gpumst.GpumstWarning, match=words):
        read_vertices(Hints(vertices=str(save(tmp_path, content))))


def test_metadata_from_text_and_parquet(tmp_path):
    expected = ["#id", "host"], [["1", "cow"], ["#2", ""]]
    parquet(tmp_path / "table", table(*expected))
    for path in (save(tmp_path, "#id;host\n1;cow\n\n#2\n".encode("utf-16")), tmp_path / "table"):
        assert read_metadata(str(path)) == expected
