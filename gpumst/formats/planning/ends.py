"""Which two columns are the ends of the edges. Every pair is a reading, and gets points from the rules below.

The two ends draw on one set of values, and those values repeat. A row number, a date, a category and a coordinate do
not look like that. The top of a large sparse graph may show nothing at all, so the customary reading is always
proposed and has a start, and any other must have something that speaks for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations, pairwise, starmap

from ...runtime.caching import cached_property
from . import names
from .excerpt import Excerpt
from .profile import Profile, overlap, value_overlap
from .rules import Evidence, first_answer

CLOSE = 1.5  # readings whose points differ by less are both possible
SUPPORTED = 0.9  # with fewer points from its values and names, nothing speaks for a reading
WELL_SHARED = 2  # with more points from their values, two columns surely draw on one set
IMPLAUSIBLE = 5  # so many points against its columns rule a reading out
PROPOSED = 16  # of the first so many columns every pair is proposed, and of the others those with paired names
NAMED = 200  # so many names are searched for pairs


class Naming(float, Enum):
    """What the names of two columns say, as points."""

    NOTHING = 0
    SAME_NOUN = 1  # as in home_town and work_town
    START_AND_END = 2.5  # which are more often times or places
    PAIRED = 3  # as in id_l and id_r
    SOURCE_AND_TARGET = 6


@dataclass(eq=False, repr=False)
class Reading:
    """Two columns as the ends."""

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
        if self.target >= self.table.stored and not self.naming:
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
        for index, other in (self.ends, self.ends[::-1]):
            if self.table[index].cells:
                found += _objections(End(self, index, other))
        return found

    @property
    def against(self) -> float:
        """The points that the objections cost."""
        return -sum(objection.points for objection in self.objections)

    @cached_property
    def evidence(self) -> list[Evidence]:
        """All that speaks for the reading or against it."""
        return [found for rule in PAIR_RULES if (found := rule(self))] + self.objections

    @cached_property
    def points(self) -> float:
        return sum(found.points for found in self.evidence)


@dataclass(eq=False, repr=False)
class End:
    """One column of a reading, beside the other."""

    reading: Reading
    index: int
    other: int

    def __post_init__(self) -> None:
        self.table = self.reading.table
        self.column, self.partner = self.table[self.index], self.table[self.other]
        self.name, self.title = self.table.name(self.index), self.table.title(self.index)


def share_values(reading: Reading) -> Evidence | None:
    if reading.value_overlap:
        return Evidence(reading.value_overlap, "the two columns draw on one set of values")
    source, target = reading.profiles
    return Evidence(-1, "the two columns hold different kinds of value") if source.kind != target.kind else None


def have_paired_names(reading: Reading) -> Evidence | None:
    return Evidence(reading.naming.value, "their names go together") if reading.naming else None


def stand_side_by_side(reading: Reading) -> Evidence | None:
    left, right = sorted(reading.ends)
    return Evidence(1.5, "they stand side by side") if right == left + 1 or right >= reading.table.stored else None


def are_customary(reading: Reading) -> Evidence | None:
    """Without a header the places say more, unless a column of text follows where the weight would be."""
    table, following = reading.table, max(reading.ends) + 1
    if not reading.customary or (not table.header and following < table.width and table[following].kind == "text"):
        return None
    return Evidence(1.5 if table.header else 3, "they stand where ends usually do")


def pass_over_columns(reading: Reading) -> Evidence | None:
    table, (left, right) = reading.table, sorted(reading.ends)
    if reading.customary:
        return None
    passed = (i for i in range(min(right, PROPOSED)) if i != left and table[i].kind == table[left].kind)
    if not reading.naming and not all(_has_another_job(table, i, left) for i in passed):
        return Evidence(-1.5, "they pass over a column of their kind that has no other job")
    if not table.header and left > 0 and table.width == right + 2:
        return Evidence(1.5, "they stand between an id and a weight")
    return None


def pairs_repeat(reading: Reading) -> Evidence | None:
    """The pairs of two attributes come again and again, and are often of one value."""
    source, target = reading.profiles
    if not source.cells or reading.naming is Naming.SOURCE_AND_TARGET:
        return None
    pairs = [(u, v) for u, v in zip(source.cells, target.cells, strict=False) if u != v]
    repeated = len(pairs) - len(set(pairs))
    loops = len(source.cells) - len(pairs)
    if not (repeated or loops):
        return None
    return Evidence(-(6 * repeated + 9 * loops) / len(source.cells), "some pairs repeat, or are of one value")


PAIR_RULES = (share_values, have_paired_names, stand_side_by_side, are_customary, pass_over_columns, pairs_repeat)


def holds_no_labels(end: End) -> Evidence | None:
    if end.column.kind == "blank":
        return Evidence(-8, f"{end.title} is blank")
    if end.column.is_geometry and end.reading.naming < Naming.PAIRED:
        return Evidence(-8, f"{end.title} holds geometries")
    if end.column.kind == "date":
        return Evidence(-3, f"{end.title} holds dates")
    if end.column.kind == "fraction":
        may_be_codes = end.reading.value_overlap > 1.2 and abs(end.index - end.other) == 1  # such as 250.1
        return Evidence(-2 if may_be_codes else -5, f"{end.title} holds fractions")
    return None


def is_named_as_an_axis(end: End) -> Evidence | None:
    if not (names.is_axis(end.name) and end.column.numeric):
        return None
    made_up = len(end.name) == 1 or names.words(end.name)[:1] == names.words(end.table.name(end.other))[:1]  # R's X1
    behaves_as_an_end = end.reading.value_overlap > WELL_SHARED and not end.partner.all_differ
    return Evidence(-1 if made_up and behaves_as_an_end else -3, f"{end.title} is the name of a coordinate")


def is_named_as_a_quantity(end: End) -> Evidence | None:
    if end.reading.naming < Naming.PAIRED and names.is_quantity(end.name) and end.column.numeric:
        return Evidence(-4, f"{end.title} is the name of a quantity")
    return None


def holds_times(end: End) -> Evidence | None:
    signs = [end.table.width > 3 and end.column.is_time, end.column.numeric and names.is_time(end.name)]
    return Evidence(-1.5 * signs.count(True), f"{end.title} seems to hold times") if any(signs) else None


def counts_the_rows(end: End) -> Evidence | None:
    is_path = end.partner.all_differ and end.reading.value_overlap > WELL_SHARED and end.table.width == 3
    if end.table.width > 2 and end.column.counts_rows and not is_path:
        return Evidence(-3 if end.index < end.other or names.is_id(end.name) else -1, f"{end.title} counts the rows")
    return None


def is_a_key(end: End) -> Evidence | None:
    table, column, partner = end.table, end.column, end.partner
    if not (end.index < end.other and column.all_differ and table.count > 5 and table.width > 2):
        return None
    sorted_by_partner = partner.is_grouped and partner.kind == column.kind and not table.complete
    if column.ascends or not (partner.all_differ or sorted_by_partner or overlap(column, partner)):
        return Evidence(-2, f"{end.title} has another value in each row, as a key does")
    return None


def is_a_category(end: End) -> Evidence | None:
    if end.column.is_category and end.column.kind != end.partner.kind and not overlap(end.column, end.partner):
        return Evidence(-1, f"{end.title} has a few values of its own, as a category does")
    return None


def _objections(end: End) -> list[Evidence]:
    """A name that says what a column is makes it needless to guess that from its values."""
    found = [holds_no_labels(end)]
    if by_name := first_answer((is_named_as_an_axis, is_named_as_a_quantity), end):
        found.append(by_name)
    elif end.reading.naming is not Naming.SOURCE_AND_TARGET:
        found += [holds_times(end), first_answer((counts_the_rows, is_a_key, is_a_category), end)]
    return [objection for objection in found if objection]


def _has_another_job(table: Excerpt, index: int, source: int) -> bool:
    """Whether a column that is of the ends' kind, and is passed over, is an id, a time or a measure."""
    column, name = table[index], table.name(index)
    named = bool(name) and (names.is_bookkeeping(name) or names.is_measure(name))
    leading = (column.all_differ and not table[source].all_differ) or (column.is_time and not table[source].is_time)
    return named or column.counts_rows or (index < source and leading)


def _named_ends(table: Excerpt) -> tuple[int, int] | None:
    """The columns that are called source and target, or a vertex and its one neighbour."""
    header = table.header or ()
    found = names.named_ends(header)
    if found or any(starmap(names.are_paired, pairwise(header[:NAMED]))):
        return found
    related = (i for i, pair in enumerate(pairwise(header[:PROPOSED])) if names.are_related(*pair))
    return next(((i, i + 1) for i in related if table[i].kind == table[i + 1].kind), None)


def _customary_ends(table: Excerpt) -> tuple[int, int]:
    """The first two columns, apart from an index, a weight and a geometry."""
    if not (header := table.header):
        return (1, 2) if table.names and not table.names[0] else (0, 1)
    plausible = [i for i in range(min(table.stored, NAMED)) if not names.is_bookkeeping(header[i])]
    plausible = [i for i in plausible if i >= PROPOSED or table.holds_numbers(i) or not table[i].is_geometry]
    if keys := [i for i in range(table.stored, table.width) if not names.is_sharding(header[i])]:
        stored_ends = [i for i in plausible if table[i].kind != "fraction" and not names.is_measure(header[i])]
        if len(stored_ends) == 1:
            return stored_ends[0], keys[-1]
    unweighted = [i for i in plausible if names.weight_rank(header[i]) is None]
    text = [i for i in unweighted if not table.holds_numbers(i)]
    if len(text) == 2:
        return text[0], text[1]
    return next(((found[0], found[1]) for found in (unweighted, plausible) if len(found) > 1), (0, 1))


def _naming(table: Excerpt, ends: tuple[int, int], named: tuple[int, int] | None) -> Naming:
    one, other = map(table.name, ends)
    if named and set(ends) == set(named):
        is_span = {one.casefold(), other.casefold()} == {"start", "end"}
        return Naming.START_AND_END if is_span else Naming.SOURCE_AND_TARGET
    if names.are_paired(one, other):  # unless they open a series, as locus1 and locus2 do
        stems = [
            [word for word in names.words(name) if not word.isdigit()] for name in (one, *(table.header or ())[:NAMED])
        ]
        return Naming.PAIRED if stems[1:].count(stems[0]) < 3 else Naming.NOTHING
    same_noun = len(names.words(other)) > 1 and names.words(one)[-1:] == names.words(other)[-1:]
    return Naming.SAME_NOUN if same_noun else Naming.NOTHING


def describes(table: Excerpt, pair: Sequence[int], ends: Sequence[int]) -> bool:
    """Whether two columns only say something about two others, as names do about ids."""
    if set(pair) & set(ends):
        return False
    for ordered in (pair, pair[::-1]):
        columns = zip(ends, ordered, strict=True)
        said = {both for end, about in columns for both in zip(table[end].cells, table[about].cells, strict=False)}
        if len(said) == len({vertex for vertex, _ in said}):
            return True
    return False


def _merges_vertices(reading: Reading, other: Reading) -> bool:
    """Whether a reading gives one value to several vertices of another that is as well named, as surnames would."""
    table = reading.table
    if not (other.naming >= reading.naming >= Naming.PAIRED and other.value_overlap > WELL_SHARED) or other.against:
        return False
    return describes(table, reading.ends, other.ends) and not describes(table, other.ends, reading.ends)


def _rivals(table: Excerpt, usual: Reading, named: tuple[int, int] | None) -> list[Reading]:
    """The other pairs that have something for them, and not too much against them."""
    pairs = set(combinations(range(min(table.width, PROPOSED)), 2))
    if table.header and table.width > PROPOSED and not named:
        later = combinations(range(min(table.width, NAMED)), 2)
        pairs |= {(i, j) for i, j in later if names.are_paired(table.name(i), table.name(j))}
    trusted = usual.supported and not usual.against
    trusted = trusted and (usual.naming is Naming.SOURCE_AND_TARGET or bool(overlap(*usual.profiles)))
    rivals = []
    for pair in sorted(pairs - {usual.ends, usual.ends[::-1]}):
        rival = Reading(table, *pair, _naming(table, pair, named), customary=False)
        after_an_id = pair == (1, 2) and table.width > 3 and table[1].kind == table[2].kind and table[0].counts_rows
        plausible = (rival.supported or after_an_id) and rival.against < IMPLAUSIBLE
        if plausible and not (trusted and describes(table, pair, usual.ends)):
            rivals.append(rival)
    return rivals


def _custom_prevails(usual: Reading, best: Reading) -> bool:
    """Whether the customary reading is taken, though another has a few more points."""
    table = usual.table
    # Three columns, the first of which counts, are as often each vertex with its parent as an id with an edge.
    may_be_parents = table.width == 3 and usual.value_overlap >= SUPPORTED and not best.naming and usual.against <= 3
    margin = CLOSE + 1 if may_be_parents and table.count < 30 and table.header else CLOSE
    excused = may_be_parents or (table.width == 3 and not table.header)
    return best.points - usual.points < margin and (excused or not usual.against)


def readings(table: Excerpt) -> list[Reading]:
    """The readings that are worth a thought, the best first."""
    named = _named_ends(table)
    ends = named or _customary_ends(table)
    usual = Reading(table, *ends, _naming(table, ends, named), customary=True)
    if usual.naming is Naming.SOURCE_AND_TARGET and usual.value_overlap >= SUPPORTED and not usual.against:
        return [usual]
    found = sorted([usual, *_rivals(table, usual, named)], key=lambda reading: -reading.points)
    if any(_merges_vertices(found[0], other) for other in found[1:]):
        del found[0]
    if _custom_prevails(usual, found[0]):
        found.sort(key=lambda reading: not reading.customary)
    return found
