"""A graph as plain data, so that its pickle names no private class.

The state is a dict of arrays, numbers and texts, with a version and a kind. The pickles of the second release have no
version, and hold the source itself. `from_release_2` reads only the fields that its classes had then, and those
classes must stay where they are: `tests/test_release_2.py` opens such pickles.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..formats.dataset import Dataset
from ..formats.files import InputFile
from ..model.arrays import Array, device_of, to_host
from ..model.blocks import Edges, Rows
from .base import Source
from .files.opening import open_input
from .files.source import Files
from .objects.edge_arrays import EdgeArrays
from .objects.matrix_rows import MatrixRows
from .objects.metrics import prepared
from .objects.point_set import PointSet
from .origin import Origin, as_hints, dataset_of
from .reachability import Reachability, with_min_samples

VERSION = 1
WORD_BITS = 64
_OPTIONS_OF_RELEASE_2 = ("format", "columns", "no_edge", "decimal", "weight", "memory_limit")

State: TypeAlias = dict[str, Any]


def _unpacked_coordinates(given: PointSet) -> np.ndarray:
    """Coordinates that have the same distances as points that were packed into bits; see `model/codes.py`."""
    points = given.points
    groups = -(-points.width // WORD_BITS)
    words = to_host(points.x).reshape(len(points.x), groups, points.planes + 1)

    def plane(index: int) -> np.ndarray:
        return np.unpackbits(np.ascontiguousarray(words[:, :, index]).view(np.uint8), axis=1)[:, : points.width]

    codes = np.ones((len(words), points.width), np.min_scalar_type(2**points.planes))  # 0 is kept for what is absent
    for bit in range(points.planes):
        codes += plane(bit).astype(codes.dtype) << bit
    codes *= plane(points.planes)
    if given.usable is None:
        return codes
    with_gaps = np.full((given.n, points.width), np.nan)
    with_gaps[given.usable] = codes
    return with_gaps


def _points_state(given: PointSet) -> State:
    return {
        "kind": "points",
        "x": _unpacked_coordinates(given) if given.places is None else given.places,
        "metric": given.points.metric,
        "min_samples": given.min_samples,
        "labels": given.labels,
        "axes": list(given.axes),
        "fault": given.fault,
        "notes": given.notes,
    }


def _points(state: State) -> PointSet:
    x: Array = state["x"]
    with device_of(x):
        points, usable, _, places = prepared(x, state["metric"])
    kept = {name: state[name] for name in ("fault", "min_samples", "labels", "axes", "notes")}
    return PointSet(points=points, n=len(x), usable=usable, places=places, **kept)


def _edges_state(given: EdgeArrays) -> State:
    """This rank's edges, the position of the first of them, and what is known of the whole graph."""
    return {
        "kind": "edges",
        "u": given.edges.u,
        "v": given.edges.v,
        "w": given.edges.w,
        "first": given.edges.first,
        "n": given.n,
        "records": given.records,
        "dtype": given.dtype,
    }


def _edges(state: State) -> EdgeArrays:
    edges = Edges.consecutive(state["u"], state["v"], state["w"], state["first"])
    return EdgeArrays(edges, state["n"], state["records"], state["dtype"])


def _matrix_state(given: MatrixRows, min_samples: int) -> State:
    """This rank's rows, and the number of the first of them."""
    return {
        "kind": "matrix",
        "rows": given.rows.w,
        "first": given.rows.first,
        "no_edge": given.rows.no_edge,
        "mask": given.rows.mask,
        "first_nan": given.first_nan,
        "min_samples": min_samples,
    }


def _matrix(state: State) -> Source:
    rows = Rows(state["rows"], state["first"], state["no_edge"], state["mask"])
    return with_min_samples(MatrixRows(rows, state["first_nan"]), state["min_samples"], Comm())


def _file_state(file: InputFile) -> State:
    if file.size is None:
        raise file.error("a pipe can be read by this process alone, so its graph cannot be pickled")
    return {"name": file.name, "path": file._path, "size": file.size, "partition": dict(file.partition)}


def _file(state: State) -> InputFile:
    """The file is not opened before the graph is solved."""
    file = InputFile(state["path"], state["size"], state["partition"])
    file.name = state["name"]
    return file


def _files_state(files: list[InputFile], options: Mapping[str, Any]) -> State:
    return {"kind": "files", "files": [_file_state(file) for file in files], "options": dict(options)}


def _state_in_memory(source: Source) -> State:
    if isinstance(source, PointSet):
        return _points_state(source)
    if isinstance(source, EdgeArrays):
        return _edges_state(source)
    if isinstance(source, MatrixRows):
        return _matrix_state(source, min_samples=1)
    assert isinstance(source, Reachability) and isinstance(source.inner, MatrixRows)
    return _matrix_state(source.inner, source.min_samples)


def as_state(source: Source, origin: Origin | None) -> State:
    """The plain data from which `from_state` makes the same graph."""
    dataset = dataset_of(source)
    if dataset is None or origin is None:
        state = _state_in_memory(source)
    elif origin.table is not None:
        state = {"kind": "table", "table": origin.table, "options": dict(origin.options)}
    else:
        state = _files_state(dataset.files, origin.options)
    return {"version": VERSION, **state}


def from_release_2(source: Source) -> State:
    """The state of a source that has come out of a pickle of the second release, and may lack today's fields."""
    dataset = dataset_of(source)
    if dataset is None:
        return {"version": 1, **_state_in_memory(source)}
    options = {name: vars(dataset.hints)[name] for name in _OPTIONS_OF_RELEASE_2}
    options["min_samples"] = source.min_samples if isinstance(source, Reachability) else None
    return {"version": 1, **_files_state(dataset.files, options)}


def from_state(state: State) -> tuple[Source, Origin | None]:
    """The graph that a state stands for. It involves no other rank."""
    if state["version"] > VERSION:
        raise InputError("this graph was pickled by a newer gpumst; upgrade gpumst to open it")
    if state["kind"] in _IN_MEMORY:
        return _IN_MEMORY[state["kind"]](state), None
    options = state["options"]
    hints, min_samples = as_hints(options), options["min_samples"]
    if state["kind"] == "table":
        return open_input(state["table"], hints, min_samples, Comm()), Origin(options, table=state["table"])
    files = Files(Dataset([_file(file) for file in state["files"]], hints))
    return with_min_samples(files, min_samples, Comm()), Origin(options)


_IN_MEMORY: dict[str, Callable[[State], Source]] = {"points": _points, "edges": _edges, "matrix": _matrix}
