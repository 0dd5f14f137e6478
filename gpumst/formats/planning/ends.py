"""Which two columns are the ends of the edges. Every pair is a reading, and gets points from the rules below.

The two ends draw on one set of values, and those values repeat. A row number, a date, a category and a coordinate do
not look like that. The top of a large sparse graph may show nothing at all, so the customary reading is always
proposed and has a head start, and any other must have something that speaks for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations, pairwise

from ...runtime.caching import cached_property
from . import names
from .excerpt import Excerpt
from .profile import Profile, overlap, value_overlap
from .rules import Evidence, first_answer

# These are in points, of which one is about a factor of two in the odds.
CLOSE = 1.5  # two readings whose points differ by less are both possible
SUPPORTED = 0.9  # with fewer points from its values and its names, nothing speaks for a reading
WELL_SHARED = 2  # with more points from their values, two columns surely draw on one set
IMPLAUSIBLE = 5  # so many points against its columns rule a reading out
_REPEATED_PAIRS_COST = 6  # if every row repeated an earlier pair; fewer such rows cost their share
_LOOPS_COST = 9  # the same for rows with one value at both ends, which a graph has more seldom still

# These bound the work on a wide table.
COMPARED_COLUMNS = 16  # the values of so many columns are compared, pair by pair
SEARCHED_COLUMNS = 200  # the names of so many columns are searched for a pair, or for a weight


class Naming(float, Enum):
    """What the names of two columns say, as points."""

    NOTHING = 0
    SAME_NOUN = 1  # as in home_town and work_town
    START_AND_END = 2.5  # these two are more often times or places
    PAIRED = 3  # as in id_l and id_r
    SOURCE_AND_TARGET = 6


@dataclass(eq=False, repr=False)
class Reading:
    """One choice of two columns as the ends."""

    table: Excerpt
    source: int
    target: int
    naming: Naming
    customary: bool  # whether these are the columns that are taken when nothing else is known

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target

    @property
    def profiles(self) -> tuple[Profile, Profile]:
        return self.table[self.source], self.table[self.target]

    @cached_property
    def value_overlap(self) -> float:
        """The points for how far the two columns hold the same values."""
        if self.target >= self.table.stored and self.naming is Naming.NOTHING:
            return 0  # a column in the file's path has one value, which shows nothing
        return value_overlap(*self.profiles, self.table.complete)

    @property
    def supported(self) -> bool:
        """Whether its values or its names speak for it."""
        return self.value_overlap + self.naming >= SUPPORTED

    @cached_property
    def objections(self) -> list[Evidence]:
        """What speaks against each of the columns being an end."""
        found = []
        for index, other in ((self.source, self.target), (self.target, self.source)):
            if self.table[index].cells:
                found += _objections(End(self, index, other))
        return found

    @property
    def penalty(self) -> float:
        """The points that the objections cost, as a positive number."""
        return -sum(objection.points for objection in self.objections)

    @cached_property
    def evidence(self) -> list[Evidence]:
        """All that speaks for the reading or against it."""
        answers = (rule(self) for rule in PAIR_RULES)
        return [answer for answer in answers if answer is not None] + self.objections

    @cached_property
    def points(self) -> float:
        return sum(evidence.points for evidence in self.evidence)


class End:
    """One column of a reading. Its partner is the reading's other column."""

    def __init__(self, reading: Reading, index: int, partner_index: int) -> None:
        self.reading = reading
        self.table = reading.table
        self.index = index
        self.partner_index = partner_index
        self.column = self.table[index]
        self.partner = self.table[partner_index]
        self.name = self.table.name(index)
        self.title = self.table.title(index)


def share_values(reading: Reading) -> Evidence | None:
    """A vertex is the source of some edges and the target of others."""
    if reading.value_overlap:
        return Evidence(reading.value_overlap, "the two columns draw on one set of values")
    source, target = reading.profiles
    if source.kind != target.kind:
        return Evidence(-1, "the two columns hold different kinds of value")
    return None


def have_paired_names(reading: Reading) -> Evidence | None:
    """Names such as from and to earn the points of their `Naming`."""
    if reading.naming is Naming.NOTHING:
        return None
    return Evidence(reading.naming.value, "their names go together")


def stand_side_by_side(reading: Reading) -> Evidence | None:
    """The ends are usually neighbours. A column in the file's path is a neighbour of any other."""
    left, right = sorted(reading.ends)
    if right == left + 1 or right >= reading.table.stored:
        return Evidence(1.5, "they stand side by side")
    return None


def are_customary(reading: Reading) -> Evidence | None:
    """The usual place counts double without a header, but not at all if text then follows where the weight would be."""
    if not reading.customary:
        return None
    table = reading.table
    following = max(reading.ends) + 1
    if not table.header and following < table.width and table[following].kind == "text":
        return None
    return Evidence(1.5 if table.header else 3, "they stand where ends usually do")


def _has_another_job(table: Excerpt, index: int, source: int) -> bool:
    """Whether a column that is of the ends' kind, and is passed over, is an id, a time or a measure."""
    column, name = table[index], table.name(index)
    if name and (names.is_bookkeeping(name) or names.is_measure(name)):
        return True
    is_a_key = column.all_differ and not table[source].all_differ
    is_a_time = column.is_time and not table[source].is_time
    return column.counts_rows or (index < source and (is_a_key or is_a_time))


def pass_over_columns(reading: Reading) -> Evidence | None:
    """Ends in an unusual place need an explanation for each column of their kind that stands before them."""
    if reading.customary:
        return None
    table = reading.table
    left, right = sorted(reading.ends)
    passed = (i for i in range(min(right, COMPARED_COLUMNS)) if i != left and table[i].kind == table[left].kind)
    if reading.naming is Naming.NOTHING and not all(_has_another_job(table, i, left) for i in passed):
        return Evidence(-1.5, "they pass over a column of their kind that has no other job")
    if not table.header and left > 0 and table.width == right + 2:
        return Evidence(1.5, "they stand between an id and a weight")
    return None


def pairs_repeat(reading: Reading) -> Evidence | None:
    """Edges seldom repeat or are loops. The pairs of two attributes come again and again, and are often equal."""
    source, target = reading.profiles
    if not source.cells or reading.naming is Naming.SOURCE_AND_TARGET:
        return None
    pairs = [(u, v) for u, v in zip(source.cells, target.cells, strict=False) if u != v]
    repeated = len(pairs) - len(set(pairs))
    loops = len(source.cells) - len(pairs)
    if not (repeated or loops):
        return None
    cost = (_REPEATED_PAIRS_COST * repeated + _LOOPS_COST * loops) / len(source.cells)
    return Evidence(-cost, "some pairs repeat, or are of one value")


PAIR_RULES = (share_values, have_paired_names, stand_side_by_side, are_customary, pass_over_columns, pairs_repeat)


def holds_no_labels(end: End) -> Evidence | None:
    """Vertices are hardly ever blanks or geometries, and seldom dates or fractions."""
    if end.column.kind == "blank":
        return Evidence(-8, f"{end.title} is blank")
    if end.column.is_geometry and end.reading.naming < Naming.PAIRED:
        return Evidence(-8, f"{end.title} holds geometries")
    if end.column.kind == "date":
        return Evidence(-3, f"{end.title} holds dates")
    if end.column.kind == "fraction":
        # Fractions that come again in the next column may be codes, as the diagnosis 250.1 is.
        may_be_codes = end.reading.value_overlap > 1.2 and abs(end.index - end.partner_index) == 1
        return Evidence(-2 if may_be_codes else -5, f"{end.title} holds fractions")
    return None


def is_named_as_an_axis(end: End) -> Evidence | None:
    """A coordinate is no end. A name that says little, as x or R's X1 does, counts less against fitting values."""
    if not (names.is_axis(end.name) and end.column.numeric):
        return None
    says_little = len(end.name) == 1 or names.open_alike(end.name, end.table.name(end.partner_index))
    behaves_as_an_end = end.reading.value_overlap > WELL_SHARED and not end.partner.all_differ
    return Evidence(-1 if says_little and behaves_as_an_end else -3, f"{end.title} is the name of a coordinate")


def is_named_as_a_quantity(end: End) -> Evidence | None:
    """Numbers under a name such as `age` or `cost` are no ids."""
    if end.reading.naming < Naming.PAIRED and names.is_quantity(end.name) and end.column.numeric:
        return Evidence(-4, f"{end.title} is the name of a quantity")
    return None


def holds_times(end: End) -> Evidence | None:
    """Values that look like times count against an end, and so does the name of a time."""
    points = 0.0
    if end.table.width > 3 and end.column.is_time:
        points -= 1.5
    if end.column.numeric and names.is_time(end.name):
        points -= 1.5
    return Evidence(points, f"{end.title} seems to hold times") if points else None


def counts_the_rows(end: End) -> Evidence | None:
    """A row number is no end, unless the edges form a path, in which each vertex is a source once."""
    is_path = end.partner.all_differ and end.reading.value_overlap > WELL_SHARED and end.table.width == 3
    if end.table.width > 2 and end.column.counts_rows and not is_path:
        is_like_an_index = end.index < end.partner_index or names.is_id(end.name)
        return Evidence(-3 if is_like_an_index else -1, f"{end.title} counts the rows")
    return None


def is_a_key(end: End) -> Evidence | None:
    """A left column with another value in each row is rather the key of the edges than their source."""
    table, column, partner = end.table, end.column, end.partner
    if not (end.index < end.partner_index and column.all_differ and table.count > 5 and table.width > 2):
        return None
    is_sorted_by_partner = partner.is_grouped and partner.kind == column.kind and not table.complete
    if column.ascends or not (partner.all_differ or is_sorted_by_partner or overlap(column, partner)):
        return Evidence(-2, f"{end.title} has another value in each row, as a key does")
    return None


def is_a_category(end: End) -> Evidence | None:
    """A few values of another kind than the partner's are rather a type than vertices."""
    if end.column.is_category and end.column.kind != end.partner.kind and not overlap(end.column, end.partner):
        return Evidence(-1, f"{end.title} has a few values of its own, as a category does")
    return None


def _objections(end: End) -> list[Evidence]:
    """What speaks against one end. A name that says what a column is makes it needless to guess from its values."""
    found = [holds_no_labels(end)]
    by_name = first_answer((is_named_as_an_axis, is_named_as_a_quantity), end)
    if by_name:
        found.append(by_name)
    elif end.reading.naming is not Naming.SOURCE_AND_TARGET:
        found.append(holds_times(end))
        found.append(first_answer((counts_the_rows, is_a_key, is_a_category), end))
    return [objection for objection in found if objection]


def _named_ends(table: Excerpt) -> tuple[int, int] | None:
    """The columns that are called source and target, or else a vertex and its one neighbour, as in id,parent_id."""
    header = table.header or ()
    found = names.named_ends(header)
    if found:
        return found
    if any(names.are_paired(one, other) for one, other in pairwise(header[:SEARCHED_COLUMNS])):
        return None  # paired names are likelier ends than a vertex and its neighbour
    for i, (one, other) in enumerate(pairwise(header[:COMPARED_COLUMNS])):
        if names.are_related(one, other) and table[i].kind == table[i + 1].kind:
            return i, i + 1
    return None


def _possible_ends(table: Excerpt) -> list[int]:
    """The columns in the file itself, apart from geometries and those named as an index, a label or a date."""
    possible = []
    for i in range(min(table.stored, SEARCHED_COLUMNS)):
        if names.is_bookkeeping(table.name(i)):
            continue
        is_geometry = i < COMPARED_COLUMNS and not table.holds_numbers(i) and table[i].is_geometry
        if not is_geometry:
            possible.append(i)
    return possible


def _ends_with_one_in_the_path(table: Excerpt, possible: list[int]) -> tuple[int, int] | None:
    """The ends of a table that is partitioned by one of them, so that its files hold only the other."""
    keys = [i for i in range(table.stored, table.width) if not names.is_sharding(table.name(i))]
    if not keys:
        return None
    stored_ends = [i for i in possible if table[i].kind != "fraction" and not names.is_measure(table.name(i))]
    return (stored_ends[0], keys[-1]) if len(stored_ends) == 1 else None


def _customary_ends(table: Excerpt) -> tuple[int, int]:
    """The only two columns of text, or else the first two columns, apart from an index, a weight and a geometry."""
    if not table.header:
        has_pandas_index = table.names and not table.names[0]
        return (1, 2) if has_pandas_index else (0, 1)
    possible = _possible_ends(table)
    partitioned = _ends_with_one_in_the_path(table, possible)
    if partitioned:
        return partitioned
    without_weights = [i for i in possible if names.weight_rank(table.name(i)) is None]
    text = [i for i in without_weights if not table.holds_numbers(i)]
    if len(text) == 2:
        return text[0], text[1]
    for columns in (without_weights, possible):
        if len(columns) >= 2:
            return columns[0], columns[1]
    return 0, 1


def _without_numbers(name: str) -> list[str]:
    return [word for word in names.words(name) if not word.isdigit()]


def _is_in_a_series(table: Excerpt, name: str) -> bool:
    """Whether three or more columns have this name but for a number, as locus1, locus2 and locus3 do."""
    stems = [_without_numbers(other) for other in (table.header or ())[:SEARCHED_COLUMNS]]
    return stems.count(_without_numbers(name)) >= 3


def _naming(table: Excerpt, ends: tuple[int, int], named: tuple[int, int] | None) -> Naming:
    """What the names of two columns say. `named` is the answer of `_named_ends`."""
    one, other = map(table.name, ends)
    if named and set(ends) == set(named):
        is_span = {one.casefold(), other.casefold()} == {"start", "end"}
        return Naming.START_AND_END if is_span else Naming.SOURCE_AND_TARGET
    if names.are_paired(one, other):
        return Naming.NOTHING if _is_in_a_series(table, one) else Naming.PAIRED
    same_noun = len(names.words(other)) > 1 and names.words(one)[-1:] == names.words(other)[-1:]
    return Naming.SAME_NOUN if same_noun else Naming.NOTHING


def describes(table: Excerpt, pair: Sequence[int], ends: Sequence[int]) -> bool:
    """Whether two columns only describe the ends, as names do ids: each vertex always has the same value in them."""
    if set(pair) & set(ends):
        return False
    for ordered in (pair, pair[::-1]):
        descriptions: set[tuple[str, str]] = set()
        for end, describing in zip(ends, ordered, strict=True):
            descriptions.update(zip(table[end].cells, table[describing].cells, strict=False))
        vertices = {vertex for vertex, _ in descriptions}
        if len(descriptions) == len(vertices):
            return True
    return False


def _merges_vertices(reading: Reading, other: Reading) -> bool:
    """Whether a reading gives one value to several vertices of another that is as well named, as surnames would."""
    table = reading.table
    if not (other.naming >= reading.naming >= Naming.PAIRED and other.value_overlap > WELL_SHARED) or other.penalty:
        return False
    return describes(table, reading.ends, other.ends) and not describes(table, other.ends, reading.ends)


def _proposed_pairs(table: Excerpt, named: tuple[int, int] | None) -> set[tuple[int, int]]:
    """Every pair of the first columns, and of the later ones those with paired names."""
    pairs = set(combinations(range(min(table.width, COMPARED_COLUMNS)), 2))
    if table.header and table.width > COMPARED_COLUMNS and not named:
        searched = combinations(range(min(table.width, SEARCHED_COLUMNS)), 2)
        pairs |= {(i, j) for i, j in searched if names.are_paired(table.name(i), table.name(j))}
    return pairs


def _is_plausible(rival: Reading) -> bool:
    """Whether a reading has something for it, if only its place after a row number, and not too much against it."""
    table = rival.table
    follows_an_id = rival.ends == (1, 2) and table.width > 3 and table[1].kind == table[2].kind and table[0].counts_rows
    return (rival.supported or follows_an_id) and rival.penalty < IMPLAUSIBLE


def _rivals(table: Excerpt, usual: Reading, named: tuple[int, int] | None) -> list[Reading]:
    """The plausible readings beside the customary one. If that is trusted, columns that describe it are no rivals."""
    is_confirmed = usual.naming is Naming.SOURCE_AND_TARGET or overlap(*usual.profiles) > 0
    is_trusted = is_confirmed and usual.supported and not usual.penalty
    rivals = []
    for source, target in sorted(_proposed_pairs(table, named) - {usual.ends, usual.ends[::-1]}):
        rival = Reading(table, source, target, _naming(table, (source, target), named), customary=False)
        if _is_plausible(rival) and not (is_trusted and describes(table, rival.ends, usual.ends)):
            rivals.append(rival)
    return rivals


def _custom_prevails(usual: Reading, best: Reading) -> bool:
    """Whether the customary reading is taken, though another has a few more points."""
    table = usual.table
    # Three columns, the first of which counts, are as often each vertex with its parent as an id with an edge.
    may_be_parents = (
        table.width == 3 and usual.value_overlap >= SUPPORTED and best.naming is Naming.NOTHING and usual.penalty <= 3
    )
    margin = CLOSE
    if may_be_parents and table.header and table.count < 30:  # so few rows say little against the custom
        margin += 1
    objections_are_excused = may_be_parents or (table.width == 3 and not table.header)
    return best.points - usual.points < margin and (objections_are_excused or not usual.penalty)


def readings(table: Excerpt) -> list[Reading]:
    """The plausible readings of a table, the best first."""
    named = _named_ends(table)
    ends = named or _customary_ends(table)
    usual = Reading(table, *ends, _naming(table, ends, named), customary=True)
    if usual.naming is Naming.SOURCE_AND_TARGET and usual.value_overlap >= SUPPORTED and not usual.penalty:
        return [usual]
    found = sorted([usual, *_rivals(table, usual, named)], key=lambda reading: -reading.points)
    if any(_merges_vertices(found[0], other) for other in found[1:]):
        del found[0]
    if _custom_prevails(usual, found[0]):
        found.sort(key=lambda reading: not reading.customary)
    return found
