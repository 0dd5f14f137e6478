"""The kinds of value that an option can take, and how each is written in Python and on the command line."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

LARGEST_COUNT = 2**63 - 1
_NUMBER = r"[-+]?(?:[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?|inf|nan)"
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SIZE = r"\s*(\d+\.?\d*(?:e\d{1,2})?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*"
_PLACEHOLDER = r"[A-Z]+"


class BadValue(ValueError):
    """A value is outside its option's domain. The text follows the option's name, as in "must be a number"."""


def suggestion(mistyped: object, names: Iterable[str]) -> str:
    """The end of a message that offers the nearest name, if one is near.

    >>> suggestion("cosin", ["euclidean", "cosine"]), suggestion("quick", ["prim"])
    ('; did you mean cosine?', '')
    """
    from difflib import get_close_matches

    nearest = get_close_matches(str(mistyped).lower(), list(names), n=1, cutoff=0.7)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def _is_boolean(value: Any) -> bool:
    """Python's or NumPy's."""
    return isinstance(value, bool) or (getattr(value, "shape", None) == () and getattr(value, "dtype", None) == "bool")


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _as_list(value: Any) -> list[Any] | None:
    """The members of a list, an array or a column, as Python objects. None if it is no collection."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(value, method):
            value = getattr(value, method)()
            break
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else None


class Domain:
    """The values of an option. This base class stands for any text that is not empty."""

    wanted = "a name"  # in words, for a message
    metavar: str | None = None  # in the help, unless the option has its own
    # Matches a value that follows the flag in a message, and no word of prose.
    in_message = f"{QUOTED}|{_PLACEHOLDER}"

    def refuse(self, value: Any) -> BadValue:
        """The error for a value that is not in the domain."""
        return BadValue(f"must be {self.wanted}, not {value!r:.200}")

    def check(self, value: Any) -> Any:
        """The one form in which the library uses a caller's value, which is not None."""
        if not isinstance(value, str) or not value:
            raise self.refuse(value)
        return str(value)

    def parse(self, word: str) -> Any:
        """The value that a word of the command line stands for."""
        return self.check(word)

    def as_word(self, value: Any) -> str:
        """The word of the command line for a checked value."""
        return str(value)

    def as_identity(self, value: Any) -> str | bool:
        """A checked value as checkpoints store it. It must never change for a value that a release has taken."""
        return self.as_word(value)

    def as_python(self, word: str) -> str:
        """Python's source for a value in a message."""
        return word if re.fullmatch(QUOTED, word) else json.dumps(word, ensure_ascii=False)


class Switch(Domain):
    """On or off. Its flag takes no value."""

    wanted = "True or False"

    def check(self, value: Any) -> bool:
        if not (_is_boolean(value) or isinstance(value, int)):
            raise self.refuse(value)
        return bool(value)

    def as_identity(self, value: bool) -> bool:
        return value


class YesOrNo(Domain):
    """The answer to a question that is otherwise guessed. A number is refused, since to pandas `header=0` means yes."""

    wanted, metavar, in_message = "True or False", "yes|no", "yes|no"
    ANSWERS: ClassVar = {"yes": True, "no": False}

    def check(self, value: Any) -> bool:
        if isinstance(value, str) and value in self.ANSWERS:
            return self.ANSWERS[value]
        if not _is_boolean(value):
            raise self.refuse(value)
        return bool(value)

    def parse(self, word: str) -> bool:
        if word not in self.ANSWERS:
            raise BadValue(f"must be yes or no, not {word!r}")
        return self.ANSWERS[word]

    def as_word(self, value: bool) -> str:
        return "yes" if value else "no"

    def as_python(self, word: str) -> str:
        return str(self.ANSWERS.get(word, word))


class Choice(Domain):
    """One of some names. An alias is replaced by its name, unless the readers need to know which was given."""

    def __init__(
        self,
        names: Sequence[str],
        aliases: Mapping[str, str] | None = None,
        *,
        any_case: bool = False,
        keeps_alias: bool = False,
    ) -> None:
        self._aliases, self._any_case, self._keeps_alias = dict(aliases or {}), any_case, keeps_alias
        self.spellings = (*names, *self._aliases)
        self.wanted = f"one of {', '.join(names)}"
        self.metavar = "|".join(names)
        self.in_message = "|".join(map(re.escape, sorted(self.spellings, key=len, reverse=True)))

    def check(self, value: Any) -> str:
        name = value.lower() if self._any_case and isinstance(value, str) else value
        if not isinstance(name, str) or name not in self.spellings:
            raise BadValue(f"{self.refuse(value)}{suggestion(value, self.spellings)}")
        return str(name) if self._keeps_alias else self._aliases.get(name, str(name))

    def as_identity(self, value: str) -> str:
        return self._aliases.get(value, value)

    def parse(self, word: str) -> str:
        try:
            return self.check(word)
        except BadValue as error:
            raise BadValue(f"invalid choice: it {error}") from None


class CommentMarks(Choice):
    """The characters that open a comment line. The word none becomes the empty text."""

    def __init__(self) -> None:
        super().__init__(("#%", "#", "%", "none"), {"%#": "#%"})
        self.in_message += f"|{QUOTED}"

    def check(self, value: Any) -> str:
        marks = "none" if isinstance(value, str) and not value else super().check(value)
        return "" if marks == "none" else marks

    def as_word(self, value: str) -> str:
        return value or "none"

    def as_identity(self, value: str) -> str:
        return self.as_word(value)


class Column(Domain):
    """One column, by its name or counted from 1, or the word none."""

    wanted, metavar = "the name or the number of a column, or none", "COLUMN"
    in_message = f"{Domain.in_message}|[0-9]+|none"

    def check(self, value: Any) -> str:
        return super().check(str(value) if _is_integer(value) else value)


class Numeric(Domain):
    """The base of the domains whose values are written alike in Python and on the command line."""

    in_message = f"{_NUMBER}|{_PLACEHOLDER}"

    def as_python(self, word: str) -> str:
        return f'float("{word}")' if word.endswith(("inf", "nan")) else word


class Count(Numeric):
    """A whole number. `service_limit` is the most that a client of the service may ask for."""

    metavar = "N"

    def __init__(self, least: int = 1, service_limit: int = 2**53) -> None:
        self.least, self.service_limit = least, service_limit
        self.wanted = "a positive integer" if least == 1 else f"an integer that is {least} or more"

    def check(self, value: Any) -> int:
        if not _is_integer(value) or int(value) < self.least:
            raise self.refuse(value)
        return int(value)

    def parse(self, word: str) -> int:
        if not re.fullmatch("[0-9]{1,20}", word) or not self.least <= int(word) <= LARGEST_COUNT:
            raise self.refuse(word)
        return int(word)


class Tuning(Count):
    """A count whose least value depends on the graph, so that the algorithm is left to refuse one that is too small."""

    def check(self, value: Any) -> int:
        if not _is_integer(value):
            raise BadValue(f"must be an integer, not {value!r}")
        return int(value)


class Ranks(Domain):
    """A number of ranks, or "gpus" for one on each GPU."""

    wanted, metavar = "a positive integer or gpus", "N|gpus"

    def check(self, value: Any) -> int | str:
        return self.parse(str(value))

    def parse(self, word: str) -> int | str:
        try:
            return word if word == "gpus" else Count().parse(word)
        except BadValue:
            raise self.refuse(word) from None


class Weight(Numeric):
    """A number that a weight could be. An integer stays exact."""

    wanted, metavar = "a number", "X"

    def check(self, value: Any) -> Any:
        if not (isinstance(value, Real) or _is_boolean(value)):
            raise self.refuse(value)
        try:
            float(value)
        except OverflowError:
            raise BadValue("is beyond the range of a 64-bit float, so no cell can equal it") from None
        return value

    def parse(self, word: str) -> int | float:
        try:
            return int(word) if re.fullmatch(r"[-+]?[0-9]{1,20}", word) else float(word)
        except ValueError:
            raise self.refuse(word) from None

    def as_word(self, value: Any) -> str:
        is_whole = isinstance(value, Integral) or _is_boolean(value)
        return str(int(value) if is_whole else float(value)).removesuffix(".0")


class Seconds(Numeric):
    """A length of time."""

    wanted, metavar = "a number of seconds", "SECONDS"

    def check(self, value: Any) -> float:
        if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < math.inf:
            raise self.refuse(value)
        return float(value)

    def parse(self, word: str) -> float:
        try:
            return self.check(float(word))
        except ValueError:
            raise self.refuse(word) from None


class Size(Domain):
    """An amount of memory, which becomes a number of bytes.

    >>> Size().check("300MB"), Size().check("2GiB"), Size().check(4096)
    (300000000, 2147483648, 4096)
    """

    wanted, metavar = "a number of bytes or a size such as 300MB or 2GiB", "SIZE"
    in_message = rf"[0-9.]*[0-9][A-Za-z]*|{_PLACEHOLDER}"

    def check(self, value: Any) -> int:
        count = 0
        if isinstance(value, str) and (match := re.fullmatch(_SIZE, value, re.IGNORECASE | re.ASCII)):
            from fractions import Fraction

            number, prefix, binary = match.groups()
            power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
            count = int(Fraction(number) * (1024 if binary else 1000) ** power)
        elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            count = int(float(value))
        if count < 1:
            raise self.refuse(value)
        return count


class Delimiter(Domain):
    """What separates the fields of a line: one character, of which the space stands for runs of blanks."""

    wanted, metavar = "tab, space or one ASCII character other than a quote or a line end", "C"
    in_message = rf"{QUOTED}|tab|space|\\t|C|[;,|](?= |$)"
    WORDS: ClassVar = {"tab": "\t", "\\t": "\t", "space": " "}

    def check(self, value: Any) -> str:
        character = self.WORDS.get(value, value) if isinstance(value, str) else ""
        if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
            raise self.refuse(value)
        return str(character)

    def as_word(self, value: str) -> str:
        return {"\t": "tab", " ": "space"}.get(value, value)

    def as_python(self, word: str) -> str:
        return super().as_python("\t" if word == "\\t" else word)


class TextList(Domain):
    """Some texts or numbers: a sequence, or one text with commas between them. They become a tuple of texts."""

    # A list is told from prose by a comma between its members, or by a digit.
    in_message = rf"{QUOTED}|[^\s,;]+(?:,[^\s,;]*[^\s,;.:)])+|-?[0-9](?:[0-9.-]*[0-9])?|{_PLACEHOLDER}"

    def __init__(self, wanted: str, numbers: type = Integral) -> None:
        self.wanted, self._numbers = wanted, numbers

    def check(self, value: Any) -> tuple[str, ...]:
        members = value.split(",") if isinstance(value, str) else _as_list(value)
        if members is None:
            members = [value]
        if not all(isinstance(member, str | self._numbers) for member in members):
            raise self.refuse(value)
        return tuple(str(member).strip() for member in members)

    def as_word(self, value: tuple[str, ...]) -> str:
        return ",".join(value)

    def as_identity(self, value: tuple[str, ...]) -> str:
        """Only Python can give a member that holds a comma."""
        return json.dumps(value) if any("," in member for member in value) else self.as_word(value)


class Path(Domain):
    """The path of a file or a folder."""

    def __init__(self, wanted: str) -> None:
        self.wanted = wanted

    def check(self, value: Any) -> Any:
        if not isinstance(value, str | bytes | os.PathLike) or not os.fsdecode(value):
            raise self.refuse(value)
        return os.fsdecode(value)


class PathOrLabels(Path):
    """The path of a list of labels or, in Python, the labels themselves, which become a tuple of texts."""

    def check(self, value: Any) -> str | tuple[str, ...]:
        labels = None if isinstance(value, os.PathLike) or hasattr(value, "columns") else _as_list(value)
        if labels is None:
            return super().check(value)
        for label in labels:
            if not (isinstance(label, str | int | Integral) and not isinstance(label, bool)):
                raise BadValue(f"must hold texts or integers, not {label!r:.200}")
        return tuple(map(str, labels))
