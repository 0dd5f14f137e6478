"""What a check finds."""

from typing import Literal, NamedTuple, TypeAlias

LONGEST_MESSAGE = 300  # characters
Status: TypeAlias = Literal["ok", "warning", "error"]


class Finding(NamedTuple):
    """The result of one check.

    A warning is about something absent or doubtful, and an error about something broken. Both come with a fix.
    """

    check: str
    status: Status
    detail: str
    fix: str | None = None


def one_line(error: object) -> str:
    """The start of a library's message, on one line."""
    return " ".join(str(error).split())[:LONGEST_MESSAGE]
