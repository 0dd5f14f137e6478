"""Whether what `Graph.from_points` is given is an array, or a table whose columns have roles to be found."""

from collections.abc import Sized
from numbers import Real
from typing import Any

import numpy as np

from ..comm import Comm
from ..metrics import METRIC_ALIASES, METRICS_BY_NAME, Coordinates
from .objects.coordinates import python_cells


def _is_table(x: Any) -> bool:
    if isinstance(x, list | tuple) or hasattr(type(x), "dtype"):  # an array is spared the import of the readers
        return False
    from .files.opening import is_table

    return is_table(x)


def _is_empty(x: Any) -> bool:
    return isinstance(x, Sized) and getattr(x, "ndim", 1) > 0 and len(x) == 0


def _takes(metric: Any, coordinates: Coordinates) -> bool:
    """Whether this is the name of a metric with such coordinates. A wrong name is refused later, on all ranks."""
    known = METRICS_BY_NAME.get(METRIC_ALIASES.get(metric, metric)) if isinstance(metric, str) else None
    return known is not None and known.coordinates is coordinates


def _holds_numbers(table: Any, metric: Any) -> bool:
    """Whether NumPy makes numbers of the table. Alleles may also be of a nullable type, of which it makes objects."""
    first_row = table.head(1) if hasattr(table, "head") else table.slice(0, 1)
    try:
        if np.asarray(first_row).dtype.kind in "biuf":
            return True
    except (TypeError, ValueError):  # a column of lists beside others
        return False
    return _takes(metric, Coordinates.ALLELES) and all(isinstance(cell, Real) for cell in python_cells(first_row).flat)


def _has_fractions(column: Any) -> bool:
    """A column such as `refractive_index` is a measure, whatever its name."""
    values = np.asarray(column)
    return values.dtype.kind == "f" and bool((values > np.floor(values)).any())


def _is_like_an_array(table: Any, metric: Any) -> bool:
    """Whether every column is a coordinate: all hold numbers, and none is an id by its name and its values."""
    from ..formats.planning.names import is_identifier

    if not hasattr(table, "__len__") or not hasattr(table, "columns"):  # a lazy frame, or a stream
        return False
    names = list(table.column_names if hasattr(type(table), "column_names") else table.columns)
    has_an_id = any(is_identifier(str(name)) and not _has_fractions(table[name]) for name in names)
    are_places = _takes(metric, Coordinates.PLACES)
    if has_an_id or (are_places and len(names) != 2):
        return False
    return _holds_numbers(table, metric)


def as_table(x: Any, metric: Any, comm: Comm) -> Any:
    """This rank's points as a table, or None if the ranks take theirs as arrays. Collective.

    An empty share has no say, and may be of either kind.
    """
    is_table, has_rows = _is_table(x), not _is_empty(x)
    has_roles = is_table and has_rows and not _is_like_an_array(x, metric)
    votes = comm.allgather_ints(has_roles, has_rows and not is_table)
    some_have_roles, some_are_arrays = map(any, zip(*votes, strict=True))
    if some_are_arrays or not some_have_roles:
        return None
    if is_table:
        return x
    from ..formats.arrow import pa

    return pa.table({})
