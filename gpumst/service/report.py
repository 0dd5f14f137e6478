"""What `gpumst solve --report DIR` leaves for the service. The summary is written last, and marks a complete run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..forest import Forest
from ..formats.writers.atomic import atomic
from ..results import stored

if TYPE_CHECKING:
    from ..pictures.coordinates import Coordinates

PROGRESS = "progress.json"
FOREST = "forest.bin"
SUMMARY = "summary.json"
PLACES = "places-1.npz"  # Only for points: their coordinates, the names of the axes, and the number of dimensions.


def keep_places(folder: Path, points: Any) -> None:
    """Keeps what the picture needs of a set of points. Call this before the summary is written."""
    from ..pictures import coordinates

    own = coordinates.own(points)
    if own is not None:
        with atomic(folder / PLACES) as file:
            np.savez(file, x=own.x, names=np.array(own.names, str), dimensions=own.x.shape[1])


def load_places(folder: Path, forest: Forest) -> "Coordinates | None":
    """The coordinates that `keep_places` kept, if any.

    Earlier releases also kept a projection of points in more than two dimensions. That is ignored.
    """
    from ..pictures.coordinates import Coordinates

    if not (folder / PLACES).exists():
        return None
    with np.load(folder / PLACES) as kept:
        if kept["dimensions"] > 2:
            return None
        return Coordinates(kept["x"], kept["names"].tolist(), forest.stats.get("metric") == "great-circle")


def load(folder: Path) -> Forest:
    """The forest of a complete run."""
    return Forest(*stored.load(folder / FOREST), json.loads((folder / SUMMARY).read_text()))
