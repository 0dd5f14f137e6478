"""What `gpumst solve --report DIR` leaves for the service. The summary is written last, and marks a complete run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ResourceError
from ..forest import Forest
from ..formats.writers.atomic import atomic

if TYPE_CHECKING:
    from ..pictures.coordinates import Coordinates

PROGRESS, FOREST, SUMMARY = "progress.json", "forest.bin", "summary.json"
PLACES = "places-1.npz"  # of points: where to draw them, the names of the axes, and their own dimensions
VERSION = 1  # of FOREST: a line of JSON, the columns as .npy, then text labels as lines of JSON
_LABELS = 2**14  # in a line


def finish(folder: Path, forest: Forest, summary: str) -> None:
    """Keeps all of the forest, from which any format can be written later, and then the summary."""
    labels = forest.vertex_labels
    kind = None if labels is None else "text" if labels.dtype == object else "array"
    with atomic(folder / FOREST) as file:
        file.write(json.dumps({"version": VERSION, "vertices": forest.n_vertices, "labels": kind}).encode() + b"\n")
        for column in (forest.u, forest.v, forest.weight, forest.edge_index):
            np.save(file, column)
        if labels is not None and kind == "array":
            np.save(file, labels)
        elif labels is not None:
            for start in range(0, len(labels), _LABELS):
                file.write(json.dumps(labels[start : start + _LABELS].tolist()).encode() + b"\n")
    with atomic(folder / SUMMARY) as file:
        file.write(summary.encode())


def keep_places(folder: Path, points: Any) -> None:
    """Keeps what the picture needs of a set of points. To be called before `finish`."""
    from ..pictures import coordinates

    if (own := coordinates.own(points)) is not None:
        with atomic(folder / PLACES) as file:
            np.savez(file, x=own.x, names=np.array(own.names, str), dimensions=own.x.shape[1])


def load_places(folder: Path, forest: Forest) -> "Coordinates | None":
    """What `keep_places` kept. Earlier releases also kept a projection of points in more dimensions."""
    from ..pictures.coordinates import Coordinates

    if not (folder / PLACES).exists():
        return None
    with np.load(folder / PLACES) as kept:
        if kept["dimensions"] > 2:
            return None
        return Coordinates(kept["x"], kept["names"].tolist(), forest.stats.get("metric") == "great-circle")


def load(folder: Path) -> Forest:
    """The forest that `finish` kept."""
    with open(folder / FOREST, "rb") as file:
        head = json.loads(file.readline())
        if head["version"] > VERSION:
            raise ResourceError("this forest was kept by a newer gpumst; upgrade gpumst to read it")
        u, v, weight, position = (np.load(file) for _ in range(4))
        labels = np.load(file) if head["labels"] == "array" else None
        if head["labels"] == "text":
            labels = np.fromiter((label for line in file for label in json.loads(line)), object, head["vertices"])
    return Forest(u, v, weight, position, head["vertices"], labels, json.loads((folder / SUMMARY).read_text()))
