"""The one table of the formats that are read. It imports no reader, so that the command starts fast."""

from typing import NamedTuple


class Format(NamedTuple):
    """A format that `--format` can name."""

    name: str
    aliases: tuple[str, ...] = ()


FORMATS = (
    Format("edges", ("edgelist", "csv", "tsv", "snap", "konect")),
    Format("counted"),
    Format("matrix", ("dense",)),
    Format("phylip"),
    Format("mtx", ("matrix-market",)),
    Format("dimacs", ("gr",)),
    Format("metis"),
    Format("tsplib", ("tsp",)),
    Format("npy"),
    Format("npz"),
    Format("parquet"),
    Format("arrow", ("feather",)),
    Format("graphml"),
    Format("gexf"),
    Format("gml"),
    Format("pajek"),
    Format("tntp"),
)
FORMAT_NAMES = tuple(format.name for format in FORMATS)
FORMAT_ALIASES = {alias: format.name for format in FORMATS for alias in format.aliases}
