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

FEW_CLASSES = 20
_AXIS = r"[xyztuvw]|[a-z]{0,9}[\W_]?\d+|(.*[\W_])?([xyz]|lat|lon|lng|long)|(lat|long)itude|(east|north)ing"
_HEIGHT = r"(.*[\W_])?(alt(itude)?|elev(ation)?|height|depth|h|time)([\W_].*)?"
_NUMBERING = r".*(id|idx|number|code)|(.*[\W_])?(no|nr|num|st|#|row|strain|isolate|station|site|city)\.?"
_OBJECT_ID = r"(object|[fgo]|row|osm|geo)id"
_CLASS = r"(.*[\W_])?(class|label|target|cluster|species|category|group|outcome|type|digit|diagnosis|variety)(es|s)?"


def title(table: Excerpt, index: int) -> str:
    """A column by its number and its name, for a message."""
    name = table.names[index] if table.names else ""
    return f"column {index + 1} ({shown(name)})" if name else f"column {index + 1}"


def holds_coordinates(table: Excerpt, index: int) -> bool:
    """Whether a column holds numbers. In text a blank one does too: it is one of missing numbers."""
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
    naming: list[int] = field(default_factory=list)  # those that could name the points, the likeliest first
    others: list[int] = field(default_factory=list)

    def name(self, index: int) -> str | None:
        return self.table.names[index] if self.table.names else None

    def column(self, index: int) -> Column:
        """A whole column."""
        assert self.table.column is not None
        return self.table.column(index)

    def integers(self, index: int) -> np.ndarray | None:
        """A whole column's numbers, if all are whole. It is read only if those at its top are."""
        if (
            index in self.table.vectors
            or not holds_coordinates(self.table, index)
            or self.table[index].kind == "fraction"
        ):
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
            self.table.notes.reasons.append(f"{', '.join(title(self.table, i) for i in columns[:10])}: {reason}")
        return columns

    def doubt(self, index: int, sentence: str) -> None:
        self.table.notes.doubt(f"{title(self.table, index)} {sentence}; --columns decides")


def _all_differ(values: np.ndarray | None) -> bool:
    return values is not None and len(np.unique(values)) == len(values)


def _counts_rows(values: np.ndarray | None) -> bool:
    return values is not None and len(values) > 3 and bool((np.diff(values) == 1).all())


def text_and_ids_are_no_coordinates(roles: Roles) -> None:
    found = [
        i for i in roles.coordinates if names.is_identifier(roles.name(i)) or not holds_coordinates(roles.table, i)
    ]
    roles.naming += roles.set_aside(found, "text, or the name of an id")
    for i in found:
        if names.is_named(roles.name(i), r".+[\W_]index") and roles.table[i].kind == "fraction":
            roles.doubt(i, "is left out as an id for its name, though it holds fractions")


def ids_and_distinct_text_are_no_categories(roles: Roles) -> None:
    """Where values are only compared, text is a coordinate too, unless it stands first and differs in every row."""
    found = [i for i in roles.coordinates if names.is_identifier(roles.name(i))]
    is_open = 0 in roles.coordinates[:1] and 0 not in found and not roles.labels_are_given
    if is_open and not holds_coordinates(roles.table, 0) and roles.column(0).all_differ():
        found.insert(0, 0)
    roles.naming += roles.set_aside(found, "the name of an id, or a first column of distinct text")


def _first_number_is_an_id(roles: Roles, among_categories: bool) -> None:
    """An id is a whole number that never comes twice. Its name, its steps or the other columns tell it from an axis."""
    if len(roles.coordinates) < 2 or roles.labels_are_given:
        return
    first, *others = roles.coordinates
    name = roles.name(first)
    values = None if names.is_named(name, _AXIS) else roles.integers(first)
    if values is None or not _all_differ(values):
        return
    if names.is_named(name, _NUMBERING) or name == "#":
        roles.naming += roles.set_aside([first], "distinct whole numbers, under the name of a numbering")
        return
    if first or len(others) < 2 or len(values) < 4:
        return
    numeric = [i for i in others[:8] if holds_coordinates(roles.table, i)]
    beside_axes = len(others) < 4 and sum(names.is_named(roles.name(i), "x|y") for i in others) == 2
    beside_codes = among_categories and all(2 * len(np.unique(roles.column(i).codes())) <= len(values) for i in numeric)
    if name and (beside_axes or beside_codes):
        roles.naming += roles.set_aside([first], "distinct whole numbers, before the coordinates")
        return
    rest = [roles.integers(i) for i in numeric]
    if _counts_rows(values) and not any(map(_counts_rows, rest)):
        roles.naming += roles.set_aside([first], "it counts the rows")
        roles.doubt(first, "counts the rows, and is taken as the labels")
        return
    steps = np.diff(values)
    ascends = len(values) > 7 and bool((values[1:] > values[:-1]).all()) and (name or (steps == steps[0]).all())
    if ascends or all(column is None for column in rest):
        roles.doubt(first, "may be an id, since it holds distinct whole numbers, but is taken as a coordinate")


def first_number_is_an_id(roles: Roles) -> None:
    _first_number_is_an_id(roles, among_categories=False)


def first_category_is_an_id(roles: Roles) -> None:
    _first_number_is_an_id(roles, among_categories=True)


def _has_few_values(roles: Roles, index: int) -> bool:
    if len(roles.table[index].values) > FEW_CLASSES or (values := roles.integers(index)) is None:
        return False
    return len(np.unique(values)) <= min(FEW_CLASSES, len(values) * 2 // 3)


def keys_and_classes_are_no_coordinates(roles: Roles) -> None:
    """Whole numbers under such names are left out, unless nothing else is there."""
    rest = roles.coordinates
    patterns = f"{_OBJECT_ID}|{_CLASS}"
    named = [i for i in rest if names.is_named(roles.name(i), patterns) or names.is_id(roles.name(i) or "")]
    whole = {i: values for i in named if (values := roles.integers(i)) is not None}
    if len(whole) == len(rest):
        return
    ids = [i for i in whole if names.is_named(roles.name(i), _OBJECT_ID)]
    ids += [i for i in whole if i not in ids and names.is_id(roles.name(i) or "") and _all_differ(whole[i])]
    roles.naming += roles.set_aside(ids, "whole numbers, under the name of an id")
    classes = roles.set_aside([i for i in whole if i not in ids], "whole numbers, under the name of a class")
    for i in classes:
        roles.doubt(i, "is left out as a class")
    if len(rest) < 3 or classes or roles.transposed:
        return
    for i, others in ((rest[-1], rest[:-1]), (rest[0], rest[1:])):
        beside_x = any(names.is_named(roles.name(k), "x") for k in others)
        is_axis = names.is_named(roles.name(i), "x|y|z" if beside_x else "x|z")
        if not is_axis and _has_few_values(roles, i) and not any(_has_few_values(roles, k) for k in others[:8]):
            roles.doubt(i, "may be a class, since it has few values, but is taken as a coordinate")


def other_numbers_stand_beside_named_axes(roles: Roles) -> None:
    """A population beside x and y would outweigh both."""
    columns = roles.coordinates
    place = r"(.*[\W_])?[xy]([\W_].*)?|[xy](coord|pos)|(coord|pos)[xy]|(east|north)ing|lat(itude)?|lo?ng|lon(gitude)?"
    place += r"|(umap|t-?sne)[\W_]?[12]"
    if sum(names.is_named(roles.name(i), place) for i in columns) != 2:
        return
    extra = [
        i
        for i in columns
        if not names.is_named(roles.name(i), f"{place}|{_AXIS}|{_HEIGHT}|[a-z]|(.*[\\W_])?z([\\W_].*)?")
    ]
    extra = [i for i in extra if not any(doubt.startswith(title(roles.table, i)) for doubt in roles.table.notes.doubts)]
    if extra:
        titles = ", ".join(title(roles.table, i) for i in extra[:5])
        roles.table.notes.doubt(
            f"taken as coordinates too, beside those that are named as axes: {titles}; --columns decides"
        )


COORDINATE_RULES = (
    text_and_ids_are_no_coordinates,
    first_number_is_an_id,
    keys_and_classes_are_no_coordinates,
    other_numbers_stand_beside_named_axes,
)
CATEGORY_RULES = (ids_and_distinct_text_are_no_categories, first_category_is_an_id)
