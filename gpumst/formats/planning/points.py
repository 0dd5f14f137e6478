"""The plan for a table that has a point in each row: which columns are coordinates, and which one has the labels."""

from collections.abc import Sequence

from ...metrics import DEFAULT_METRIC, Coordinates, metric_named
from ..layout import Hints, shown
from ..plan import NO_LABELS, Plan
from ..text.values import is_count
from . import names
from .excerpt import Excerpt, find_column, has_columns_of, require_column
from .loci import LOCUS_RULES
from .roles import CATEGORY_RULES, COORDINATE_RULES, Roles, holds_coordinates, title, titles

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
    """The columns of the latitude and the longitude, or none if their names do not tell."""
    latitudes, longitudes = names.named_places(table.names or ())
    if len(latitudes) > 1 or len(longitudes) > 1:
        found = ", ".join(title(table, i) for i in sorted(latitudes + longitudes))
        raise table.file.error(f"several columns may be the latitude or the longitude: {found}; --columns picks two")
    return latitudes + longitudes if latitudes and longitudes else []


def _chosen_columns(table: Excerpt, hints: Hints, meaning: Coordinates) -> list[int]:
    """The coordinates that need no guess: those of --columns, or a latitude and a longitude that are named so."""
    if hints.columns:
        return _given_columns(table, hints.columns)
    if meaning is Coordinates.PLACES and not hints.transpose:
        return _named_places(table)
    return []


def _roles_around(table: Excerpt, chosen: list[int], meaning: Coordinates) -> Roles:
    """The roles when the coordinates are known. Any other column of text or of ids may have the labels."""
    roles = Roles(table, chosen)
    for i in sorted(set(range(table.width)) - set(chosen)):
        # Where coordinates may be text, a later column of text is rather one that was not chosen.
        may_be_labels = not holds_coordinates(table, i) and (i == 0 or not meaning.may_be_text)
        if may_be_labels or names.is_identifier(roles.name(i)):
            roles.possible_labels.append(i)
    return roles


def _guessed_roles(table: Excerpt, hints: Hints, meaning: Coordinates, given_labels: int | None) -> Roles:
    """The roles by the rules for the metric's kind of coordinates. Every column of an array is a coordinate."""
    columns = [i for i in range(table.width) if i != given_labels]
    roles = Roles(table, columns, labels_are_given=hints.labels is not None, transposed=hints.transpose)
    if not table.is_array:
        for rule in _SPECIAL_RULES.get(meaning, COORDINATE_RULES):
            rule(roles)
    return roles


def _latitude_first(table: Excerpt, hints: Hints, columns: list[int]) -> list[int]:
    """The two coordinates of places in the order that their names give. Notes which was taken for which."""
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


def _likeliest_labels(roles: Roles) -> int | None:
    """The first of the possible columns of labels that gives each point a label of its own."""
    return next((i for i in roles.possible_labels if roles.column(i).names_each_row()), None)


def _note_unused_columns(roles: Roles, hints: Hints, meaning: Coordinates, labels: int | None) -> None:
    """Tells of the columns that the rules have left out. Such columns are usual in allele profiles, and no doubt."""
    table = roles.table
    if hints.labels == NO_LABELS:
        labels = _likeliest_labels(roles)  # the caller has declined these, and needs no warning of that
    unused = [i for i in roles.possible_labels + roles.others if i != labels]
    if not unused:
        return
    if meaning is Coordinates.ALLELES:
        table.notes.remarks.append(f"no loci: {titles(table, sorted(unused), at_most=10)}")
    else:
        cause = "left out as neither coordinates nor distinct labels"
        table.notes.doubt(f"{cause}: {titles(table, unused)}; --columns decides")


def _doubt_degrees_in_the_plane(roles: Roles, hints: Hints) -> None:
    """Notes a doubt if a latitude and a longitude are among the coordinates of a metric that is not for places."""
    latitudes, longitudes = names.named_places([roles.name(i) for i in roles.coordinates])
    if latitudes and longitudes:
        plane = f"{hints.metric or DEFAULT_METRIC} distances take latitude and longitude for plain numbers"
        roles.table.notes.doubt(f"{plane}; --metric great-circle gives distances on the sphere")


def _choose_columns(table: Excerpt, hints: Hints, meaning: Coordinates) -> tuple[Roles, int | None]:
    """The roles of the columns, and the column of the labels if there is one."""
    labels = None
    if hints.labels is not None and hints.labels != NO_LABELS:
        labels = require_column(table, hints.labels, table.names)
    chosen = _chosen_columns(table, hints, meaning)
    roles = _roles_around(table, chosen, meaning) if chosen else _guessed_roles(table, hints, meaning, labels)
    if not roles.coordinates:
        raise table.file.error("no column holds numbers; --columns picks the coordinates")
    if hints.labels is None:
        labels = _likeliest_labels(roles)
    if labels is not None and not hints.transpose:
        table.notes.remarks.append(f"the labels are {title(table, labels)}")
    if not chosen:
        _note_unused_columns(roles, hints, meaning, labels)
    return roles, labels


def plan_points(table: Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """The plan for a table of points. Columns of numbers are coordinates, unless they identify or classify them."""
    meaning = metric_named(hints.metric).coordinates
    body = table.text.body if table.text else None
    if table.length == 0 or (table.text and not table.text.rows):  # nothing shows what its columns are
        return Plan("points", table.names, table.width, body=body)
    if first and has_columns_of(table, first):
        return first._replace(body=body, **table.notes.for_plan())

    roles, labels = _choose_columns(table, hints, meaning)
    columns = roles.coordinates
    if meaning is Coordinates.PLACES:
        columns = _latitude_first(table, hints, columns)
    elif meaning is not Coordinates.ALLELES and not table.is_array:
        _doubt_degrees_in_the_plane(roles, hints)
    text_columns = []
    if meaning is Coordinates.CATEGORIES:
        text_columns = [i for i in columns if not holds_coordinates(table, i)]
    return Plan(
        "points",
        names=table.names,
        width=table.width,
        columns=tuple(columns),
        labels=labels,
        text_columns=tuple(text_columns),
        body=body,
        transposed=hints.transpose,
        missing=hints.missing,
        **table.notes.for_plan(),
    )
