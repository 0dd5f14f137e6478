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

PROGRESS, FOREST, SUMMARY = "progress.json", "forest.bin", "summary.json"
PLACES = "places-1.npz"  # of points: where to draw them, the names of the axes, and their own dimensions


def keep_places(folder: Path, points: Any) -> None:
    """Keeps what the picture needs of a set of points. To be called before the summary is written."""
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
    """The forest of a complete run."""
    return Forest(*stored.load(folder / FOREST), json.loads((folder / SUMMARY).read_text()))
