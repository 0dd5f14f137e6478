"""What a rule answers, and the notes that are kept while a plan is made."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

Answer = TypeVar("Answer")


class Verdict(NamedTuple, Generic[Answer]):
    """A rule's answer to a question. A rule that has nothing to say returns None."""

    answer: Answer
    sentence: str


class Evidence(NamedTuple):
    """What speaks for a reading, or with negative points against it. A point is about a factor of two in the odds."""

    points: float
    sentence: str


def first_answer(rules: Iterable[Callable[..., Answer | None]], *subject: Any) -> Answer | None:
    """Asks each rule in turn about the subject, and returns the first answer that is not None."""
    for rule in rules:
        answer = rule(*subject)
        if answer is not None:
            return answer
    return None


@dataclass(eq=False, repr=False)
class Notes:
    """The sentences that a plan will have. See `Plan` for who reads each kind."""

    reasons: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def doubt(self, sentence: str | None) -> None:
        """Keeps the doubt of a rule, if it has one."""
        if sentence:
            self.doubts.append(sentence)

    def for_plan(self) -> dict[str, Any]:
        """The notes as fields of a `Plan`."""
        return {"reasons": tuple(self.reasons), "remarks": tuple(self.remarks), "doubts": tuple(self.doubts)}
