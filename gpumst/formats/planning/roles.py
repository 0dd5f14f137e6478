"""Which columns of a table of points are no coordinates: an id, a label or a class.

Every column starts as a coordinate. Each rule of a list, in turn, sets some aside or raises a doubt about them.
"""

from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ..column import Column
from ..layout import shown
from . import names
from .excerpt import Excerpt

FEW_CLASSES = 20  # a column with more values is not suspected of holding classes
WHOLE_COLUMNS = 8  # a suspect column is compared with so many others, each of which must be read whole

# Patterns for the names of columns.
_AXIS = r"[xyztuvw]|[a-z]{0,9}[\W_]?\d+|(.*[\W_])?([xyz]|lat|lon|lng|long)|(lat|long)itude|(east|north)ing"
_PLANE_AXIS = (
    r"(.*[\W_])?[xy]([\W_].*)?|[xy](coord|pos)|(coord|pos)[xy]|(east|north)ing|lat(itude)?|lo?ng|lon(gitude)?"
    r"|(umap|t-?sne)[\W_]?[12]"
)
_FURTHER_AXIS = r"(.*[\W_])?(z|alt(itude)?|elev(ation)?|height|depth|h|time)([\W_].*)?|[a-z]"
_NUMBERING = r".*(id|idx|number|code)|(.*[\W_])?(no|nr|num|st|#|row|strain|isolate|station|site|city)\.?"
_OBJECT_ID = r"(object|[fgo]|row|osm|geo)id"
_CLASS = r"(.*[\W_])?(class|label|target|cluster|species|category|group|outcome|type|digit|diagnosis|variety)(es|s)?"


def title(table: Excerpt, index: int) -> str:
    """A column by its number and its name, for a message."""
    name = table.names[index] if table.names else ""
    return f"column {index + 1} ({shown(name)})" if name else f"column {index + 1}"


def titles(table: Excerpt, columns: list[int], at_most: int = 5) -> str:
    """The first few of some columns, for a message."""
    return ", ".join(title(table, i) for i in columns[:at_most])


def holds_coordinates(table: Excerpt, index: int) -> bool:
    """Whether a column holds numbers. In text a blank one does too, since its numbers are only missing."""
    if table.coordinate_types:
        return table.coordinate_types[index]
    return table[index].numeric or table[index].kind == "blank"


@dataclass(eq=False, repr=False)
class Roles:
    """The columns of a table, by what they are taken for so far."""

    table: Excerpt
    coordinates: list[int]
    labels_are_given: bool = False  # whether the caller has said which column has the labels, or that none has
    transposed: bool = False  # whether the caller has said that each column is a point
    possible_labels: list[int] = field(default_factory=list)  # columns that could name the points, the likeliest first
    others: list[int] = field(default_factory=list)  # columns that are neither coordinates nor possible labels

    def name(self, index: int) -> str | None:
        return self.table.names[index] if self.table.names else None

    def is_named(self, index: int, pattern: str) -> bool:
        """Whether a column has a name of this pattern."""
        return names.is_named(self.name(index), pattern)

    def column(self, index: int) -> Column:
        """A whole column, and not only its first rows."""
        assert self.table.column is not None
        return self.table.column(index)

    def integers(self, index: int) -> np.ndarray | None:
        """A whole column's numbers, if all are whole. It is read only if those at its top are."""
        table = self.table
        if index in table.vectors or not holds_coordinates(table, index) or table[index].kind == "fraction":
            return None
        try:
            values = self.column(index).numbers()
        except InputError:  # reading reports that, if the column is a coordinate in the end
            return None
        return values if (np.isfinite(values) & (values == np.floor(values))).all() else None

    def set_aside(self, columns: list[int], reason: str) -> list[int]:
        """Takes columns out of the coordinates, and returns them."""
        if columns:
            leaving = set(columns)
            self.coordinates = [i for i in self.coordinates if i not in leaving]
            self.table.notes.reasons.append(f"{titles(self.table, columns, at_most=10)}: {reason}")
        return columns

    def doubt(self, index: int, sentence: str) -> None:
        """Notes a doubt about a column. The sentence lacks its subject, which is that column."""
        self.table.notes.doubt(f"{title(self.table, index)} {sentence}; --columns decides")

    def is_in_doubt(self, index: int) -> bool:
        """Whether `doubt` has been called for a column."""
        return any(doubt.startswith(title(self.table, index)) for doubt in self.table.notes.doubts)


def _all_differ(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values)


def _counts_rows(values: np.ndarray | None) -> bool:
    """Whether there are four or more numbers, and they go up by one."""
    return values is not None and len(values) > 3 and bool((np.diff(values) == 1).all())


def text_and_ids_are_no_coordinates(roles: Roles) -> None:
    """Text cannot be measured. A name such as body_mass_index only looks like that of an id, so it raises a doubt."""
    table = roles.table
    found = [i for i in roles.coordinates if names.is_identifier(roles.name(i)) or not holds_coordinates(table, i)]
    roles.possible_labels += roles.set_aside(found, "text, or the name of an id")
    for i in found:
        if roles.is_named(i, r".+[\W_]index") and table[i].kind == "fraction":
            roles.doubt(i, "is left out as an id for its name, though it holds fractions")


def ids_and_distinct_text_are_no_categories(roles: Roles) -> None:
    """Where values are only compared, text is a coordinate too, unless it stands first and differs in every row."""
    found = [i for i in roles.coordinates if names.is_identifier(roles.name(i))]
    first_is_undecided = roles.coordinates[:1] == [0] and 0 not in found and not roles.labels_are_given
    if first_is_undecided and not holds_coordinates(roles.table, 0) and roles.column(0).all_differ():
        found.insert(0, 0)
    roles.possible_labels += roles.set_aside(found, "the name of an id, or a first column of distinct text")


def _ascend_as_ids_do(values: np.ndarray, has_name: bool) -> bool:
    """Whether numbers ascend too long for chance. In a column without a name, the steps must also be equal."""
    if len(values) <= 7 or not (values[1:] > values[:-1]).all():
        return False
    steps = np.diff(values)
    return has_name or bool((steps == steps[0]).all())


def _judge_first_column(roles: Roles, values: np.ndarray, among_categories: bool) -> None:
    """Decides by the other columns whether a first column of distinct whole numbers, which are `values`, is an id."""
    others = roles.coordinates[1:]
    has_name = bool(roles.name(0))
    numeric = [i for i in others[:WHOLE_COLUMNS] if holds_coordinates(roles.table, i)]
    beside_axes = len(others) < 4 and len([i for i in others if roles.is_named(i, "x|y")]) == 2
    beside_codes = among_categories and all(2 * len(np.unique(roles.column(i).codes())) <= len(values) for i in numeric)
    if has_name and (beside_axes or beside_codes):
        roles.possible_labels += roles.set_aside([0], "distinct whole numbers, before the coordinates")
        return
    other_integers = [roles.integers(i) for i in numeric]
    if _counts_rows(values) and not any(map(_counts_rows, other_integers)):
        roles.possible_labels += roles.set_aside([0], "it counts the rows")
        roles.doubt(0, "counts the rows, and is taken as the labels")
    elif _ascend_as_ids_do(values, has_name) or all(column is None for column in other_integers):
        roles.doubt(0, "may be an id, since it holds distinct whole numbers, but is taken as a coordinate")


def _set_aside_a_leading_id(roles: Roles, among_categories: bool) -> None:
    """An id is a whole number that never comes twice. Its name, its steps or the other columns tell it from an axis."""
    if len(roles.coordinates) < 2 or roles.labels_are_given:
        return
    first, *others = roles.coordinates
    if roles.is_named(first, _AXIS):
        return
    values = roles.integers(first)
    if values is None or not _all_differ(values):
        return
    if roles.is_named(first, _NUMBERING) or roles.name(first) == "#":
        roles.possible_labels += roles.set_aside([first], "distinct whole numbers, under the name of a numbering")
    elif first == 0 and len(others) >= 2 and len(values) >= 4:
        _judge_first_column(roles, values, among_categories)


def first_number_is_an_id(roles: Roles) -> None:
    """The first of the coordinates may be an id."""
    _set_aside_a_leading_id(roles, among_categories=False)


def first_category_is_an_id(roles: Roles) -> None:
    """The first of the categories may be an id, which stands out where the values of all the others repeat."""
    _set_aside_a_leading_id(roles, among_categories=True)


def _has_few_values(roles: Roles, index: int) -> bool:
    """Whether a whole column has a few whole numbers that repeat. It is read only if its top has few."""
    if len(roles.table[index].values) > FEW_CLASSES:
        return False
    values = roles.integers(index)
    return values is not None and len(np.unique(values)) <= min(FEW_CLASSES, len(values) * 2 // 3)


def _doubt_unnamed_classes(roles: Roles, columns: list[int]) -> None:
    """Notes a doubt if the last or the first of the columns has few values, and the others have many."""
    for outer, others in ((columns[-1], columns[:-1]), (columns[0], columns[1:])):
        is_beside_x = any(roles.is_named(i, "x") for i in others)  # a lone y is the usual name of a class
        if roles.is_named(outer, "x|y|z" if is_beside_x else "x|z"):
            continue
        if _has_few_values(roles, outer) and not any(_has_few_values(roles, i) for i in others[:WHOLE_COLUMNS]):
            roles.doubt(outer, "may be a class, since it has few values, but is taken as a coordinate")


def _named_keys_and_classes(roles: Roles) -> dict[int, np.ndarray]:
    """The columns of whole numbers that are named as an id or a class, each with its values."""
    found = {}
    for i in roles.coordinates:
        if roles.is_named(i, f"{_OBJECT_ID}|{_CLASS}") or names.is_id(roles.name(i) or ""):
            values = roles.integers(i)
            if values is not None:
                found[i] = values
    return found


def keys_and_classes_are_no_coordinates(roles: Roles) -> None:
    """Whole numbers under the name of an id or a class are left out, unless nothing else is there."""
    columns = roles.coordinates
    named = _named_keys_and_classes(roles)
    if len(named) == len(columns):
        return
    ids = [i for i in named if roles.is_named(i, _OBJECT_ID)]
    ids += [i for i in named if i not in ids and names.is_id(roles.name(i) or "") and _all_differ(named[i])]
    roles.possible_labels += roles.set_aside(ids, "whole numbers, under the name of an id")
    classes = roles.set_aside([i for i in named if i not in ids], "whole numbers, under the name of a class")
    for i in classes:
        roles.doubt(i, "is left out as a class")
    if len(columns) >= 3 and not classes and not roles.transposed:
        _doubt_unnamed_classes(roles, columns)


def other_numbers_stand_beside_named_axes(roles: Roles) -> None:
    """A column such as a population, beside x and y, would outweigh both."""
    if len([i for i in roles.coordinates if roles.is_named(i, _PLANE_AXIS)]) != 2:
        return
    any_axis = f"{_PLANE_AXIS}|{_AXIS}|{_FURTHER_AXIS}"
    extra = [i for i in roles.coordinates if not roles.is_named(i, any_axis) and not roles.is_in_doubt(i)]
    if extra:
        cause = "taken as coordinates too, beside those that are named as axes"
        roles.table.notes.doubt(f"{cause}: {titles(roles.table, extra)}; --columns decides")


COORDINATE_RULES = (
    text_and_ids_are_no_coordinates,
    first_number_is_an_id,
    keys_and_classes_are_no_coordinates,
    other_numbers_stand_beside_named_axes,
)
CATEGORY_RULES = (ids_and_distinct_text_are_no_categories, first_category_is_an_id)
