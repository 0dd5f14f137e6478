"""Tables of points: what is a coordinate, and what is an id, a class or a header."""

import io
import warnings

import numpy as np
import pytest
from ordinary_files import ABCD, D, beside, lines
from saved import need_pyarrow, save

import gpumst
from gpumst.errors import naming_flags

need_pyarrow()
XY = [[281, 96], [375, 463], [122, 276], [24, 90], [188, 442], [484, 320], [291, 284], [30, 188]]
REAL = [[x / 8 + 0.0625, y / 8] for x, y in XY]
IDS, CLASSES = [7, 1000, 2000, 31, 4000, 5, 6000, 70], [0, 0, 1, 1, 2, 2, 0, 1]
WORDS, VECTORS = ["the", ",", "of", '"', "#", "and", "%", "5"], [[x, y] * 6 for x, y in REAL]
CLASSED = [[*row, kind] for row, kind in zip(REAL, CLASSES, strict=True)]
PROFILES = [[1 + (i * j) % 3 for j in range(1, 6)] for i in range(8)]

# content, coordinates, labels, words of the one warning if any
POINTS = {
    **{
        f"id called {name}": (f"{name},x,y\n" + lines(beside(IDS, XY)), XY, IDS)
        for name in ("OBJECTID", "FID", "site", "cell no", "Messpunkt")
    },
    "id last": ("x,y,OBJECTID\n" + lines([*row, i] for row, i in zip(XY, IDS, strict=True)), XY, IDS),
    "id last, in camel case": ("a,b,CustomerID\n" + lines([*row, i] for row, i in zip(XY, IDS, strict=True)), XY, IDS),
    "row numbers": (lines(beside(range(1, 9), XY), " "), XY, range(1, 9), "counts the rows"),
    "perhaps an id": (lines(beside(IDS, REAL)), beside(IDS, REAL), None, "may be an id"),
    "an axis that counts": ("t,a,b\n" + lines(beside(range(8), XY)), beside(range(8), XY), None),
    "plain": (lines(XY), XY, None),
    "header in a comment": ("# id x y\n" + lines(beside(IDS, XY), " "), XY, IDS),
    "header in a comment, other delimiter": ("# id, x, y\n" + lines(beside(IDS, XY), "\t"), XY, IDS),
    "prose in a comment": ("# point cloud\n" + lines(REAL, " "), REAL, None),
    "word2vec": ("8 12\n" + lines(beside(WORDS, VECTORS), " ", " \n"), VECTORS, WORDS),
    "glove": (lines(beside(WORDS, VECTORS), " "), VECTORS, WORDS),
    "count first": ("8\n" + lines(REAL, " "), REAL, None),
    "counts that may be a point": ("8 2\n" + lines(XY, " "), [[8, 2], *XY], None, "line 1 may be the counts"),
    "named class": ("a,b,target\n" + lines(CLASSED), REAL, None, "'target') is left out as a class"),
    "class without a name": (lines(CLASSED), CLASSED, None, "column 3 may be a class"),
    "levels": ("x,y,z\n" + lines(CLASSED), CLASSED, None),
    "a matrix": (lines([["", *ABCD], *beside(ABCD, D)]), D, ABCD, "matrix of distances"),
}


def read(path, **options):
    """The coordinates and the labels that the library takes from a file, and its warnings."""
    with naming_flags(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source = gpumst.read(path, points=True, **options)._source
    labels = None if source.labels is None else list(map(str, source.labels.tolist()))
    return source, labels, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", POINTS)
def test_roles_of_columns(tmp_path, name):
    content, x, labels, *words = POINTS[name]
    source, found, said = read(save(tmp_path, content))
    assert source.places.tolist() == x
    assert found == (labels and list(map(str, labels)))
    assert len(said) == len(words) and all(word in message for word, message in zip(words, said, strict=True))


@pytest.mark.parametrize("first", ["#Strain", "ST", "Probe"])
def test_numbered_profiles(tmp_path, first):
    content = lines([[first, *"abcde"], *beside(IDS, PROFILES)], "\t")
    source, labels, said = read(save(tmp_path, content), metric="hamming")
    expected = gpumst.Graph.from_points(PROFILES, metric="hamming")._source
    assert (source.points.x.tolist(), labels, said) == (expected.points.x.tolist(), list(map(str, IDS)), [])


def test_word_vectors_that_are_cut_short(tmp_path):
    with pytest.raises(gpumst.InputError, match="9 points are declared, but the file has 8"):
        read(save(tmp_path, "9 12\n" + lines(beside(WORDS, VECTORS), " ")))


def test_sparse_points_are_refused_as_that(tmp_path):
    sparse, contents = pytest.importorskip("scipy.sparse"), ["1 1:0.5 7:2\n-1 3:1\n"]
    for kind in ("csr", "coo", "dia"):
        sparse.save_npz(file := io.BytesIO(), sparse.coo_array(np.array(XY)).asformat(kind))
        contents.append(file.getvalue())
    for content in contents:
        with pytest.raises(gpumst.InputError, match="a sparse matrix"):
            read(save(tmp_path, content))


def test_the_memory_limit_binds_the_reading(tmp_path):
    from gpumst.runtime.memory import resident_bytes

    np.save(tmp_path / "x.npy", np.zeros((2**18, 8), np.uint8))
    for path in (tmp_path / "x.npy", save(tmp_path, "1,2,3,4,5,6,7,8\n" * 2**18)):
        with pytest.raises(gpumst.ResourceError, match=r"memory limit .* reading the points"):
            read(path, memory_limit=resident_bytes() + 10**7)
