"""Short texts in a drawing, each put where it covers the least."""

from collections.abc import Sequence
from typing import Any

import numpy as np

FONT = 8
PENALTY = 10**6  # for covering a text or leaving the axes: more than for covering any number of discs


class Lettering:
    """For axes whose limits, titles and legend are final. Sizes are in points, and places in the axes' coordinates."""

    def __init__(self, axes: Any) -> None:
        axes.figure.draw_without_rendering()
        self._axes = axes
        self._frame = axes.bbox.get_points() * 72 / axes.figure.dpi
        self.points_per_unit = np.ptp(self._frame[:, 0]) / np.ptp(axes.get_xlim())
        self._shapes = np.empty((0, 2, 2))  # boxes, each as its centre and half its size
        self._texts = np.empty((0, 2, 2))

    def on_paper(self, places: np.ndarray) -> np.ndarray:
        """Places in points."""
        return self._axes.transData.transform(places) * 72 / self._axes.figure.dpi

    def avoid(self, places: np.ndarray, halves: Any) -> None:
        """Keeps texts off discs with these radii, or off boxes with a row of half their width and height."""
        halves = np.reshape(halves, (-1, 1)) if np.ndim(halves) < 2 else halves
        boxes = np.stack([self.on_paper(places), np.broadcast_to(halves, places.shape)], axis=1)
        self._shapes = np.concatenate([self._shapes, boxes])

    def avoid_lines(self, lines: Sequence[np.ndarray]) -> None:
        """Keeps texts off these edges."""
        for line in lines:
            self.avoid(np.linspace(line[0], line[1], 9) if len(line) == 2 else line, 0)

    @staticmethod
    def half_size(text: str) -> np.ndarray:
        """About half the width and the height of a line of text."""
        return np.array([0.3 * FONT * len(text) + 1, 0.6 * FONT])

    def write(self, text: str, places: np.ndarray, offsets: Any, tolerance: float = np.inf, **style: Any) -> None:
        """Writes at the best of some places, moved by their offsets, unless that covers more discs than `tolerance`."""
        half, offsets = self.half_size(text), np.broadcast_to(offsets, places.shape)
        centres = self.on_paper(places) + offsets

        def covered(boxes: np.ndarray) -> np.ndarray:
            return (np.abs(centres[:, None] - boxes[:, 0]) < half + boxes[:, 1]).all(axis=2).sum(axis=1)

        sticks_out = ((centres - half < self._frame[0]) | (centres + half > self._frame[1])).any(axis=1)
        costs = covered(self._shapes) + PENALTY * (covered(self._texts) + sticks_out)
        best = costs.argmin()
        if costs[best] > tolerance:
            return
        self._texts = np.append(self._texts, [[centres[best], half]], axis=0)
        style = {"ha": "center", "va": "center", "fontsize": FONT, "zorder": 6, "in_layout": False} | style
        self._axes.annotate(text, places[best], tuple(offsets[best]), textcoords="offset points", **style)
