"""Columns as lines of text. The code on Arrow defines the bytes, and the compiled module makes them faster."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...model.labels import LabelList
from ...model.texts import Texts
from ...runtime.compiled import compiled
from .. import arrow
from ..arrow import Strings, pa, pc
from ..labels import as_text

ROWS = 2**15  # formatted at a time, at most
DELIMITERS = {"csv": ",", "tsv": "\t"}


def _numbers(values: np.ndarray) -> Strings:
    """The shortest text that reads back as the same value: a float as a 64-bit one, and never as an integer."""
    if values.dtype.kind != "f":
        return arrow.to_arrow(values.view(np.uint8) if values.dtype == bool else values).cast(pa.large_string())
    texts = arrow.to_arrow(values.astype(np.float64, copy=False)).cast(pa.large_string())
    with np.errstate(invalid="ignore"):
        whole = (values == np.floor(values)).any()
    return pc.replace_substring_regex(texts, r"^-?[0-9]+$", r"\0.0") if whole else texts


def _cells(labels: Texts, delimiter: str) -> Strings:
    """Text labels as fields that neither a spreadsheet nor our reader takes for anything else."""
    texts = as_text(labels)
    formula = arrow.matches(texts, r"^'*[=+\-@\t\r]") & ~arrow.matches(texts, r"^-[0-9]+(\.[0-9]+)?$")
    texts = pc.if_else(arrow.to_arrow(formula), arrow.joined("", "'", texts), texts)
    quoted = arrow.joined("", '"', pc.replace_substring(texts, '"', '""'), '"')
    special = arrow.matches(texts, rf'["\r\n{delimiter}]|^[\s#%`\x{{feff}}]|\s$|^$')
    return pc.if_else(arrow.to_arrow(special), quoted, texts)


def _by_arrow(columns: Sequence[LabelList], delimiter: str, opening: str, escape: bool) -> np.ndarray:
    fields = []
    for column in columns:
        if isinstance(column, np.ndarray):
            fields.append(_numbers(column))
        else:
            fields.append(_cells(column, delimiter) if escape else as_text(column))
    data, _ = arrow.contents(arrow.joined("", opening, arrow.joined(delimiter, *fields), "\n"))
    return data


def _widened(values: np.ndarray) -> np.ndarray:
    """The same numbers in one of the types that the compiled module formats, and in this machine's byte order."""
    name = f"{values.dtype.kind}{values.dtype.itemsize}"
    if name not in ("i4", "i8", "u8", "f4", "f8"):
        name = "f8" if values.dtype.kind == "f" else "i8"
    return np.ascontiguousarray(values, name)


def lines(columns: Sequence[LabelList], delimiter: str, opening: str = "", escape: bool = True) -> np.ndarray:
    """The bytes of one line for each row, which starts with `opening`. Without `escape`, texts stand as they are."""
    if len(set(map(len, columns))) > 1:  # the compiled module would read past the end of one
        raise InputError("the columns that are to be written differ in length")
    format_rows = getattr(compiled(), "format_rows", None)
    if format_rows is None:
        return _by_arrow(columns, delimiter, opening, escape)
    given = [(c.bounds, c.data) if isinstance(c, Texts) else (_widened(c), None) for c in columns]
    data, length = format_rows(given, len(columns[0]), opening, delimiter, escape)
    return data[:length]
