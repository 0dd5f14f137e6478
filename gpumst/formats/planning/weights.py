"""Which column is the weight, once the ends are known, and whether it means a distance.

A table with a header is judged by `RULES_BY_NAME`, and one without by `RULES_BY_PLACE`.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..files import InputFile
from ..layout import shown
from . import names
from .ends import SEARCHED_COLUMNS, describes
from .excerpt import NAMES_LISTED, ROWS, Excerpt
from .profile import GLANCE, Profile, overlap, value_of
from .rules import first_answer

NO_DISTANCE = (-1, -9, -99, -999, -9999)  # what programs write where they have no distance
_PERFECT_MATCH = {1, 100}  # the similarity of a thing with itself, as a share or as a percentage
_WITH_UNIT = re.compile(r"[$€£<>~] ?[0-9][0-9.,]*|[0-9][0-9.,]* ?(%|€|[a-z]{1,6})")


class Weights(NamedTuple):
    """The columns that may be the weight, the likeliest first. There is none if every edge has weight 1."""

    columns: list[int]
    reason: str
    doubt: str | None = None


def _has_units(column: Profile) -> bool:
    """Whether a column holds numbers with a unit or a currency, such as 12 km."""
    return column.kind == "text" and all(map(_WITH_UNIT.fullmatch, column.filled[:GLANCE]))


def _has_only_missing_marks(column: Profile) -> bool:
    """Whether a column has no value so far, but marks such as NA, which suggest that numbers follow."""
    return column.kind == "blank" and any(column.cells)


def _is_leading_key(table: Excerpt, index: int, ends: Sequence[int]) -> bool:
    """Whether a column stands before the ends, and numbers or dates the rows."""
    return index < min(ends) and (table[index].ascends or table[index].is_time)


def _is_sorted(column: Profile) -> bool:
    """Whether a column holds whole numbers in order that are no times, and too many for that to be chance."""
    return len(column.integers) > 5 and column.integers == sorted(column.integers) and not column.is_time


def _is_numeric(table: Excerpt, index: int) -> bool:
    """Whether a column holds quantities. In a format with types, digits stored as text are a code if they are whole."""
    return table.holds_numbers(index) or index in table.duration_units or table[index].kind == "fraction"


def _other_columns(table: Excerpt, ends: Sequence[int]) -> list[int]:
    """The columns in the file itself that are no ends."""
    return [i for i in range(min(table.stored, SEARCHED_COLUMNS)) if i not in ends]


def _column_after(table: Excerpt, ends: Sequence[int]) -> int | None:
    """The column after the ends that are in the file itself, if there is one."""
    following = max((end for end in ends if end < table.stored), default=-1) + 1
    return following if following < min(table.stored, SEARCHED_COLUMNS) else None


def next_column_describes_an_end(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    """In a table such as source, its age, target, its age, the last column is no weight."""
    following = _column_after(table, ends)
    beside = [end + 1 for end in ends]
    if following is None or max(beside) != following or not table[following].numeric:
        return None
    if not (overlap(table[beside[0]], table[beside[1]]) and describes(table, beside, ends)):
        return None
    reason = f"{table.title(following)} only describes an end"
    return Weights([], reason, f"{reason}, so every edge has weight 1; --columns decides")


def next_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    """The weight usually follows the ends. It is taken even if blank or mistyped, so that reading it reports that."""
    following = _column_after(table, ends)
    if following is None:
        return None
    column = table[following]
    may_be_mistyped = column.kind == "text" and (table.count < 3 or any(map(value_of, column.filled)))
    if column.numeric or column.kind == "blank" or _has_units(column) or may_be_mistyped:
        return Weights([following], "the weight follows the ends")
    return None


def _doubt_about_place(table: Excerpt, ends: Sequence[int], found: list[int]) -> str | None:
    """A doubt, if the column after the ends was passed over, or if the first column may be either a key or weights."""
    following = _column_after(table, ends)
    if following is not None:
        taken = table.title(found[0]) if found else "no column"
        return f"{table.title(following)} holds no numbers, so {taken} is taken as the weight; --columns decides"
    if 0 not in ends and found in ([0], []) and _is_sorted(table[0]) and not table[0].counts_rows:
        taken = "the weight" if found else "a key, so every edge has weight 1"
        return f"column 1 may be a key or sorted weights, and is taken as {taken}; --columns decides"
    return None


def another_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights:
    """The first column of numbers after the ends is the weight, or else the first before them that is no key."""
    following = _column_after(table, ends)
    others = _other_columns(table, ends)
    later = [] if following is None else [i for i in others if i >= following]
    earlier = [i for i in others if i not in later and not table[i].counts_rows]
    found = [i for i in later + earlier if table[i].numeric and not _is_leading_key(table, i, ends)][:1]
    reason = "the weight is the first other column of numbers" if found else "no column is left"
    return Weights(found, reason, _doubt_about_place(table, ends, found))


RULES_BY_PLACE = (next_column_describes_an_end, next_column_holds_numbers, another_column_holds_numbers)


def _first_of(table: Excerpt, columns: list[int], reason: str, doubt: str | None = None) -> Weights:
    """Takes the first of these columns, with a doubt if there is a second and the first is not called `weight`."""
    if len(columns) > 1 and not names.is_weight(table.name(columns[0])):
        first, second = map(table.title, columns[:2])
        doubt = f"the weight may be {first} or {second}, and is taken to be {first}; --columns decides"
    return Weights(columns, reason, doubt)


def a_column_is_named_as_a_weight(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    """A name such as `cost` makes a column the weight. A weaker one, such as `value`, does so only above numbers."""
    ranks = {i: names.weight_rank(table.name(i)) for i in range(min(table.width, names.NAMES_READ)) if i not in ends}
    ranked = sorted((rank, i) for i, rank in ranks.items() if rank is not None)
    found = []
    for rank, i in ranked[:SEARCHED_COLUMNS]:
        if rank < names.SURE_WEIGHT_NAMES or _is_numeric(table, i) or _has_only_missing_marks(table[i]):
            found.append(i)
    if not found:
        return None
    return _first_of(table, found, f"{table.title(found[0])} is the name of a weight")


def _is_id_or_place(table: Excerpt, index: int, ends: Sequence[int]) -> bool:
    """Whether a column of numbers holds ids or coordinates."""
    name, column = table.name(index), table[index]
    if column.kind != "fraction" and (names.is_id(name) or (index < min(ends) and column.counts_rows)):
        return not names.is_measure(name)
    if not names.is_axis(name) or names.open_alike(name, table.name(ends[0])):  # R's X3 after X1 and X2 is no axis
        return False
    axes = [i for i in range(min(table.width, SEARCHED_COLUMNS)) if i not in ends and names.is_axis(table.name(i))]
    return len(axes) > 1 or names.is_degrees(name)  # a lone z may well be a score


def _has_another_job(table: Excerpt, index: int, numbers: list[int], ends: Sequence[int]) -> bool:
    """Whether one of several columns of numbers is better explained as a numbering, or as an attribute of an end."""
    name, column = table.name(index), table[index]
    if names.is_measure(name):
        return False
    is_beside_a_measure = any(names.is_measure(table.name(other)) for other in numbers)
    is_key = is_beside_a_measure and index < min(ends) and column.kind == "whole" and column.all_differ
    partners = [other for other in numbers if names.are_paired(name, table.name(other))]
    is_one_of_a_pair = len(partners) == 1 and len(name) > 2  # as age_a is, beside age_b
    continues_the_ends = any(table.name(end)[:-1] == name[:-1] for end in ends)  # as col2 does, after col0 and col1
    return column.counts_rows or is_key or (is_one_of_a_pair and not continues_the_ends)


def _goes_first(table: Excerpt, index: int, numbers: list[int]) -> bool:
    """Whether a column's name puts it before earlier ones. An amount such as `flow` only beats codes and times."""
    if not names.is_amount(table.name(index)):
        return names.is_measure(table.name(index))
    earlier = (i for i in numbers if i < index and not names.is_measure(table.name(i)))
    return all(table[i].is_category or table[i].is_time for i in earlier)


def _likeliest_first(table: Excerpt, numbers: list[int], ends: Sequence[int]) -> list[int]:
    """Sorts columns of numbers: measures go to the front, and durations and leading keys to the back."""

    def drawbacks(i: int) -> tuple[bool, bool, bool]:
        return not _goes_first(table, i, numbers), i in table.duration_units, _is_leading_key(table, i, ends)

    return sorted(numbers, key=drawbacks)


def _blank_candidates(table: Excerpt, free: list[int], is_last_resort: bool) -> list[int]:
    """The columns without a value in the first rows that may still be the weight, by their names or their marks."""
    blank = [i for i in free if table[i].kind == "blank" and not names.is_remark(table.name(i))]
    named = [i for i in blank if names.is_measure(table.name(i)) and (not table.complete or any(table[i].cells))]
    if named or not is_last_resort or table.complete:
        return named
    return [i for i in blank if _has_only_missing_marks(table[i])]


def a_column_holds_numbers(table: Excerpt, ends: Sequence[int]) -> Weights | None:
    """Where no name says so, the weight is a column of numbers that nothing else explains."""
    free = [i for i in _other_columns(table, ends) if not names.is_bookkeeping(table.name(i))]
    numbers = [i for i in free if _is_numeric(table, i) and not _is_id_or_place(table, i, ends)]
    unexplained = [i for i in numbers if not _has_another_job(table, i, numbers, ends)]
    numbers = unexplained or numbers
    found = _likeliest_first(table, numbers, ends) + _blank_candidates(table, free, is_last_resort=not numbers)
    if not found:
        return None
    doubt = None
    if numbers and table[numbers[0]].counts_rows and table.count > 4 and not names.is_measure(table.name(numbers[0])):
        doubt = f"{table.title(numbers[0])} counts the rows, but is taken as the weight; --columns decides"
    return _first_of(table, found, f"{table.title(found[0])} holds numbers, and is no id or place", doubt)


def _sign_of_weights(table: Excerpt, index: int) -> str | None:
    """Why a column that was passed over might have held the weights, as a part of a message."""
    column, name = table[index], table.name(index)
    if names.is_axis(name):
        return None
    if column.kind == "fraction" or _has_units(column) or (name.casefold() == "label" and column.numeric):
        return "holds numbers"
    if column.kind == "date" and names.is_measure(name) and not names.is_time(name):
        return "holds times"
    if column.kind == "blank" and not (table.complete or names.is_bookkeeping(name) or names.is_remark(name)):
        return "is blank in the first rows"
    return None


def no_column_is_a_weight(table: Excerpt, ends: Sequence[int]) -> Weights:
    """A graph without weights is in doubt if a column was passed over that might have held them."""
    for i in _other_columns(table, ends):
        sign = _sign_of_weights(table, i)
        if sign:
            doubt = f"{table.title(i)} {sign}, but is not taken as the weight, so every edge has weight 1"
            return Weights([], "no column is surely a weight", f"{doubt}; --columns decides")
    return Weights([], "no other column holds numbers that could be weights")


RULES_BY_NAME = (a_column_is_named_as_a_weight, a_column_holds_numbers, no_column_is_a_weight)


def find_weights(table: Excerpt, ends: Sequence[int]) -> Weights:
    """The answer of the first rule that has one. The last rule of each list always answers."""
    found = first_answer(RULES_BY_NAME if table.header else RULES_BY_PLACE, table, ends)
    assert found is not None
    return found


def _guess_attribute(attributes: Mapping[str, list[str]], doubts: list[str]) -> str | None:
    """The likeliest weight among attributes of which none is called `weight`. Adds a doubt if any holds numbers."""

    def drawbacks(name: str) -> tuple[bool, int, bool]:
        rank = names.weight_rank(name)
        return rank is None, rank or 0, not names.is_measure(name)

    numeric = [name for name, cells in attributes.items() if Profile(cells[:ROWS]).numeric and not names.is_id(name)]
    candidates = sorted((name for name in numeric if not names.is_bookkeeping(name)), key=drawbacks)
    if candidates:
        best, *rivals = candidates
        others = f", and not {' or '.join(map(shown, rivals[:3]))}" if rivals else ""
        doubts.append(f"no edge has a 'weight', so {shown(best)} is taken for it{others}; --weight decides")
        return best
    if numeric:
        doubts.append(f"no edge has a 'weight', so each has weight 1; --weight {shown(numeric[0])} takes that instead")
    return None


def weight_attribute(
    file: InputFile, attributes: Mapping[str, list[str]], wanted: str | None, doubts: list[str]
) -> str | None:
    """The name of the weight among the attributes of edges, each of which is given with its first values."""
    expected = "weight" if wanted is None else wanted
    if expected in attributes:
        return expected
    for name in attributes:
        if name.casefold() == expected.casefold():
            return name
    if wanted is None:
        return _guess_attribute(attributes, doubts)
    listed = ", ".join(map(shown, list(attributes)[:NAMES_LISTED]))
    known = f"theirs are {listed}" if attributes else "they have none"
    raise file.error(f"no edge has the attribute {shown(wanted)}; {known}")


def _loops_are_heaviest(table: Excerpt, source: int, target: int, weight: int) -> bool:
    """Whether all loops have one weight, which no other edge exceeds."""
    are_loops = [u == v for u, v in zip(table[source].cells, table[target].cells, strict=False)]
    loops = are_loops.count(True)
    if loops < (3 if table.complete else 1) or len(table[weight].cells) != len(are_loops):
        return False
    loop_weights: set[float] = set()
    other_weights: set[float] = set()
    for is_loop, value in zip(are_loops, map(value_of, table[weight].cells), strict=True):
        if value is None:
            continue
        if is_loop:
            loop_weights.add(value)
        else:
            other_weights.add(value)
    # A loop or two that happen to be heavy show nothing, unless they have the value of a perfect match.
    is_telling = loops > 2 or (loop_weights <= _PERFECT_MATCH and table[weight].kind == "fraction")
    return is_telling and len(loop_weights) == 1 and len(other_weights) > 2 and min(loop_weights) >= max(other_weights)


def why_similarities(table: Excerpt, source: int, target: int, weight: int) -> str | None:
    """Why the weights seem to be similarities and not distances, if they do."""
    if names.is_similarity(table.name(weight)):
        return f"the weights are called {table.title(weight)}"
    if _loops_are_heaviest(table, source, target, weight):
        return "each vertex has the greatest weight with itself"
    return None


def weight_may_mean_none(table: Excerpt, weight: int) -> str | None:
    """A doubt, if a column of distances or costs has a single negative value, and that is a usual mark for none."""
    if not re.search("dist|len|cost|km|time|snp", table.name(weight).casefold()):
        return None
    values = table[weight].values
    negative = {value_of(cell) for cell in values if cell.startswith("-")} - {None, 0}
    are_signs = values <= {"-1", "1"}
    if len(negative) != 1 or are_signs:
        return None
    (mark,) = negative
    if mark not in NO_DISTANCE:
        return None
    remedy = f"--missing={mark:g} --nan skip"
    return f"{mark:g} in {table.title(weight)} is taken as a weight; if it means none, pass {remedy}"
