"""What a plan says of a file, in the words of the summary."""

from typing import Any

from ..layout import Outline, shown
from ..plan import OWN_HEADER, Plan
from ..planning.names import are_numbers


def in_words(plan: Plan, column: int) -> str:
    """A column by its number, and by its name if that says anything."""
    named = plan.names and not are_numbers(plan.names)
    return f"column {column + 1}, {shown(plan.name(column))}" if named else f"column {column + 1}"


def _outline(plan: Plan, format: str, weight: str | None, **fields: Any) -> Outline:
    remarks, warnings = list(plan.remarks), list(plan.doubts)
    return Outline(format, weight, likeness=plan.likeness, remarks=remarks, warnings=warnings, **fields)


def edges_outline(plan: Plan, format: str, **fields: Any) -> Outline:
    """The outline of a table of edges."""
    source, target = (in_words(plan, column) for column in plan.columns[:2])
    return _outline(
        plan,
        format,
        None if plan.weight is None else in_words(plan, plan.weight),
        ends=f"{source}, and {target}" if "," in source else f"{source} and {target}",
        has_columns=True,
        guessed_ends=plan.guessed_ends,
        ours=tuple(plan.names or ()) == OWN_HEADER,
        weight_name="" if plan.weight is None or are_numbers(plan.names or ()) else plan.name(plan.weight),
        has_other_weights=plan.has_other_weights,
        **fields,
    )


def matrix_outline(plan: Plan, format: str, n: int | None, **fields: Any) -> Outline:
    """The outline of a table that is a matrix."""
    return _outline(plan, format, "the cells", n=n, base=0, dense=True, **fields)
