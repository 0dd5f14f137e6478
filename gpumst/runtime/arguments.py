"""Checks the keyword arguments of the library's functions against their declarations."""

from typing import Any

from ..errors import InputError
from ..options import OPTIONS, BadValue


def checked(name: str, value: Any) -> Any:
    """An option's value in the one form that the library uses. None stands for an option that has no default.

    >>> checked("format", "CSV"), checked("memory_limit", "2kB"), checked("missing", "?, -"), checked("header", None)
    ('edges', 2000, ('?', '-'), None)
    """
    option = OPTIONS[name]
    if value is None and option.default is None:
        return None
    try:
        return option.domain.check(value)
    except BadValue as error:
        raise InputError(f"{name} {error}") from None


def all_checked(**values: Any) -> dict[str, Any]:
    """`checked`, for several options."""
    return {name: checked(name, value) for name, value in values.items()}
