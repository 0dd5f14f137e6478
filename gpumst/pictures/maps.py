"""Places on the Earth, drawn by longitude and latitude."""

from typing import Any

import numpy as np

from ..model.sphere import unit_vectors
from .canvas import GRID, MUTED, library

ARC_STEP = 1.0  # degrees of longitude or latitude between the corners of an edge's arc
MARGIN = 0.06  # around the places, as a share of their extent
NARROWEST = np.array([1, 1 / 3])  # the least width and height, as shares of the places' greater extent
SHORTEST_DEGREE = 0.3  # near a pole, a degree of longitude is still drawn with this share of one of latitude


def in_one_view(places: np.ndarray) -> tuple[np.ndarray, float]:
    """Shifts rows of longitude and latitude into one range of 360 degrees. Returns them, and the range's western end.

    The range is -180 to 180. But places that fit in half the Earth only across the date line get 0 to 360.
    """
    known = np.isfinite(places).all(axis=1)
    usual = np.where(np.abs(places[:, 0]) <= 180, places[:, 0], (places[:, 0] + 180) % 360 - 180)
    if known.any() and np.ptp(usual[known] % 360) < 180 < np.ptp(usual[known]):
        return np.column_stack([usual % 360, places[:, 1]]), 0.0
    return np.column_stack([usual, places[:, 1]]), -180.0


def _arc(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Returns points on the great circle between two places. The longitudes run on past the map's edge, unbroken."""
    first, last = unit_vectors(np.array([start[::-1], end[::-1]]))  # that function takes the latitude first
    corners = 2 + int(min(np.abs(end - start).max(), 180) / ARC_STEP)
    shares = np.linspace(0, 1, corners)[:, None]
    angle = np.arccos(np.clip(first @ last, -1, 1))
    across = last - first * (first @ last)  # at a right angle to `first`, in the plane of the circle
    if np.linalg.norm(across) < 1e-9:  # the same place, or its antipode, to which any great circle leads
        across = np.cross(first, np.eye(3)[np.abs(first).argmin()])
    x, y, z = (np.cos(shares * angle) * first + np.sin(shares * angle) * across / np.linalg.norm(across)).T
    arc = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
    arc[0], arc[-1] = start, end
    arc[:, 0] = np.unwrap(arc[:, 0], period=360)
    return arc


def _broken(arc: np.ndarray, west: float) -> np.ndarray:
    """Breaks an arc that leaves the map, so that it goes on from the other side. A row of NaN parts the two pieces."""
    beyond = (arc[:, 0] < west) | (arc[:, 0] > west + 360)
    if not beyond.any():
        return arc
    step = int(beyond.argmax())
    side, shift = (west, 360) if arc[step, 0] < west else (west + 360, -360)
    inside, outside = arc[step - 1], arc[step]
    crossing = inside + (outside - inside) * (side - inside[0]) / (outside[0] - inside[0])
    rest = np.vstack([crossing, arc[step:]]) + np.array([shift, 0])
    return np.vstack([arc[:step], crossing, [np.nan, np.nan], rest])


def arcs(ends: np.ndarray, west: float) -> list[np.ndarray]:
    """A line for each pair of places, along the great circle and broken at the map's edge."""
    is_long = np.abs(ends[:, 1] - ends[:, 0]).max(axis=1, initial=0) > ARC_STEP
    return [_broken(_arc(*pair), west) if long else pair for pair, long in zip(ends, is_long, strict=True)]


def _degrees(value: float, letters: str) -> str:
    """Formats a longitude or a latitude. The letters are those of the negative and of the positive side.

    >>> _degrees(190, "WE"), _degrees(-12.5, "SN"), _degrees(180, "WE")
    ('170°W', '12.5°S', '180°')
    """
    value = round((value + 180) % 360 - 180, 7)
    text = f"{abs(value):.10g}°"
    if abs(value) in (0, 180):
        return text
    negative, positive = letters[0], letters[1]
    return text + (positive if value > 0 else negative)


def frame(axes: Any, corners: np.ndarray, west: float) -> None:
    """Fits the axes to these places and corners of arcs, within the Earth, with true shapes at the middle latitude."""
    corners = corners[np.isfinite(corners).all(axis=1)]
    earth = np.array([[west, -90], [west + 360, 90]])
    low, high = (corners.min(axis=0), corners.max(axis=0)) if len(corners) else earth
    middle = (low + high) / 2
    # A degree of longitude is shorter on the ground than one of latitude, by the cosine of the latitude.
    on_the_ground = np.array([max(np.cos(np.radians(middle[1])), SHORTEST_DEGREE), 1])
    extent = (high - low) * on_the_ground
    half = (0.5 + MARGIN) * np.maximum(extent, NARROWEST * (extent.max() or 1)) / on_the_ground
    low = np.maximum(middle - half, earth[0])
    high = np.minimum(middle + half, earth[1])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1 / on_the_ground[0], autoscale_on=False)
    width, height = (high - low) * on_the_ground
    axes.figure.set_size_inches(10, np.clip(1.2 + 8 * height / width, 4.5, 8))
    ticker = library("ticker")
    for axis, letters in [(axes.xaxis, "WE"), (axes.yaxis, "SN")]:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 3, 6, 10]))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _, letters=letters: _degrees(value, letters)))
    axes.spines[:].set_visible(True)
    axes.grid(color=GRID, linewidth=0.6, zorder=0)
    axes.set_axisbelow(True)
    if low[0] < 180 < high[0]:  # the date line is in view
        axes.axvline(180, color=MUTED, linewidth=0.7, linestyle=":")
