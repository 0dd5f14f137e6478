"""What the input as a whole says against the way that it was read. The functions are collective."""

import re
from bisect import bisect_left
from typing import Any

import numpy as np

from ...comm import Comm
from ...formats.layout import Outline, shown
from ...formats.planning.weights import NO_DISTANCE
from ...formats.text.values import number
from ...model.labels import VertexLabels, as_array
from ...model.texts import Texts

FEW_RECORDS = 5  # fewer show nothing by the shape of their forest
FEW_LABELS = 5000  # so many are looked at one by one; and among more names, any word may be one
TRIED = 100  # labels on each rank that are looked for under another spelling
_NONE = ("NA", "N/A", "n/a", "#N/A", "<NA>", "nan", "NaN", "NULL", "null", "None", "\\N", "#REF!", "#VALUE!", "(blank)")
_NONE_AMONG_NUMBERS = (
    *("na", "none", "NONE", "nil", "missing", "unknown", "Unknown", "-", "--", "?", "."),
    *("inf", "Inf", "Infinity", "#DIV/0!", "#NUM!", "#NAME?"),
)
_TOTALS = ("Grand Total", "Total", "TOTAL", "All")
_HEADINGS = ("total", "Sum", "sum", "source", "Source", "src", "from", "From")
_RESPELT = re.compile(
    r"-?[0-9]{1,18}[.,]0{1,2}|[0-9]{1,18}\.0{4,}|[1-9](\.[0-9]{1,18})?([eE]\+[01][0-9]|e[4-9])|[0+][0-9]{1,18}"
)
_STRAY = re.compile(r"(?:[a-z.]+ |[^\w\s]+)?(\d{1,18})[^\w\s]*")  # about 7, ~7, (7), or 7 in other digits


def _leave_out(label: str) -> str:
    return f"pass --missing '{label}' --nan skip"


def _padded(own: Texts) -> dict[str, str]:
    """Some labels that start with a blank, as a quoted field keeps it, each under its spelling without."""
    return {label.strip(): label for label in own[: min(_place(own, "!"), TRIED)].tolist() if label.strip()}


def _place(labels: Texts, label: str) -> int:
    data, bounds = labels.data, labels.bounds
    return bisect_left(range(len(labels)), label.encode(), key=lambda i: data[bounds[i] : bounds[i + 1]].tobytes())


def _among(labels: Texts, wanted: Any) -> list[str]:
    return [label for label in wanted if labels[(i := _place(labels, label)) : i + 1].tolist() == [label]]


def _respelt_integers(numbers: Texts) -> list[str]:
    """Some of the labels that are like 2.0, 1e+05 and 007. Of many, only those are tried that start or end so."""
    likely = np.arange(min(len(numbers), FEW_LABELS if len(numbers) <= FEW_LABELS else _place(numbers, "1")))
    if len(numbers) > FEW_LABELS and (b"." in (blob := numbers.data.tobytes()) or b"+" in blob):
        last, second, third = (numbers.data.take(numbers.bounds[1:] - back, mode="clip") for back in (1, 2, 3))
        ending = (last == ord("0")) & ((second == ord(".")) | (third == ord("."))) | (third == ord("+"))
        likely = np.append(likely, np.flatnonzero(ending))
    found = list(filter(_RESPELT.fullmatch, numbers.take(likely[:: len(likely) // FEW_LABELS + 1]).tolist()))
    return found[:: len(found) // TRIED + 1]


def _strays(own: Texts, start: int, stop: int) -> dict[str, str]:
    """The integers that a few labels, among those before `start` and from `stop` on, may have been meant as."""
    if start + len(own) - stop > TRIED:
        return {}
    matches = map(_STRAY.fullmatch, own[:start].tolist() + own[stop:].tolist())
    return {str(int(match[1])): match[0] for match in matches if match}


def _of_texts(own: Texts, n: int, comm: Comm) -> list[str]:
    """Sorted labels are searched, and only those that start as numbers do are looked at."""
    numbers = own[(start := _place(own, "+")) : (stop := _place(own, ":"))]
    plain = any(map(str.isdigit, numbers.take(np.arange(len(numbers))[:: len(numbers) // TRIED + 1]).tolist()))
    codes = bool(len(own)) and len(own.data) <= 3 * len(own) and own.data.tobytes().isupper()
    mine = [
        _among(own, _NONE + _NONE_AMONG_NUMBERS + _TOTALS + _HEADINGS),
        _respelt_integers(numbers),
        len(numbers),
        plain,
        _strays(own, start, stop),
        codes or not len(own),
        _padded(own),
    ]
    found, respelt, counts, plains, strays, short, padded = zip(*comm.allgather_json(mine), strict=True)
    words, spelt = ([label for theirs in lists for label in theirs] for lists in (found, respelt))
    numbered, doubts = sum(counts) > len(words) and sum(counts) + len(words) >= 0.9 * n, []
    # A file has one word for a missing value; where several appear they are names. NA is also a country's code.
    nones = [word for word in words if word in _NONE or (numbered and word in _NONE_AMONG_NUMBERS)]
    if nones and (numbered or (len(nones) == 1 and not (nones == ["NA"] and all(short) and n > 20))):
        cause = "is taken as a vertex, which joins all the edges that have it; if it stands for none"
        doubts.append(f"the label {shown(nones[0])} {cause}, {_leave_out(nones[0])}")
    totals = _TOTALS + _HEADINGS if numbered else _TOTALS if n <= FEW_LABELS else _TOTALS[:1]
    if total := next((word for word in totals if word in words), None):
        doubts.append(
            f"the label {shown(total)} is taken as a vertex; if it stands in a total or a header, {_leave_out(total)}"
        )
    spelt = [label for label in spelt if numbered or "." in label or "e+" in label]
    meant = {integer: label for theirs in strays for integer, label in theirs.items() if numbered}
    # One name that differs from another only by a blank may be meant. A number, or several names, are not.
    bare = {label: spelling for theirs in padded for label, spelling in theirs.items()}
    meant |= {label: spelling for label, spelling in bare.items() if label.isdigit() or len(bare) > 2}
    if meant := meant | {str(int(number(label, "comma if any"))): label for label in spelt}:
        twins = [label for theirs in comm.allgather_json(_among(own, meant)) for label in theirs]
        if twins:
            pair = f"{shown(twins[0])} and {shown(meant[twins[0]])}"
            doubts.append(f"the labels {pair} are taken as different vertices; write each id in one way")
        elif numbered and (cut := [s for s in spelt if "+" in s[1:] and len(s) < 12 and (any(plains) or "E" in s)]):
            doubts.append(f"the label {shown(cut[0])} seems to be an id that was rounded; write the ids in full")
    return doubts


def of_labels(labels: VertexLabels, comm: Comm) -> list[str]:
    """Labels that may split one vertex or merge many. Each rank has its own stretch of them, in order."""
    if isinstance(labels.own, Texts):
        return _of_texts(labels.own, labels.n, comm)
    lowest = [label for theirs in comm.allgather_json(as_array(labels.own[:2]).tolist()) for label in theirs]
    if labels.n > 3 and lowest[0] in NO_DISTANCE and lowest[1] >= 0:
        cause = "the one negative label, is taken as a vertex; if it stands for none"
        return [f"{lowest[0]}, {cause}, pass --missing={lowest[0]} --nan skip"]
    return []


def of_shape(outline: Outline, n: int, edges: int) -> list[str]:
    """Columns that are no ends give many small trees, with nearly every record in one: n - edges at least."""
    if not outline.guessed_ends or edges < FEW_RECORDS or n < 1.3 * edges + 2:
        return []
    found = (
        f"with {outline.ends} as the ends, {edges:,} edges leave {n:,} vertices in {n - edges:,} or more small trees"
    )
    return [f"{found}; if each row is a point, pass --points, and otherwise --columns names the ends"]


def of_cells(w: np.ndarray, comm: Comm) -> list[str]:
    """A mark for "no distance" is the lightest cell of a matrix, so it shows among the weights of any part's forest."""
    extremes = [negative.min().item(), negative.max().item()] if len(negative := w[w < 0]) else []
    marks = {mark for theirs in comm.allgather_json(extremes) for mark in theirs}
    if len(marks) != 1 or (mark := marks.pop()) not in NO_DISTANCE:
        return []
    return [f"{mark:g}, the one negative value, is taken as a distance; if it means none, pass --no-edge {mark:g}"]
