"""Labels and weights as Python's strings, for the formats that are put together in Python: GraphML and Newick."""

import re
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...model.labels import LabelList, as_array
from ...model.texts import Texts
from ..layout import shown
from .table import OutputTable


def as_names(labels: LabelList) -> list[str]:
    return labels.tolist() if isinstance(labels, Texts) else list(map(str, labels.tolist()))


def own_names(table: OutputTable, vertices: range) -> list[str]:
    """The labels of some consecutive vertices. Of divided labels, they must be among this rank's."""
    if isinstance(table.labels, np.ndarray):  # a caller's own strings, which UTF-8 may not be able to hold
        return as_names(table.labels[vertices.start : vertices.stop])
    first = table.vertex_labels.start or 0
    labels = table.vertex_labels.own[vertices.start - first : vertices.stop - first]
    return as_names(labels if isinstance(labels, Texts) else as_array(labels))


def check_names(names: list[str], forbidden: str, kind: str) -> None:
    """Refuses a name with a character that matches the regular expression `forbidden`."""
    if re.search(forbidden, "".join(names)):
        odd = next(name for name in names if re.search(forbidden, name))
        raise InputError(f"{kind} cannot hold the control character in the label {shown(odd)}; CSV and Parquet can")


def weight_texts(weights: np.ndarray, table: OutputTable) -> list[str]:
    """The shortest text that reads back exactly, with infinity as Java and JavaScript spell it."""
    dtype = np.uint8 if table.dtype == bool else table.dtype
    return [repr(weight).replace("inf", "Infinity") for weight in weights.astype(dtype, copy=False).tolist()]


def encoded(parts: Iterable[str]) -> np.ndarray:
    """Strings end to end, in UTF-8."""
    return np.frombuffer("".join(parts).encode(), np.uint8)
