"""Signs, in the input as a whole, that it was not read as the user meant. The public functions are collective.

Each returns sentences for warnings. Text labels are sorted by now, so they are searched and sampled, never all read.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...comm import Comm
from ...formats.layout import Outline, shown
from ...formats.planning.weights import NO_DISTANCE
from ...formats.text.values import number
from ...model.labels import VertexLabels, as_array
from ...model.texts import Texts

FEW_RECORDS = 5  # fewer show nothing by the shape of their forest
VERTICES_PER_EDGE = 1.3  # with more than this, the forest is mostly lone edges
FEW_LABELS = 5000  # so many are looked at one by one; and among more names, any word may be a name
SAMPLE = 100  # labels on each rank that are looked for under another spelling
MOSTLY = 0.9  # the fraction of the labels that must be numbers, for the others to stand out
CODE_LENGTH = 3  # the most letters of a country's code, on average
MANY_CODES = 20  # among more codes than this, NA is Namibia
ROUNDED_LENGTH = 12  # a number with an exponent that is shorter than this has probably lost digits

_MISSING = (
    *("NA", "N/A", "n/a", "#N/A", "<NA>", "nan", "NaN", "NULL", "null", "None", "\\N"),
    *("#REF!", "#VALUE!", "(blank)"),
)
_MISSING_AMONG_NUMBERS = (
    *("na", "none", "NONE", "nil", "missing", "unknown", "Unknown", "-", "--", "?", "."),
    *("inf", "Inf", "Infinity", "#DIV/0!", "#NUM!", "#NAME?"),
)
_GRAND_TOTAL = "Grand Total"
_TOTALS = (_GRAND_TOTAL, "Total", "TOTAL", "All")
_HEADINGS = ("total", "Sum", "sum", "source", "Source", "src", "from", "From")
_REFORMATTED_INTEGER = re.compile(  # such as 2.0, 1e+05 and 007
    r"-?[0-9]{1,18}[.,]0{1,2}|[0-9]{1,18}\.0{4,}|[1-9](\.[0-9]{1,18})?([eE]\+[01][0-9]|e[4-9])|[0+][0-9]{1,18}"
)
_DECORATED_INTEGER = re.compile(r"(?:[a-z.]+ |[^\w\s]+)?(\d{1,18})[^\w\s]*")  # about 7, ~7, (7), or 7 in other digits


class _Survey(NamedTuple):
    """What stands out among some text labels. Ranks exchange these as JSON."""

    words: list[str]  # the labels that often stand for a missing value, a total or a heading
    numbers: int  # how many labels start as a number does
    has_plain_integers: bool
    reformatted: list[str]  # a sample of the integers that are not written plainly
    decorated: dict[str, str]  # labels such as ~7, each under the integer that it may mean
    padded: dict[str, str]  # labels that start with a blank, each under its spelling without blanks
    are_codes: bool  # whether the labels are short and in capitals

    def are_mostly_numbers(self, n: int) -> bool:
        """Whether the n labels are numbers but for a few."""
        return self.numbers > len(self.words) and self.numbers + len(self.words) >= MOSTLY * n


def _present(labels: Texts, wanted: Iterable[str]) -> list[str]:
    """The wanted labels that are among the sorted ones."""
    found = []
    for label in wanted:
        index = labels.count_below(label)
        if labels[index : index + 1].tolist() == [label]:
            found.append(label)
    return found


def _padded(own: Texts) -> dict[str, str]:
    """Some labels that start with a blank, as a quoted field may, each under its spelling without blanks."""
    count = min(own.count_below("!"), SAMPLE)  # blanks sort before every visible character
    return {label.strip(): label for label in own[:count].tolist() if label.strip()}


def _may_be_reformatted(numbers: Texts) -> np.ndarray:
    """The indices of the labels that start as 007 or +7 does, or end as 2.0, 2.00 or 1e+05 does; of all, if few."""
    if len(numbers) <= FEW_LABELS:
        return np.arange(len(numbers))
    by_start = np.arange(numbers.count_below("1"))
    text = numbers.data.tobytes()
    if b"." not in text and b"+" not in text:
        return by_start
    last, second_last, third_last = (numbers.data.take(numbers.bounds[1:] - back, mode="clip") for back in (1, 2, 3))
    has_zero_fraction = (last == ord("0")) & ((second_last == ord(".")) | (third_last == ord(".")))
    has_exponent = third_last == ord("+")
    return np.append(by_start, np.flatnonzero(has_zero_fraction | has_exponent))


def _reformatted_integers(numbers: Texts) -> list[str]:
    """A sample of the labels that are integers written like 2.0, 1e+05 or 007."""
    candidates = _may_be_reformatted(numbers)
    candidates = candidates[:: len(candidates) // FEW_LABELS + 1]
    found = [label for label in numbers.take(candidates).tolist() if _REFORMATTED_INTEGER.fullmatch(label)]
    return found[:: len(found) // SAMPLE + 1]


def _decorated_integers(own: Texts, start: int, stop: int) -> dict[str, str]:
    """The labels before `start` and from `stop` on, if they are few, under the integers that they may mean."""
    if start + len(own) - stop > SAMPLE:
        return {}
    matches = map(_DECORATED_INTEGER.fullmatch, own[:start].tolist() + own[stop:].tolist())
    return {str(int(match[1])): match[0] for match in matches if match}


def _own_survey(own: Texts) -> _Survey:
    start, stop = own.count_below("+"), own.count_below(":")  # the signs, the point and the digits lie between these
    numbers = own[start:stop]
    sample = numbers.take(np.arange(0, len(numbers), len(numbers) // SAMPLE + 1))
    return _Survey(
        words=_present(own, _MISSING + _MISSING_AMONG_NUMBERS + _TOTALS + _HEADINGS),
        numbers=len(numbers),
        has_plain_integers=any(label.isdigit() for label in sample.tolist()),
        reformatted=_reformatted_integers(numbers),
        decorated=_decorated_integers(own, start, stop),
        padded=_padded(own),
        are_codes=not len(own) or (len(own.data) <= CODE_LENGTH * len(own) and own.data.tobytes().isupper()),
    )


def _survey(own: Texts, comm: Comm) -> _Survey:
    """The survey of all ranks' labels. Collective."""
    parts = [_Survey(*fields) for fields in comm.allgather_json(_own_survey(own))]
    return _Survey(
        words=[word for part in parts for word in part.words],
        numbers=sum(part.numbers for part in parts),
        has_plain_integers=any(part.has_plain_integers for part in parts),
        reformatted=[label for part in parts for label in part.reformatted],
        decorated={meant: label for part in parts for meant, label in part.decorated.items()},
        padded={meant: label for part in parts for meant, label in part.padded.items()},
        are_codes=all(part.are_codes for part in parts),
    )


def _how_to_leave_out(label: str) -> str:
    return f"pass --missing '{label}' --nan skip"


def _of_missing_values(survey: _Survey, n: int) -> list[str]:
    """A label that may stand for no vertex at all."""
    if survey.are_mostly_numbers(n):
        suspects = [word for word in survey.words if word in _MISSING + _MISSING_AMONG_NUMBERS]
    else:
        # A file has one word for a missing value, so where several appear they are names.
        suspects = [word for word in survey.words if word in _MISSING]
        is_country = suspects == ["NA"] and survey.are_codes and n > MANY_CODES
        if len(suspects) > 1 or is_country:
            return []
    if not suspects:
        return []
    cause = "is taken as a vertex, which joins all the edges that have it; if it stands for none"
    return [f"the label {shown(suspects[0])} {cause}, {_how_to_leave_out(suspects[0])}"]


def _of_totals(survey: _Survey, n: int) -> list[str]:
    """A label that may come from a row of totals, or from a header that is repeated among the records."""
    suspects: tuple[str, ...]
    if survey.are_mostly_numbers(n):
        suspects = _TOTALS + _HEADINGS
    elif n <= FEW_LABELS:
        suspects = _TOTALS
    else:
        suspects = (_GRAND_TOTAL,)
    for word in suspects:
        if word in survey.words:
            cause = "is taken as a vertex; if it stands in a total or a header"
            return [f"the label {shown(word)} {cause}, {_how_to_leave_out(word)}"]
    return []


def _variants(survey: _Survey, n: int) -> dict[str, str]:
    """Labels that may be other spellings of a plain label, each under that plain label."""
    among_numbers = survey.are_mostly_numbers(n)
    variants = dict(survey.decorated) if among_numbers else {}
    for plain, label in survey.padded.items():
        # One or two names that differ from others only by a blank may be meant. A number, or more names, are not.
        if plain.isdigit() or len(survey.padded) > 2:
            variants[plain] = label
    for label in survey.reformatted:
        if among_numbers or "." in label or "e+" in label:
            variants[str(int(number(label, "comma if any")))] = label
    return variants


def _of_rounded_ids(survey: _Survey) -> list[str]:
    """A label such as 1.23E+11, to which a spreadsheet may have rounded several ids."""
    for label in survey.reformatted:
        has_exponent = "+" in label[1:]
        if has_exponent and len(label) < ROUNDED_LENGTH and (survey.has_plain_integers or "E" in label):
            return [f"the label {shown(label)} seems to be an id that was rounded; write the ids in full"]
    return []


def _of_spellings(own: Texts, survey: _Survey, n: int, comm: Comm) -> list[str]:
    """One id that is written in two ways, or else an id that was rounded. Collective."""
    variants = _variants(survey, n)
    if not variants:
        return []
    twins = [label for theirs in comm.allgather_json(_present(own, variants)) for label in theirs]
    if twins:
        pair = f"{shown(twins[0])} and {shown(variants[twins[0]])}"
        return [f"the labels {pair} are taken as different vertices; write each id in one way"]
    return _of_rounded_ids(survey) if survey.are_mostly_numbers(n) else []


def of_labels(labels: VertexLabels, comm: Comm) -> list[str]:
    """Labels that may split one vertex or merge many. Each rank has its own consecutive part of the sorted labels."""
    own, n = labels.own, labels.n
    if isinstance(own, Texts):
        survey = _survey(own, comm)
        return _of_missing_values(survey, n) + _of_totals(survey, n) + _of_spellings(own, survey, n, comm)
    lowest = [label for theirs in comm.allgather_json(as_array(own[:2]).tolist()) for label in theirs]
    if n > 3 and lowest[0] in NO_DISTANCE and lowest[1] >= 0:
        cause = "the one negative label, is taken as a vertex; if it stands for none"
        return [f"{lowest[0]}, {cause}, pass --missing={lowest[0]} --nan skip"]
    return []


def of_shape(outline: Outline, n: int, edges: int) -> list[str]:
    """Columns that were wrongly taken for the ends give many small trees: n - edges of them at least."""
    if not outline.guessed_ends or edges < FEW_RECORDS or n < VERTICES_PER_EDGE * edges + 2:
        return []
    found = (
        f"with {outline.ends} as the ends, {edges:,} edges leave {n:,} vertices in {n - edges:,} or more small trees"
    )
    return [f"{found}; if each row is a point, pass --points, and otherwise --columns names the ends"]


def of_cells(w: np.ndarray, comm: Comm) -> list[str]:
    """A mark for "no distance" is the lightest cell of a matrix, so it shows among the weights of any part's forest."""
    negative = w[w < 0]
    extremes = [negative.min().item(), negative.max().item()] if len(negative) else []
    values = {value for theirs in comm.allgather_json(extremes) for value in theirs}
    if len(values) != 1:
        return []
    (mark,) = values
    if mark not in NO_DISTANCE:
        return []
    return [f"{mark:g}, the one negative value, is taken as a distance; if it means none, pass --no-edge {mark:g}"]
