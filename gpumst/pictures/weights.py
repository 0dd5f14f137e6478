"""Weights in a picture: their text, their unit, and the lengths that stand for them."""

from typing import Any, NamedTuple

import numpy as np

from ..forest import Forest
from .canvas import INK, MUTED, library

UNITS = {"great-circle": "km", "alleles": "alleles"}  # by metric
LARGEST = 1e300  # weights are clipped to this, so that their differences are finite
MOST_STRETCH = 40  # the longest edge is at most so many times as long as a short one, at the lower quartile
ENDLESS = 1.25  # the length of an infinite weight, where the longest finite one has length 1
NARROW = 5  # distances that differ by a smaller factor, as in many dimensions, are not measured from 0
LETTER_WIDTH = 5.2  # points, in the ruler's numbers


def unit_of(forest: Forest) -> str:
    """The unit of the weights, or an empty string if it is not known."""
    return UNITS.get(forest.stats.get("metric", ""), "")


def titled_with_unit(title: str, forest: Forest) -> str:
    """Appends the weights' unit to a title, in brackets, if it is known."""
    return f"{title} ({unit_of(forest)})" if unit_of(forest) else title


def number(weight: Any) -> str:
    """A weight in a few characters.

    >>> number(350), number(0.123456), number(1234.5), number(float("inf"))
    ('350', '0.123', '1234', 'inf')
    """
    value = float(weight)
    if abs(value) < 1e7 and (value == int(value) or abs(value) >= 1000):
        return f"{value + 0.0:.0f}"  # adding zero turns -0.0 into 0.0
    return f"{value:.3g}"


def with_unit(weight: Any, forest: Forest) -> str:
    """A weight, and its unit if that is known."""
    return f"{number(weight)} {unit_of(forest)}".rstrip()


def reachability_remark(forest: Forest) -> str:
    """Returns a remark if the weights are mutual reachability distances, and otherwise an empty string."""
    described = forest.stats.get("input", {}).get("weight") or ""
    return f"Weights: {described}" if "mutual reachability" in described else ""


def are_distances(forest: Forest) -> bool:
    """Whether weight 0 means that two vertices are alike, and a greater weight that they are less so."""
    has_negative_weight = len(forest.weight) > 0 and forest.weight[0] < 0
    return not forest.stats.get("maximum") and not has_negative_weight


class Scale(NamedTuple):
    """Maps weights to lengths. The edges that a cut would drop first are the longest, in a maximum forest too."""

    sign: int  # -1 in a maximum forest
    origin: float  # the signed weight that has length 0
    span: float  # from there to the finite weight that has length 1
    knee: float | None  # the share of the span above which lengths grow like the logarithm; None if they never do

    def lengths(self, weight: np.ndarray) -> np.ndarray:
        """Returns the length that stands for each of these weights."""
        signed = self.sign * weight.astype(np.float64)
        with np.errstate(over="ignore"):  # a tick or a threshold may lie far beyond a tiny span
            shares = (signed.clip(self.origin, LARGEST) - self.origin) / self.span
        if self.knee is not None:
            shares = np.log1p(shares / self.knee) / np.log1p(1 / self.knee)
        return np.where(signed == np.inf, ENDLESS, shares)


def scale_for(weight: np.ndarray, forest: Forest) -> Scale:
    """The scale for these edges of a forest: linear, or as little logarithmic as keeps the short edges visible."""
    sign = -1 if forest.stats.get("maximum") else 1
    finite = (sign * weight[np.isfinite(weight)].astype(np.float64)).clip(-LARGEST, LARGEST)
    if not len(finite):
        return Scale(sign, 0.0, 1.0, None)
    low, high = float(finite.min()), float(finite.max())
    if are_distances(forest) and (low == high or low <= high / NARROW):
        origin = 0.0
    else:
        margin = (high - low) / 10 or abs(low) or 1.0  # so that the shortest edge has some length
        origin = low - margin
    if high == origin:
        return Scale(sign, origin, 1.0, None)
    short = np.quantile(finite[finite > origin] - origin, 0.25) / (high - origin)  # a short edge's linear length
    if short * MOST_STRETCH >= 1:
        return Scale(sign, origin, high - origin, None)
    # The lower the knee, the longer a short edge becomes. Ten knees are tried for each power of ten, from the highest.
    knees = np.logspace(1, -300, 3011)
    is_low_enough = np.log1p(short / knees) * MOST_STRETCH >= np.log1p(1 / knees)
    knee = knees[is_low_enough.argmax()] if is_low_enough.any() else knees[-1]
    return Scale(sign, origin, high - origin, float(knee))


def _round_weights(scale: Scale) -> np.ndarray:
    """Candidates for ticks, the roundest first."""
    ends = sorted(scale.sign * end for end in (scale.origin, scale.origin + scale.span))
    if scale.knee is None or scale.origin != 0:
        return library("ticker").MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*ends)
    powers = 10.0 ** (np.floor(np.log10(scale.span)) - np.arange(12))
    return np.concatenate([powers, 3 * powers])


def ticks_of(scale: Scale, points_per_length: float) -> dict[float, str]:
    """Maps each tick's length to its text. The ticks are the scale's ends, and the round weights that fit between."""
    candidates = np.append(scale.sign * (scale.origin + np.array([scale.span, 0])), _round_weights(scale))
    ticks: dict[float, str] = {}
    for weight, length in zip(candidates, scale.lengths(candidates), strict=True):
        text = number(weight)
        has_room = all(
            abs(length - other) * points_per_length >= LETTER_WIDTH * (len(text + beside) / 2 + 1)
            for other, beside in ticks.items()
        )
        if has_room and scale.sign * weight >= scale.origin and length <= 1 + 1e-9:
            ticks[length] = text
    return ticks


def draw_ruler(axes: Any, scale: Scale, start: np.ndarray, points_per_length: float, forest: Forest) -> None:
    """Draws a ruler from `start` to the right. An edge is as long as the ruler is up to the tick of its weight."""
    x, y = start
    ticks = ticks_of(scale, points_per_length)
    places = x + np.array([0, *sorted(ticks)])
    axes.plot(places, np.full(len(places), y), color=INK, linewidth=1, marker="|", markersize=5, in_layout=False)
    style = {"textcoords": "offset points", "fontsize": 8, "in_layout": False, "annotation_clip": False}
    for length, text in ticks.items():
        axes.annotate(text, (x + length, y), (0, -5), ha="center", va="top", **style)
    caption = "An edge's length shows its weight"
    if scale.origin != 0 or scale.sign < 0:
        side = "above" if scale.sign > 0 else "below"
        caption = f"An edge's length shows how far its weight is {side} {number(scale.sign * scale.origin)}"
    caption = titled_with_unit(caption, forest)
    if scale.knee is not None:
        caption += ", on a logarithmic scale"
    axes.annotate(caption, (x, y), (0, 6), color=MUTED, **style)
