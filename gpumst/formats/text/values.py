"""Text to numbers, exactly: as int64, else uint64, else float64."""

import math
import re
import sys
import unicodedata
from contextlib import suppress

import numpy as np

from .. import arrow
from ..arrow import Strings, pa, pc
from ..layout import Fault, shown

EXACT = 2**53  # float64 holds every integer up to this
MISSING = r"(?i)^(|-|na|n/a|#n/a|<na>|null|none)$"
OTHER_MARKS = r"\\N|[?.]|--|n\.a\."  # these often mean a missing value, but count as one only if the caller says so
SKIP_HINT = "--nan skip leaves such edges out"

_INTEGER = re.compile(r"[-+]?[0-9]{1,400}")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_GROUPED = r"[-+]?[1-9][0-9]{{0,2}}({0}[0-9]{{3}})+({1}[0-9]*)?"
_BY_COMMAS, _BY_POINTS = re.compile(_GROUPED.format(",", r"\.")), re.compile(_GROUPED.format(r"\.", ","))
_BY_BLANKS = re.compile(_GROUPED.format("[ ']", "[.,]"))


def _with_point(text: str, decimal: str | None) -> str:
    """A number as programs write it. `decimal` is the file's mark, "comma if any", or None if that is unknown."""
    if _BY_BLANKS.fullmatch(text):
        text = re.sub("[ ']", "", text)
    if decimal == "comma":
        return text.replace(".", "" if _BY_POINTS.fullmatch(text) else "?").replace(",", ".")
    if "," not in text:
        return text
    if _BY_COMMAS.fullmatch(text):
        if decimal == "point" or "." in text or text.count(",") > 1:
            return text.replace(",", "")
        if decimal is None:
            readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
            raise ValueError(f"may be {readings}; --decimal comma or --decimal point decides")
    return text if decimal == "point" else _with_point(text, "comma")


def number(text: str, decimal: str | None = None) -> int | float:
    """One number, however people write it. A `ValueError` says what is wrong with it.

    >>> number("+7"), number("1.234,5"), number("1D3")
    (7, 1234.5, 1000.0)
    """
    if not text.isascii():  # of the compatibility forms only wide digits and blanks: 10² is not 102
        wide = re.sub(r"[\uff01-\uff5e\s]", lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = wide.replace("\u2212", "-").replace("\u221e", "inf").replace("\u2019", "'")
    text = _with_point(text.strip(), decimal)
    if _INTEGER.fullmatch(text):
        value: int | float = int(text)
    elif _FLOAT.fullmatch(text):
        value = float(text.lower().replace("d", "e"))
    else:
        if decimal in ("point", "comma") and re.fullmatch(r"[-+0-9]*[.,?][0-9.,?]*", text):
            raise ValueError(f"is not a number with a decimal {decimal}, as the others have")
        raise ValueError("is not a number")
    is_infinity_or_nan = "n" in text.lower()
    if abs(value) > sys.float_info.max and not is_infinity_or_nan:
        raise ValueError("is beyond the range of a 64-bit float")
    return value


def is_number(text: str) -> bool:
    """Whether this is a number under either decimal mark."""
    if len(text) < 300 and text.isascii() and text.replace(".", "", 1).isdigit():
        return True
    try:
        number(text, "comma if any")
    except ValueError as error:
        return "range" in str(error)
    return True


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or says that it has no value."""
    return re.match(MISSING, text) is not None


def is_count(text: str) -> bool:
    """Whether this is a string of digits."""
    return text.isascii() and text.isdigit() and len(text) < 400


def is_grouped_by_points(text: str) -> bool:
    """Whether the points in a number could set thousands apart, as in 1.200."""
    return _BY_POINTS.fullmatch(text) is not None


def _by_last_mark(sample: list[str]) -> tuple[list[str], list[str]]:
    """The numbers whose last mark is a comma, and those whose last mark is a point."""
    numbers = [text for text in sample if ("," in text or "." in text) and is_number(text)]
    commas = [text for text in numbers if text.rfind(",") > text.rfind(".")]
    points = [text for text in numbers if text.rfind(".") > text.rfind(",")]
    return commas, points


def decimal_mark(sample: list[str], delimiter: str | None) -> str | None:
    """The decimal mark, as far as these numbers and their delimiter show it."""
    commas, points = _by_last_mark(sample)
    commas_may_group = all(map(_BY_COMMAS.fullmatch, commas))
    points_may_group = all(map(_BY_POINTS.fullmatch, points))
    if not points_may_group:
        return "point" if commas_may_group else None
    if any(text.count(",") > 1 for text in commas):
        return "point"
    if not commas_may_group or (commas and delimiter == ";"):
        return "comma"
    return "comma if any" if delimiter == ";" else None


def rounding_fault(index: int, value: object) -> Fault:
    """What is wrong with a large integer, should the weights turn out to need floats."""
    return Fault(index, f"the weights need a 64-bit float, which would round the integer {value}")


def note_rounding(values: np.ndarray, faults: dict[str, Fault]) -> None:
    """Notes the first of these integers that float64 would round."""
    if values.dtype.kind not in "iu" or values.itemsize < 8 or not len(values):
        return
    if int(values.min()) >= -EXACT and int(values.max()) <= EXACT:
        return
    floats = values.astype(np.float64)
    with np.errstate(invalid="ignore"):
        lost = (floats >= float(np.iinfo(values.dtype).max)) | (floats.astype(values.dtype) != values)
    if lost.any():
        faults["rounded"] = rounding_fault(int(lost.argmax()), values.flat[lost.argmax()])


def _one_by_one(texts: Strings, decimal: str | None, faults: dict[str, Fault]) -> np.ndarray:
    """Reads each distinct text in Python. Raises at the first that is no number."""
    coded = pc.dictionary_encode(texts)
    codes = arrow.to_numpy(coded.indices)
    values = []
    for code, text in enumerate(coded.dictionary.to_pylist()):
        try:
            values.append(number(text, decimal))
        except ValueError as error:
            advice = f"; if it stands for none, pass --missing '{text}'" if re.fullmatch(OTHER_MARKS, text) else ""
            raise Fault(int((codes == code).argmax()), f"the weight {shown(text)} {error}{advice}") from None
    for code, value in enumerate(values):
        if isinstance(value, int) and value != float(value):
            faults["rounded"] = rounding_fault(int((codes == code).argmax()), value)
            break
    if all(isinstance(value, int) for value in values):
        for dtype in (np.int64, np.uint64):
            with suppress(OverflowError):
                return np.array(values, dtype)[codes]
    return np.array(list(map(float, values)))[codes]


def _floats(texts: Strings, faults: dict[str, Fault]) -> np.ndarray:
    """The numbers as Arrow reads them, but for the few that it reads otherwise than `number` does."""
    values = arrow.to_numpy(texts.cast(pa.float64()))
    if 0 < values.min() <= values.max() < EXACT:
        return values
    is_negative_zero = (values == 0) & np.signbit(values)
    suspects = np.flatnonzero(~(np.abs(values) < EXACT) | is_negative_zero)
    suspect_texts = arrow.take(texts, suspects)
    # An integer is read as one wherever it stands: -0 is 0, and a large one must not be rounded. Arrow also takes
    # "nan(...)" for a number, and turns what is too large into infinity.
    is_integer_or_odd_nan = arrow.matches(suspect_texts, r"^[-+]?[0-9]+$|\(")
    has_overflowed = np.isinf(values[suspects]) & arrow.matches(suspect_texts, "[0-9]")
    odd = suspects[is_integer_or_odd_nan | has_overflowed]
    if not len(odd):
        return values
    values = values.copy()
    noted: dict[str, Fault] = {}
    try:
        values[odd] = _one_by_one(arrow.take(texts, odd), "point", noted)
    except Fault as fault:
        raise Fault(odd[fault.index], fault.cause) from None
    faults.update({kind: Fault(odd[note.index], note.cause) for kind, note in noted.items()})
    return values


def _at_once(texts: Strings, decimal: str | None, faults: dict[str, Fault]) -> np.ndarray | None:
    """The numbers, if Arrow can read them all."""
    data, bounds = arrow.contents(texts)
    if not (np.diff(bounds).all() and len(data)):
        return None
    points = bool((data == ord(".")).any())
    if decimal == "comma" and points:
        return None
    if decimal in ("comma", "comma if any") and not points:
        commas = data == ord(",")
        if commas.any():
            texts = arrow.cut(np.where(commas, np.uint8(ord(".")), data).tobytes(), bounds)
            points = True
    if points or data.max() > ord("9"):
        with suppress(pa.ArrowInvalid):
            return _floats(texts, faults)
        return None
    for kind in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            values = arrow.to_numpy(texts.cast(kind))
            note_rounding(values, faults)
            return values
    return None


def weights(texts: Strings, decimal: str | None, faults: dict[str, Fault]) -> tuple[np.ndarray, np.ndarray | None]:
    """The numbers, and a mask of those that are missing, if any is. A missing one is 0 and has no say in the type."""
    if not len(texts):
        return np.empty(0, np.int64), None
    values = _at_once(texts, decimal, faults)
    if values is not None:
        return values, None
    missing = arrow.matches(texts, MISSING)
    if not missing.any():
        return _one_by_one(texts, decimal, faults), None
    with_zeros = pc.if_else(arrow.to_arrow(missing), arrow.strings(["0"])[0], texts)
    values, _ = weights(with_zeros, decimal, faults)
    return values, missing


def without_nans(w: np.ndarray, missing: np.ndarray | None, skip: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The weights with 0 for NaN, and a mask of the records to skip. Without `skip`, such a record is refused."""
    skipped = missing
    if w.dtype.kind == "f" and len(w) and math.isnan(w.max()):
        nans = np.isnan(w)
        w = np.where(nans, w.dtype.type(0), w)
        skipped = nans if missing is None else nans | missing
    if skipped is not None and not skip:
        i = int(skipped.argmax())
        raise Fault(i, f"the weight is {'missing' if missing is not None and missing[i] else 'NaN'}; {SKIP_HINT}")
    return w, skipped


def narrowed(values: np.ndarray) -> np.ndarray:
    """Integers in 32 bits, if they all fit."""
    fits = values.dtype.kind in "iu" and -(2**31) <= int(values.min(initial=0)) <= int(values.max(initial=0)) < 2**31
    return values.astype(np.int32, copy=False) if fits else values


def plain_integers(texts: Strings, kinds: tuple[str, ...] = ("int32", "int64")) -> np.ndarray | None:
    """The integers, if each text is the one way to write its value: not 007, +7 or -0."""
    data, bounds = arrow.contents(texts)
    if not len(texts):
        return np.empty(0, np.int32)
    if bounds[-1] == bounds[-2] or data.max() > ord("9") or data.min() < ord("-"):
        return None
    # A text of several characters that starts with a zero or a sign must be a minus and then no zero.
    low = np.flatnonzero(data.take(bounds[:-1]) <= ord("0"))
    starts = bounds[low][bounds[low + 1] - bounds[low] > 1]
    if (data[starts] != ord("-")).any() or (data[starts + 1] == ord("0")).any():
        return None
    first_are_short = np.diff(bounds[:64]).max() < 10  # a cast that fails is slow, so long texts skip the narrow types
    for kind in kinds if first_are_short else kinds[-1:]:
        with suppress(pa.ArrowInvalid):
            return arrow.to_numpy(texts.cast(kind))
    return None


def indices(texts: Strings) -> np.ndarray:
    """Vertex numbers, in a format that has no other names."""
    values = plain_integers(texts)
    if values is not None:
        return values
    good = arrow.matches(texts, r"^[-+]?0*[0-9]{1,18}(\.0*)?$")
    if not good.all():
        i = int(good.argmin())
        text = texts[i].as_py()
        cause = "is outside the declared range" if _INTEGER.fullmatch(text) else "is not a whole number"
        raise Fault(i, f"the vertex {shown(text)} {cause}")
    return narrowed(arrow.to_numpy(pc.replace_substring_regex(texts, r"^\+|\.0*$", "").cast(pa.int64())))
