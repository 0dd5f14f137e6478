"""Turns the flags in a message into keyword arguments.

Messages are written once, and name an option by its flag. A value that follows the flag is one of the option's
choices, a number, a list with commas, a placeholder in capitals, or a quoted text. Joined to the flag by "=", it may
be any word.
"""

import os
import re
from functools import cache

from .declarations import OPTIONS, Option
from .domains import QUOTED, Switch

_BY_FLAG = {option.flag: option for option in OPTIONS.values() if option.in_python}
_WORD_END = r"(?=[.,;:)]*(?:\s|$))"
# A quote that follows a letter is an apostrophe.
_QUOTED_OR_FLAG = re.compile(rf"(?<!\w)(?:{QUOTED})(?!\w)|(?<![^\s(])(?P<flag>--[a-z-]+)(?:(?==\S)|{_WORD_END})")
_JOINED_VALUE = re.compile(rf"=({QUOTED}|\S+?){_WORD_END}")
_LEADING_PLACE = re.compile(r"""[^'"]*?: """)
LONGEST_NAME = 12  # words on each side of a flag that are tried as the name of a file


@cache
def _value_pattern(name: str) -> re.Pattern[str]:
    return re.compile(rf" ({OPTIONS[name].domain.in_message}){_WORD_END}")


def is_recognised(flag: str, word: str) -> bool:
    """Whether a message can give this value after the flag without quotes."""
    return flag in _BY_FLAG and _value_pattern(_BY_FLAG[flag].name).fullmatch(f" {word}") is not None


def _is_in_file_name(message: str, start: int, stop: int) -> bool:
    """Whether this stretch of a message lies in the name of a file, such as "run --points 2.csv"."""
    place = _LEADING_PLACE.match(message)
    if place and 0 < start < place.end():  # a message begins with its file, even if there is no such file
        return True
    starts = [word.start() for word in re.finditer(r"\S+", message[:stop])][-LONGEST_NAME:]
    stops = [start + end.start() for end in re.finditer(r"[.,;:]?(?:\s|$)", message[start:])][:LONGEST_NAME]
    return any(os.path.lexists(message[first:last]) for first in starts for last in stops)


def _as_argument(option: Option, message: str, after_flag: int) -> tuple[str, int]:
    """The keyword argument for a flag and for its value, if one follows; and where they end in the message."""
    if isinstance(option.domain, Switch):
        return f"{option.name}=True", after_flag
    if value := _JOINED_VALUE.match(message, after_flag) or _value_pattern(option.name).match(message, after_flag):
        return f"{option.name}={option.domain.as_python(value[1])}", value.end()
    return f"{option.name}=", after_flag


def with_keywords(message: str) -> str:
    """The message as a caller of the library should read it. File names and quoted data stay as they are.

    >>> print(with_keywords("a.csv: column '--points' is left out; --columns decides, or --points --metric cosine"))
    a.csv: column '--points' is left out; columns= decides, or points=True, metric="cosine"
    """
    parts: list[str] = []
    copied = 0
    for match in _QUOTED_OR_FLAG.finditer(message):
        option = _BY_FLAG.get(match["flag"])
        if option is None or match.start() < copied or _is_in_file_name(message, *match.span()):
            continue
        between = message[copied : match.start()]
        argument, copied = _as_argument(option, message, match.end())
        parts += [", " if parts and between == " " else between, argument]
    return "".join([*parts, message[copied:]])
