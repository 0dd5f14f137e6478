"""The options of `read` and `solve`, each declared once.

`declarations.py` gives each option its name, its domain and its help. The library's checks, the command's flags, the
service's fields, a checkpoint's identity and the wording of messages are all made from that. To add an option,
declare it there, and add the keyword argument to the signature and the docstring of `read` or `solve`.

Nothing here imports NumPy, so that the command starts fast.
"""

from collections.abc import Mapping
from typing import Any

from .declarations import OPTIONS, Group, Option
from .domains import BadValue, Switch

__all__ = ["OPTIONS", "BadValue", "Group", "Option", "as_words", "identity", "in_groups"]


def in_groups(*groups: Group) -> list[Option]:
    """The options of these groups, in the order of their declaration."""
    return [option for option in OPTIONS.values() if option.group in groups]


def as_words(values: Mapping[str, Any]) -> list[str]:
    """The command's words for some keyword arguments. None, an empty list and a switch that is off give no word.

    >>> as_words({"header": False, "delimiter": "\\t", "columns": ["from", 2], "missing": ["-", "?"], "points": False})
    ['--header', 'no', '--delimiter', 'tab', '--columns', 'from,2', '--missing=-,?']
    """
    words = []
    for name, given in values.items():
        option = OPTIONS[name]
        if given is None:
            continue
        value = option.domain.check(given)
        if isinstance(option.domain, Switch):
            if value:
                words.append(option.flag)
        elif word := option.domain.as_word(value):
            # Joined to its flag, a value cannot be mistaken for another flag.
            words += [f"{option.flag}={word}"] if word.startswith("-") else [option.flag, word]
    return words


def identity(values: Mapping[str, Any]) -> dict[str, str | bool]:
    """The checked options that change the answer, as checkpoints store them: by flag, and each in one spelling.

    >>> identity({"maximum": True, "no_edge": 0.0, "threads": 4, "points": False, "header": False})
    {'--maximum': True, '--no-edge': '0', '--header': 'no'}
    """
    stored: dict[str, str | bool] = {}
    for name, value in values.items():
        option = OPTIONS[name]
        if option.changes_answer and value is not None and (spelling := option.domain.as_identity(value)):
            stored[option.flag] = spelling
    return stored
