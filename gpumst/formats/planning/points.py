"""The plan for a table that has a point in each row: which columns are coordinates, and which one has the labels."""

from collections.abc import Sequence

from ...metrics import DEFAULT_METRIC, Coordinates, metric_named
from ..layout import Hints, shown
from ..plan import NO_LABELS, Plan
from ..text.values import is_count
from . import names
from .excerpt import Excerpt, find_column, require_column
from .loci import LOCUS_RULES
from .roles import CATEGORY_RULES, COORDINATE_RULES, Roles, holds_coordinates, title

_SPECIAL_RULES = {Coordinates.ALLELES: LOCUS_RULES, Coordinates.CATEGORIES: CATEGORY_RULES}


def _given_columns(table: Excerpt, given: Sequence[str]) -> list[int]:
    """The columns in a list of names, numbers and ranges such as 2-65."""
    chosen: list[int] = []
    for word in given:
        first, _, last = word.partition("-")
        is_range = is_count(first) and is_count(last) and 1 <= int(first) <= int(last) <= table.width
        if is_range and find_column(word, table.names, table.width) is None:
            chosen += range(int(first) - 1, int(last))
        else:
            chosen.append(require_column(table, word, table.names))
    if len(set(chosen)) < len(chosen):
        raise table.file.error(f"--columns {','.join(given)} names one column twice")
    return chosen


def _named_places(table: Excerpt) -> list[int]:
    """The latitude and the longitude, if their names tell."""
    latitudes, longitudes = names.named_places(table.names or ())
    if len(latitudes) > 1 or len(longitudes) > 1:
        titles = ", ".join(title(table, i) for i in sorted(latitudes + longitudes))
        raise table.file.error(f"several columns may be the latitude or the longitude: {titles}; --columns picks two")
    return latitudes + longitudes if latitudes and longitudes else []


def _roles(table: Excerpt, hints: Hints, chosen: list[int], labels: int | None) -> Roles:
    """The roles around the columns that were chosen, or else those that the metric's rules give."""
    coordinates = metric_named(hints.metric).coordinates
    if chosen:
        roles, taken = Roles(table, chosen), set(chosen)
        for i in range(table.width):
            is_text = not holds_coordinates(table, i) and (i == 0 or not coordinates.may_be_text)
            if i not in taken and (is_text or names.is_identifier(roles.name(i))):
                roles.naming.append(i)
        return roles
    roles = Roles(table, [i for i in range(table.width) if i != labels], labels_are_given=hints.labels is not None)
    roles.transposed = hints.transpose
    if not table.is_array:
        for rule in _SPECIAL_RULES.get(coordinates, COORDINATE_RULES):
            rule(roles)
    return roles


def _latitude_first(table: Excerpt, hints: Hints, columns: list[int]) -> list[int]:
    if table.is_array or hints.transpose or any(i in table.vectors for i in columns):
        return columns
    if len(columns) != 2:
        cause = f"great-circle takes a latitude and a longitude, but {len(columns)} columns hold coordinates"
        raise table.file.error(f"{cause}; --columns LATITUDE,LONGITUDE picks the two")
    pair = [table.names[i] if table.names else "" for i in columns]
    latitude, longitude = columns[::-1] if names.longitude_first(pair) else columns
    order = f"the latitude is {title(table, latitude)}, and the longitude {title(table, longitude)}"
    table.notes.remarks.append(order)
    if not hints.columns and not any(names.named_places(pair)):
        table.notes.doubt(f"no name says which is which, so {order}; --columns LATITUDE,LONGITUDE decides")
    if not hints.columns and any({"rad", "radian", "radians"} & set(names.words(name)) for name in pair):
        table.notes.doubt(f"{shown(pair[0])} seems to be in radians, but is taken as degrees; --columns confirms that")
    return [latitude, longitude]


def _labels(roles: Roles) -> int | None:
    """The first of the columns that could name the points in which each has a label of its own."""
    return next((i for i in roles.naming if roles.column(i).names_each_row()), None)


def _is_like(table: Excerpt, first: Plan) -> bool:
    """Whether a later part has the columns of the first."""
    return bool(first.columns) and (table.width, list(table.names or ())) == (first.width, list(first.names or ()))


def plan_points(table: Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """Columns of numbers are coordinates, unless they identify or classify the points."""
    notes, meaning = table.notes, metric_named(hints.metric).coordinates
    if table.length == 0 or (table.text and not table.text.rows):  # nothing shows what its columns are
        return Plan("points", table.names, table.width, body=table.text.body if table.text else None)
    if first and _is_like(table, first):
        return first._replace(body=table.text.body if table.text else None, **notes.for_plan())
    labels = None if hints.labels in (None, NO_LABELS) else require_column(table, hints.labels or "", table.names)
    if hints.columns:
        chosen = _given_columns(table, hints.columns)
    else:
        chosen = _named_places(table) if meaning is Coordinates.PLACES and not hints.transpose else []
    roles = _roles(table, hints, chosen, labels)
    columns = roles.coordinates
    if not columns:
        raise table.file.error("no column holds numbers; --columns picks the coordinates")
    if hints.labels is None:
        labels = _labels(roles)
    if labels is not None and not hints.transpose:
        notes.remarks.append(f"the labels are {title(table, labels)}")
    declined = _labels(roles) if hints.labels == NO_LABELS else None
    if not chosen and (unused := [i for i in roles.naming + roles.others if i not in (labels, declined)]):
        if meaning is Coordinates.ALLELES:
            notes.remarks.append(f"no loci: {', '.join(title(table, i) for i in sorted(unused)[:10])}")
        else:
            titles = ", ".join(title(table, i) for i in unused[:5])
            notes.doubt(f"left out as neither coordinates nor distinct labels: {titles}; --columns decides")
    if meaning is Coordinates.PLACES:
        columns = _latitude_first(table, hints, columns)
    elif (
        meaning is not Coordinates.ALLELES
        and not table.is_array
        and all(names.named_places([roles.name(i) for i in columns]))
    ):
        plane = f"{hints.metric or DEFAULT_METRIC} distances take latitude and longitude for plain numbers"
        notes.doubt(f"{plane}; --metric great-circle gives distances on the sphere")
    return Plan(
        "points",
        names=table.names,
        width=table.width,
        columns=tuple(columns),
        labels=labels,
        text_columns=tuple(i for i in columns if meaning is Coordinates.CATEGORIES and not holds_coordinates(table, i)),
        body=table.text.body if table.text else None,
        transposed=hints.transpose,
        missing=hints.missing,
        **notes.for_plan(),
    )
