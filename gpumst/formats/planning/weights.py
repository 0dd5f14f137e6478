"""Which column is the weight, once the ends are known, and whether it means a distance."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..files import InputFile
from ..layout import shown
from . import names
from .ends import NAMED, describes
from .excerpt import ROWS, Excerpt
from .profile import Profile, overlap, value_of
from .rules import first_answer

NO_DISTANCE = (-1, -9, -99, -999, -9999)  # what programs write where they have none
_WITH_UNIT = re.compile(r"[$€£<>~] ?[0-9][0-9.,]*|[0-9][0-9.,]* ?(%|€|[a-z]{1,6})")


class Weights(NamedTuple):
    """The columns that may be the weight, the likeliest first. There is none if every edge has weight 1."""

    columns: list[int]
    reason: str
    doubt: str | None = None


def _has_units(column: Profile) -> bool:
    return column.kind == "text" and all(map(_WITH_UNIT.fullmatch, column.filled[:20]))


def _awaits_numbers(column: Profile) -> bool:
    """Whether all its cells say that a value is missing."""
    return column.kind == "blank" and any(column.cells)


def _is_leading_key(table: Excerpt, i: int, ends: Sequence[int]) -> bool:
    """Whether a column before the ends numbers or dates the rows."""
    return i < min(ends) and (table[i].ascends or table[i].is_time)


def _is_in_order(column: Profile) -> bool:
    return len(column.integers) > 5 and column.integers == sorted(column.integers) and not column.is_time


def _is_numeric(table: Excerpt, i: int) -> bool:
    """In a format with types, digits that are stored as text are a code, unless they have fractions."""
    return table.holds_numbers(i) or i in table.duration_units or table[i].kind == "fraction"


def _following(table: Excerpt, ends: Sequence[int]) -> int | None:
    """The column after the ends, if there is one."""
    following = max(end for end in (-1, *ends) if end < table.stored) + 1
    return following if following < min(table.stored, NAMED) else None


def next_column_describes_an_end(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    following, beside = _following(table, ends), [end + 1 for end in ends]
    if following is None or max(beside) != following or not table[following].numeric:
        return None
    if not (overlap(*(table[i] for i in beside)) and describes(table, beside, ends)):
        return None
    reason = f"{table.title(following)} only describes an end"
    return Weights([], reason, f"{reason}, so every edge has weight 1; --columns decides")


def next_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    """Where the first weights are blank or mistyped, reading them reports that."""
    if (following := _following(table, ends)) is None:
        return None
    column = table[following]
    mistyped = column.kind == "text" and (table.count < 3 or any(map(value_of, column.filled)))
    if column.numeric or column.kind == "blank" or _has_units(column) or mistyped:
        return Weights([following], "the weight follows the ends")
    return None


def another_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights:
    following, width = _following(table, ends), min(table.stored, NAMED)
    earlier = [
        i for i in range(width if following is None else following) if i not in ends and not table[i].counts_rows
    ]
    later = [] if following is None else list(range(following, width))
    found = [i for i in later + earlier if table[i].numeric and not _is_leading_key(table, i, ends)][:1]
    doubt = None
    if following is not None:
        taken = table.title(found[0]) if found else "no column"
        doubt = f"{table.title(following)} holds no numbers, so {taken} is taken as the weight; --columns decides"
    elif 0 in earlier and found in ([0], []) and _is_in_order(table[0]):
        taken = "the weight" if found else "a key, so every edge has weight 1"
        doubt = f"column 1 may be a key or sorted weights, and is taken as {taken}; --columns decides"
    return Weights(found, "the weight is the first other column of numbers" if found else "no column is left", doubt)


RULES_BY_PLACE = (next_column_describes_an_end, next_column_holds_numbers, another_column_holds_numbers)


def _among(table: Excerpt, columns: list[int], reason: str, doubt: str | None = None) -> Weights:
    """The first of these columns, with a doubt if a second would do as well."""
    if len(columns) > 1 and names.weight_rank(table.name(columns[0])) != 0:
        first, second = map(table.title, columns[:2])
        doubt = f"the weight may be {first} or {second}, and is taken to be {first}; --columns decides"
    return Weights(columns, reason, doubt)


def _free_columns(table: Excerpt, ends: Sequence[int]) -> list[int]:
    """Those that are neither ends, nor named as an index, a label or a date."""
    return [i for i in range(min(table.stored, NAMED)) if i not in ends and not names.is_bookkeeping(table.name(i))]


def _is_id_or_place(table: Excerpt, i: int, ends: Sequence[int]) -> bool:
    name, column = table.name(i), table[i]
    if column.kind != "fraction" and (names.is_id(name) or (i < min(ends) and column.counts_rows)):
        return not names.is_measure(name)
    if not names.is_axis(name) or names.words(name)[:1] == names.words(table.name(ends[0]))[:1]:  # X3 after X1 and X2
        return False
    axes = [k for k in range(min(table.width, NAMED)) if k not in ends and names.is_axis(table.name(k))]
    return len(axes) > 1 or names.is_degrees(name)  # a lone z may well be a score


def _has_another_job(table: Excerpt, i: int, numbers: list[int], ends: Sequence[int]) -> bool:
    """Whether one of several columns of numbers is better explained as a numbering, or as an attribute of each end."""
    name, column = table.name(i), table[i]
    if names.is_measure(name):
        return False
    beside_a_measure = any(names.is_measure(table.name(other)) for other in numbers)
    is_key = beside_a_measure and i < min(ends) and column.kind == "whole" and column.all_differ
    sided = sum(names.are_paired(name, table.name(other)) for other in numbers) == 1 and len(name) > 2
    return column.counts_rows or is_key or (sided and all(table.name(end)[:-1] != name[:-1] for end in ends))


def _goes_first(table: Excerpt, i: int, numbers: list[int]) -> bool:
    """Whether a column's name puts it before earlier ones. What an edge carries goes only before codes and times."""
    if not names.is_amount(table.name(i)):
        return names.is_measure(table.name(i))
    earlier = (k for k in numbers if k < i and not names.is_measure(table.name(k)))
    return all(table[k].is_category or table[k].is_time for k in earlier)


def a_column_is_named_as_a_weight(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    ranks = {i: names.weight_rank(table.name(i)) for i in range(min(table.width, names.NAMES_READ)) if i not in ends}
    ranked = sorted((rank, i) for i, rank in ranks.items() if rank is not None)[:NAMED]
    found = [
        i for rank, i in ranked if rank < names.SURE_WEIGHT_NAMES or _is_numeric(table, i) or _awaits_numbers(table[i])
    ]
    return _among(table, found, f"{table.title(found[0])} is the name of a weight") if found else None


def a_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    free = _free_columns(table, ends)
    numbers = [i for i in free if _is_numeric(table, i) and not _is_id_or_place(table, i, ends)]
    numbers = [i for i in numbers if not _has_another_job(table, i, numbers, ends)] or numbers
    doubt = None
    if numbers and table[numbers[0]].counts_rows and table.count > 4 and not names.is_measure(table.name(numbers[0])):
        doubt = f"{table.title(numbers[0])} counts the rows, but is taken as the weight; --columns decides"
    found = sorted(
        numbers,
        key=lambda i: (not _goes_first(table, i, numbers), i in table.duration_units, _is_leading_key(table, i, ends)),
    )
    blank = [i for i in free if table[i].kind == "blank" and not names.is_remark(table.name(i))]
    found += [i for i in blank if names.is_measure(table.name(i)) and (not table.complete or any(table[i].cells))]
    found = found or [i for i in blank if _awaits_numbers(table[i]) and not table.complete]
    return (
        _among(table, found, f"{table.title(found[0])} holds numbers, and is no id or place", doubt) if found else None
    )


def no_column_is_a_weight(table: Excerpt, ends: Sequence[int]) -> Weights:
    """A graph without weights is in doubt if a column was passed over that might have held them."""
    for i in range(min(table.stored, NAMED)):
        column, name = table[i], table.name(i)
        if i in ends or names.is_axis(name):
            continue
        if column.kind == "fraction" or _has_units(column) or (name.casefold() == "label" and column.numeric):
            sign = "holds numbers"
        elif column.kind == "date" and names.is_measure(name) and not names.is_time(name):
            sign = "holds times"
        elif column.kind == "blank" and not (table.complete or names.is_bookkeeping(name) or names.is_remark(name)):
            sign = "is blank in the first rows"
        else:
            continue
        doubt = (
            f"{table.title(i)} {sign}, but is not taken as the weight, so every edge has weight 1; --columns decides"
        )
        return Weights([], "no column is surely a weight", doubt)
    return Weights([], "no other column holds numbers that could be weights")


RULES_BY_NAME = (a_column_is_named_as_a_weight, a_column_holds_numbers, no_column_is_a_weight)


def find_weights(table: Excerpt, ends: Sequence[int]) -> Weights:
    """The answer of the first rule that has one. The last rule of each list always has."""
    found = first_answer(RULES_BY_NAME if table.header else RULES_BY_PLACE, table, ends)
    assert found is not None
    return found


def weight_attribute(
    file: InputFile, seen: Mapping[str, list[str]], wanted: str | None, doubts: list[str]
) -> str | None:
    """The weight among the attributes of edges, each of which is given with its values."""
    for spelling in (str, str.casefold):
        if found := [name for name in seen if spelling(name) == spelling("weight" if wanted is None else wanted)]:
            return found[0]
    if wanted is not None:
        known = f"theirs are {', '.join(map(shown, list(seen)[:40]))}" if seen else "they have none"
        raise file.error(f"no edge has the attribute {shown(wanted)}; {known}")
    numeric = [name for name, cells in seen.items() if Profile(cells[:ROWS]).numeric]
    options = [name for name in numeric if not (names.is_id(name) or names.is_bookkeeping(name))]
    ranks = {name: names.weight_rank(name) for name in options}
    options.sort(key=lambda name: (ranks[name] is None, ranks[name] or 0, not names.is_measure(name)))
    if options:
        others = f", and not {' or '.join(map(shown, options[1:4]))}" if options[1:] else ""
        doubts.append(f"no edge has a 'weight', so {shown(options[0])} is taken for it{others}; --weight decides")
    elif numeric := [name for name in numeric if not names.is_id(name)]:
        doubts.append(f"no edge has a 'weight', so each has weight 1; --weight {shown(numeric[0])} takes that instead")
    return options[0] if options else None


def likeness(table: Excerpt, source: int, target: int, weight: int) -> str | None:
    """Why the weights seem to be similarities, if they do."""
    if names.is_similarity(table.name(weight)):
        return f"the weights are called {table.title(weight)}"
    loops = [u == v for u, v in zip(table[source].cells, table[target].cells, strict=False)]
    if sum(loops) < (3 if table.complete else 1) or len(table[weight].cells) != len(loops):
        return None
    weights = list(zip(loops, map(value_of, table[weight].cells), strict=True))
    own, others = ({w for loop, w in weights if loop is side and w is not None} for side in (True, False))
    # One loop that happens to be heavy shows nothing, unless it has the value of a perfect match.
    telling = sum(loops) > 2 or (own <= {1, 100} and table[weight].kind == "fraction")
    if telling and len(own) == 1 and len(others) > 2 and min(own) >= max(others):
        return "each vertex has the greatest weight with itself"
    return None


def no_distance(table: Excerpt, weight: int) -> str | None:
    """A doubt, if a column of distances or costs has one negative value, which is a usual mark for none."""
    if not re.search("dist|len|cost|km|time|snp", table.name(weight).casefold()):
        return None
    negative = {value_of(cell) for cell in table[weight].values if cell.startswith("-")} - {None, 0}
    signs = table[weight].values <= {"-1", "1"}
    if len(negative) == 1 and not signs and (mark := negative.pop()) in NO_DISTANCE:
        remedy = f"--missing={mark:g} --nan skip"
        return f"{mark:g} in {table.title(weight)} is taken as a weight; if it means none, pass {remedy}"
    return None
