"""What the name of a column suggests. That is evidence, and never the verdict."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

NAMES_READ = 2000  # the names of any further columns are not looked at

# The usual names of a source and a target, the likeliest first.
_ENDS = (
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("origin", "destination"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("origin", "dest"),
    ("orig", "dest"),
    ("u", "v"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("row", "col"),
    ("row", "column"),
)
# Words for a vertex or its id, which may surround the name of an end, as in source_id or node1.
_NOUN = "node|vertex|id|name|label|index|idx|key|code|city|airport|station|point"
# The usual names of a weight, the likeliest first. The sure ones make a column the weight whatever it holds.
_SURE_WEIGHTS = ("weight", "weights", "w", "wt", "wgt", "distance", "dist", "cost", "length")
_WEIGHTS = (*_SURE_WEIGHTS, "len", "value", "val", "score", "d", "similarity", "rating", "count")
SURE_WEIGHT_NAMES = len(_SURE_WEIGHTS)  # a `weight_rank` below this is that of a sure name
_BOOKKEEPING = re.compile(
    r"|(unnamed|indexlevel)\d*|id|.*edgeid|edge|index|key|label|name|type|kind|timestamp|timeset|date|year"
)
_MEASURES = frozenset(
    """km mi miles m meters metres kilometers kilometres ft feet minutes min mins hours seconds sec secs ms duration
    time latency delay price fare amount flow volume trips tons capacity freq frequency strength dissimilarity snps
    resistance impedance weight distance dist cost length len score count value""".split()  # noqa: SIM905
)
_SIMILARITY = re.compile(
    r"\b(sim|similarity|corr?|correlation|pearson|spearman|rho|r 2|identity|pident|ani|bitscore|combined score"
    r"|affinity|tanimoto|match (weight|probability))\b"
)
# Pairs of words that tell the two sides of an edge apart, as l and r do in id_l and id_r.
_SIDES = {
    frozenset(pair)
    for pair in (
        *_ENDS,
        *map(str.split, ("1 2", "0 1", "a b", "l r", "i j", "o d", "s t", "f t", "left right", "first second")),
        *map(str.split, ("in near", "in out", "input target", "query subject", "query ref", "query target")),
        *map(str.split, ("query reference", "head tail", "pre post", "begin end", "fnode tnode", "anode bnode")),
    )
}
_AMOUNTS = frozenset(("capacity", "flow", "volume", "trips", "tons", "amount", "freq", "frequency", "strength"))
_DEGREES = frozenset(("lat", "latitude", "lon", "lng", "long", "longitude"))
_AXES = frozenset("x y z easting northing coord xcoord ycoord xpos ypos posx posy pc umap tsne dim".split())  # noqa: SIM905
_LATITUDE = r"(.*[\W_]|decimal|geo|gps|g)?(lat|latitude)([\W_].*|deg(rees)?|dd)?"
_LONGITUDE = r"(.*[\W_]|decimal|geo|gps|g)?(lon|lng|long|longitude)([\W_].*|deg(rees)?|dd)?"
_DECLINATION = r"_?(dec|decl|declination|de)[\W_]?(deg|j2000|icrs)?"
_RIGHT_ASCENSION = r"_?(ra|right[\W_]?ascension)[\W_]?(deg|j2000|icrs)?"
_IDENTIFIER = r"|unnamed:? ?\d*|__index_level_\d+__|(.*[\W_])?(id|index)|(sample|node|vertex|point|name|label|key)(id)?"
_SAMPLE = r"(file|strain|isolate|genome|assembly|accession|barcode|sample)s?([\W_]?(name|id|no|number))?"
_TOTAL = r"((grand|sub|row|column) ?)?(totals?|sum|all|mean|average):?|gesamt(ergebnis)?"


def _key(name: str) -> str:
    """A name without its case, its punctuation, and a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


def is_named(name: str | None, pattern: str) -> bool:
    """Whether a column has a name of this pattern, in any case and with or without the mark of a comment."""
    return name is not None and re.fullmatch(pattern, name.strip().lstrip("#%").strip().casefold()) is not None


def _usual_ends(keys: list[str]) -> tuple[int, int] | None:
    """The places of the first pair in `_ENDS` that is among these keys."""
    for source, target in _ENDS:
        if source in keys and target in keys:
            return keys.index(source), keys.index(target)
    return None


def _numbered_ends(keys: list[str]) -> tuple[int, int] | None:
    """The places of a pair such as node1 and node2, or ida and idb, among these keys."""
    for i, key in enumerate(keys):
        for first_suffix, second_suffix in (("1", "2"), ("a", "b")):
            partner = key[:-1] + second_suffix
            if key[:1].isalpha() and partner in keys and re.fullmatch(f"({_NOUN})+{first_suffix}", key):
                return i, keys.index(partner)
    return None


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the two ends: source and target, from_id and to_id, node1 and node2."""
    keys = list(map(_key, names[:NAMES_READ]))
    if not any(map(str.isalpha, "".join(keys))):
        return None  # a row of numbers is spared the patterns
    found = _usual_ends(keys)
    if found:
        return found
    without_nouns = [re.sub(f"^({_NOUN})|({_NOUN})+$", "", key) for key in keys]
    return _usual_ends(without_nouns) or _numbered_ends(keys)


def weight_rank(name: str) -> int | None:
    """How surely a column of this name is the weight: the lower the surer. It is None if nothing suggests that.

    A name that only contains a usual one, as road_length does, ranks after all the usual ones themselves.
    """
    key = _key(name)
    if key in _WEIGHTS:
        return _WEIGHTS.index(key)
    contained = [word for word in re.findall(r"[a-z]+", name.casefold()) if word in _WEIGHTS and len(word) > 3]
    if not contained:
        return None
    return len(_WEIGHTS) + min(map(_WEIGHTS.index, contained))


def is_weight(name: str) -> bool:
    """Whether the name is the very word `weight`."""
    return _key(name) == "weight"


@lru_cache(1024)
def words(name: str) -> tuple[str, ...]:
    """The words and the numbers in a name, in lower case.

    >>> words("NEAR_FID"), words("fromNode2")
    (('near', 'fid'), ('from', 'node', '2'))
    """
    without_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return tuple(re.findall(r"[^\W\d_]+|\d+", without_camel_case.casefold()))


def open_alike(one: str, other: str) -> bool:
    """Whether two names have the same first word, as X1 and X2 do."""
    return words(one)[:1] == words(other)[:1]


def are_paired(one: str, other: str) -> bool:
    """Whether two names differ only in the side that they speak of, as id_l and id_r do."""
    left, right = words(one), words(other)
    differing = [frozenset((a, b)) for a, b in zip(left, right, strict=False) if a != b]
    return len(left) == len(right) and len(differing) == 1 and differing[0] in _SIDES


def are_related(one: str, other: str) -> bool:
    """Whether the first is a vertex and the second its neighbour, as in id,parent_id."""
    relations = {"parent", "neighbor", "neighbour", "nearest", "near", "nn", "next", "successor", "downstream"}
    return (
        re.fullmatch(f"({_NOUN})+", _key(one)) is not None
        and not relations.isdisjoint(words(other)[:1])
        and not is_quantity(other)
    )


def are_reversed(one: str, other: str) -> bool:
    """Whether the first names the target and the second the source, as in to_bus,from_bus."""
    return any((b, a) in _ENDS for a, b in zip(words(one), words(other), strict=False))


def is_bookkeeping(name: str) -> bool:
    """Whether a column of this name is an index, a label or a date."""
    return _BOOKKEEPING.fullmatch(_key(name)) is not None


def is_id(name: str) -> bool:
    """Whether a number in a column of this name stands for something, and measures nothing."""
    return bool({"id", "fid", "oid", "gid", "objectid", "osmid", "rowid", "uuid"} & set(words(name)[-1:]))


def is_identifier(name: str | None) -> bool:
    """Whether a column of this name tells the rows apart, even if it holds numbers."""
    return name is not None and re.fullmatch(_IDENTIFIER, name.strip().casefold()) is not None


def is_id_space(name: str) -> bool:
    """Whether a column of this name holds ids, or says in which table or system an id counts."""
    spaces = {"id", "key", "code", "dataset", "table", "db", "database", "system", "namespace", "layer", "file", "type"}
    spaces |= {"node", "vertex", "chr", "chrom"}
    return not spaces.isdisjoint(words(name))


def is_sample(name: str | None) -> bool:
    """Whether a column of this name holds the samples of a typing scheme."""
    return is_named(name, _SAMPLE)


def is_total(label: str) -> bool:
    """Whether a row or a column of this label sums up the others."""
    return re.fullmatch(_TOTAL, label.casefold()) is not None


def is_remark(name: str) -> bool:
    """Whether a column of this name holds free text."""
    return bool(re.search("note|comment|remark|descr|name|label", name.casefold()))


def is_measure(name: str) -> bool:
    """Whether the name is that of a quantity which could be a weight, or of its unit."""
    return weight_rank(name) is not None or not _MEASURES.isdisjoint(words(name)[-1:]) or is_similarity(name)


def is_amount(name: str) -> bool:
    """Whether the name says what an edge carries, and not how far apart its ends are."""
    return weight_rank(name) is None and not _AMOUNTS.isdisjoint(words(name)[-1:])


def is_quantity(name: str) -> bool:
    """Whether the name is that of a measure, or of a number such as an age, which is seldom a weight."""
    descriptions = {"rank", "age", "height", "width", "size", "population", "pop"}
    return is_measure(name) or not descriptions.isdisjoint(words(name)[-1:])


def is_time(name: str) -> bool:
    """Whether the name is that of a date or a time."""
    return re.search("(date|year|time|timestamp)$", _key(name)) is not None


def is_sharding(name: str) -> bool:
    """Whether a Hive key of this name only divides a table."""
    return re.search("date|^d[st]$|year|month|week|day|hour|part|bucket|shard|batch|chunk", name.casefold()) is not None


def is_similarity(name: str) -> bool:
    """Whether the name is that of a quantity of which more means closer."""
    return bool(_SIMILARITY.search(" ".join(words(name)))) and not re.search("dist|dissim", name.casefold())


def is_degrees(name: str) -> bool:
    """Whether one of the name's words is latitude or longitude."""
    return not _DEGREES.isdisjoint(words(name))


def is_axis(name: str) -> bool:
    """Whether the name is that of a coordinate. In name_x and id_y the letter is only a side."""
    side = re.fullmatch(r"(.*(id|name|label|key)|node|vertex)[\W_][xy]", name.casefold())
    return is_degrees(name) or not (side or _AXES.isdisjoint(words(name)))


def named_places(names: Sequence[object]) -> tuple[list[int], list[int]]:
    """The columns that are named like a latitude, and those like a longitude, on the Earth or else in the sky.

    >>> named_places(["city", "Longitude", "lat_deg", "plate"]), named_places(["RA", "DEC"])
    (([2], [1]), ([1], [0]))
    """

    def find(pattern: str) -> list[int]:
        return [i for i, name in enumerate(names) if is_named(str(name or ""), pattern)]

    on_earth = find(_LATITUDE), find(_LONGITUDE)
    in_sky = find(_DECLINATION), find(_RIGHT_ASCENSION)
    return in_sky if all(in_sky) and not all(on_earth) else on_earth


def longitude_first(names: Sequence[object]) -> bool:
    """Whether two columns' names say that the first is the longitude, as x before y does."""
    latitudes, longitudes = named_places(names)
    by_axes = [str(name).strip().casefold() for name in names] == ["x", "y"]
    return len(names) == 2 and (by_axes or ((latitudes == [1] or longitudes == [0]) and latitudes != [0]))


def has_its_columns_as_index(frame: Any) -> bool:
    """Whether a pandas table has the same names for its rows and its columns. `read_csv` makes text of the latter."""
    rows, columns = frame.shape
    return bool(rows == columns > 0 and sorted(map(str, frame.index)) == sorted(map(str, frame.columns)))


def are_numbers(names: Sequence[str]) -> bool:
    """Whether these are pandas' 0, 1, 2, perhaps after the blank name of its index."""
    rest = names[1:] if names and not names[0] else names
    return len(rest) > 1 and all(name == str(i) for i, name in enumerate(rest))
