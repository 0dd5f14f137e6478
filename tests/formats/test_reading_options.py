"""The options that set a table's plan give the reading that they describe, on one rank and on several."""

from pathlib import Path

import numpy as np
import pytest
import support
from misleading_files import E, T, numbered, towns
from ordinary_files import ABCD, D, beside, lines
from plane_points import LINE, NAMES, between
from saved import assert_means, dense, listed, need_pyarrow, save, solved
from test_typed_tables import table

import gpumst

need_pyarrow()


HOLES = [[None if cell == 9 else cell for cell in row] for row in D]
# Each name maps to the content, the options, and the meaning under those options.
READ = {
    "another delimiter": (lines(T, ":"), {"delimiter": ":"}, towns),
    "commas within labels": (
        "a,b c,d\nc,d e,f\n",
        {"delimiter": "space"},
        listed([("a,b", "c,d", 1), ("c,d", "e,f", 1)]),
    ),
    "lines to skip": ('1,2,3\n"open\n4 5\n' + lines(E), {"skip_rows": 3}, numbered),
    "more lines to skip than a head has": ("1,2\n" * 50000 + "u,v,w\n" + lines(E), {"skip_rows": 50000}, numbered),
    "lines above a format of its own": ("x\np sp 2 1\na 1 2 4\n", {"skip_rows": 1}, listed([(1, 2, 4)])),
    "an edge that looks like names": (
        "from,to\nto,x\n",
        {"header": False},
        listed([("from", "to", 1), ("to", "x", 1)]),
    ),
    "keywords": ("GRAPHS 1\nNODES\t\t7\nEDGES\t\t10\nLIST\tCOSTS\n" + lines(E, "\t") + "END\n", {}, numbered),
    "keywords as wide as the edges": ("nodes = 7\nedges = 10\n" + lines(E, " "), {}, numbered),
    "a number after each label": (lines(beside(ABCD, beside([107, 114, 121, 128], D))), {}, dense(D, ABCD)),
    "keywords without a colon": ("NODES 7\nEDGES 10\n" + lines(E, " "), {}, numbered),
    "the delimiter of Hive": (lines(T, "\x01"), {"delimiter": "\x01"}, towns),
    "numbers above a matrix": (lines([(40, 10, 30, 20), *D]), {}, dense(D, [40, 10, 30, 20])),
    "labels that are declined": (
        "name,x,y\n" + lines(beside(NAMES, LINE)),
        {"points": True, "labels": "none"},
        between(LINE),
    ),
    "a point that would be a class": (
        "axis,a,b,c\nx,0,0.5,4.5\ny,0,1.5,2.5\nz,0,0,0\n",
        {"points": True, "transpose": True},
        between([(0, 0), (0.5, 1.5), (4.5, 2.5)], "abc"),
    ),
    "a mark that pandas' header has too": (
        lines([("", 0, 1, 2, 3), *beside(range(4), D)]).replace("9", "0"),
        {"missing": 0},
        dense(HOLES),
    ),
    "a mark that is a label too": (
        lines([("", *ABCD), *beside(ABCD, D)]).replace(",0", ",x"),
        {"missing": "x"},
        dense(D, ABCD),
    ),
    "marks in a matrix": (lines(D).replace("9", "?"), {"missing": "?"}, dense(HOLES)),
    "two columns of labels": (
        lines(beside(ABCD, beside(["1 A St", "2 B St", "3 C St", "4 D St"], D))),
        {},
        dense(D, ABCD),
    ),
    "the second of them": (lines(beside("pqrs", beside(ABCD, D))), {"labels": 2}, dense(D, ABCD)),
    "numbers as labels": (
        lines(beside([7, 3, 9, 1, 5], LINE)),
        {"points": True, "labels": 1},
        between(LINE, [7, 3, 9, 1, 5]),
    ),
    "no labels": (
        "id,x,y\n" + lines(beside(NAMES, LINE)),
        {"points": True, "labels": "none", "columns": "x,y"},
        between(LINE),
    ),
    "a time before a capacity": (
        "source,target,t0,capacity\n" + lines((*e, 90) for e in E),
        {"weight": "t0"},
        numbered,
    ),
    "a Pajek project": (
        "*Partition p\n*Vertices 2\n1\n1\n*Network n\n*Vertices 2\n*Edges\n1 2 4\n",
        {},
        listed([(1, 2, 4)]),
    ),
}


def every_option(comm, folder):
    for i, (name, (_, options, meaning)) in enumerate(READ.items()):
        forest, said = solved(Path(folder) / str(i), comm=comm, **options)
        assert not said, name
        assert_means(forest, meaning)


@pytest.mark.parametrize("ranks", [1, 3])
def test_options(tmp_path, ranks):
    for i, (content, *_) in enumerate(READ.values()):
        save(tmp_path, content, str(i))
    if ranks == 1:
        every_option(None, tmp_path)
    else:
        support.on_ranks(ranks, every_option, str(tmp_path))


def test_an_option_that_cannot_apply_is_refused(tmp_path):
    np.save(path := tmp_path / "matrix.npy", D)
    with pytest.raises(gpumst.InputError, match="names a column of labels, but there is none"):
        gpumst.read(path, labels=1)
    with pytest.raises(gpumst.InputError, match="applies to files"):
        gpumst.read(table(["u", "v", "w"], E), format="dimacs")
