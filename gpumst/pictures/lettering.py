"""Short texts in a drawing, each put where it covers the least."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .canvas import POINTS_PER_INCH

FONT = 8  # the size of the text, in points
PENALTY = 10**6  # the cost of covering a text or leaving the axes; covering a disc costs 1
SAMPLES_PER_LINE = 9  # texts keep off so many points along a straight edge


class Lettering:
    """Places texts on axes whose limits, title and legend are final.

    Sizes are in points, and places are in the axes' data coordinates.
    """

    def __init__(self, axes: Any) -> None:
        axes.figure.draw_without_rendering()  # which fixes the layout
        self._axes = axes
        self._frame = axes.bbox.get_points() * POINTS_PER_INCH / axes.figure.dpi  # the lower left and upper right
        self.points_per_unit = np.ptp(self._frame[:, 0]) / np.ptp(axes.get_xlim())
        # Both arrays hold boxes. A box has two rows: its centre, and half its width and height.
        self._shapes = np.empty((0, 2, 2))
        self._texts = np.empty((0, 2, 2))

    def on_paper(self, places: np.ndarray) -> np.ndarray:
        """Converts places from data coordinates to points, measured from the corner of the figure."""
        return self._axes.transData.transform(places) * POINTS_PER_INCH / self._axes.figure.dpi

    def avoid(self, places: np.ndarray, halves: Any) -> None:
        """Keeps texts off shapes at these places.

        For discs, `halves` has their radii. For boxes, it has a row of half the width and half the height for each.
        """
        if np.ndim(halves) < 2:
            halves = np.reshape(halves, (-1, 1))
        boxes = np.stack([self.on_paper(places), np.broadcast_to(halves, places.shape)], axis=1)
        self._shapes = np.concatenate([self._shapes, boxes])

    def avoid_lines(self, lines: Sequence[np.ndarray]) -> None:
        """Keeps texts off these edges."""
        for line in lines:
            is_straight = len(line) == 2
            self.avoid(np.linspace(line[0], line[1], SAMPLES_PER_LINE) if is_straight else line, 0)

    @staticmethod
    def half_size(text: str) -> np.ndarray:
        """Estimates half the width and half the height of a line of text, in points."""
        return np.array([0.3 * FONT * len(text) + 1, 0.6 * FONT])

    def write(self, text: str, places: np.ndarray, offsets: Any, tolerance: float = np.inf, **style: Any) -> None:
        """Writes a text at whichever of the places, each moved by its offset in points, costs the least.

        Nothing is written if even that cost is above `tolerance`. See PENALTY for the costs.
        """
        half = self.half_size(text)
        offsets = np.broadcast_to(offsets, places.shape)
        centres = self.on_paper(places) + offsets

        def covered(boxes: np.ndarray) -> np.ndarray:
            """Counts the boxes that the text would overlap at each of its possible centres."""
            box_centres, box_halves = boxes[:, 0], boxes[:, 1]
            return (np.abs(centres[:, None] - box_centres) < half + box_halves).all(axis=2).sum(axis=1)

        lower_left, upper_right = self._frame
        sticks_out = ((centres - half < lower_left) | (centres + half > upper_right)).any(axis=1)
        costs = covered(self._shapes) + PENALTY * covered(self._texts)
        costs[sticks_out] += PENALTY
        best = costs.argmin()
        if costs[best] > tolerance:
            return
        self._texts = np.append(self._texts, [[centres[best], half]], axis=0)
        style = {"ha": "center", "va": "center", "fontsize": FONT, "zorder": 6, "in_layout": False} | style
        self._axes.annotate(text, places[best], tuple(offsets[best]), textcoords="offset points", **style)
