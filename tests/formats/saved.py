"""Files as people and programs save them, each with the records that it means; and ways to solve them."""

import contextlib
import warnings
from typing import NamedTuple
from unittest import mock

import oracle
import pytest

import gpumst
from gpumst.errors import naming_flags


class Meaning(NamedTuple):
    """A graph by its labels, in the order of its vertices, and its records (source, target, weight, position)."""

    labels: list
    records: list


def listed(edges, labels=None):
    """A list of (source, target, weight)."""
    labels = sorted({end for edge in edges for end in edge[:2]}) if labels is None else list(labels)
    return Meaning(labels, [(*edge, position) for position, edge in enumerate(edges)])


def dense(cells, labels=None):
    """A square list of lists, with None for no edge."""
    n = len(cells)
    labels = list(range(n) if labels is None else labels)
    pairs = ((min(i, j), max(i, j), cell) for i, row in enumerate(cells) for j, cell in enumerate(row))
    return Meaning(labels, [(labels[i], labels[j], w, i * n + j) for i, j, w in pairs if w is not None])


def assert_means(forest, meaning, maximum=False):
    """The forest is the oracle's: labels, direction, weights with their type, and positions."""
    labels = list(range(forest.n_vertices)) if forest.vertex_labels is None else forest.vertex_labels.tolist()
    assert labels == meaning.labels
    number = {label: i for i, label in enumerate(labels)}
    records = [(number[u], number[v], w, position) for u, v, w, position in meaning.records]
    oracle.assert_forest(forest, oracle.kruskal(len(labels), records, maximum))


def save(folder, content, name="graph"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def solved(paths, *, comm=None, solving=None, **options):
    """The forest, and the warnings that came with it. Messages name the flags, as those of the command do."""
    with naming_flags(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forest = gpumst.solve(gpumst.read(paths, comm=comm, **options), **solving or {})
    assert all(issubclass(warning.category, gpumst.GpumstWarning) for warning in caught), caught[0]
    return forest, [str(warning.message) for warning in caught]


@contextlib.contextmanager
def in_tiny_pieces(size=24):
    """Makes a small file take the paths of a huge one: many chunks, and a fold after nearly each."""
    from gpumst.formats.layout import ParseOptions
    from gpumst.sources.files.collector import Collector

    with (
        mock.patch.object(ParseOptions, "text_bytes", size),
        mock.patch.object(ParseOptions, "records", max(size // 8, 2)),
        mock.patch.object(Collector, "_capacity", lambda self: size // 6),
    ):
        yield


def need_pyarrow():
    return pytest.importorskip("pyarrow")
