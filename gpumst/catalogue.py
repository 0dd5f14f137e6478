"""The one table of the formats that are read. Detection, `--help` and the service take their lists from it.

To add a format, write a module in `formats/readers/` with a function `open_file(opening)`, and add a row here. One
that is known by `some_line` also has a function `recognises(opening)`. This module imports no reader, so that the
command starts fast.
"""

from typing import NamedTuple


class Format(NamedTuple):
    """A format that `--format` can name."""

    name: str
    reader: str  # a module in `formats/readers/`
    aliases: tuple[str, ...] = ()
    signature: bytes | None = None  # a regular expression for the first bytes of a binary format
    first_words: str | None = None  # one for the start of a text format, after any comments
    # One for a line that such a file has near its top. Unless that or a suffix fits, its reader is not loaded.
    some_line: str | None = None
    suffixes: tuple[str, ...] = ()  # that speak for the format where the content leaves a doubt
    is_table: bool = False  # whether its columns have no fixed meaning, so that it may hold points too


# Those that are recognised by their lines are asked in this order. Delimited text takes what is left.
FORMATS = (
    Format("npy", "npy", signature=rb"\x93NUMPY", is_table=True),
    Format("npz", "npz", signature=rb"PK(\x03\x04|\x05\x06)", is_table=True),
    Format("parquet", "parquet", signature=rb"PAR1[\x00-\x08\x15]", is_table=True),
    Format("arrow", "arrow_files", ("feather",), signature=rb"ARROW1\0|\xff{4}[\0-\xff]{3}\0", is_table=True),
    Format("graphml", "networks.markup", first_words=r"<(\w+:)?graphml\b"),
    Format("gexf", "networks.markup", first_words=r"<gexf\b"),
    Format("gml", "networks.gml", first_words=r'(\w+[ \t]+("[^"]*"|[0-9.]+)\s+){0,9}graph\s*\['),
    Format("pajek", "networks.pajek", first_words=r"(?i)\*(vertices\s+[0-9]|(network|partition|vector|cluster)\b)"),
    Format("tntp", "tntp", first_words=r"(?i)<NUMBER OF (ZONES|NODES|LINKS)>"),
    Format("mtx", "matrix_market", ("matrix-market",), some_line=r"(?i)\s*%%?MatrixMarket", suffixes=(".mtx",)),
    Format("dimacs", "dimacs", ("gr",), some_line=r"\s*[pP]\s", suffixes=(".gr",)),
    Format("tsplib", "tsplib", ("tsp",), some_line="(?i).*(dimension|_section)"),
    Format("metis", "metis", some_line=r"\s*[0-9]+\s+[0-9]", suffixes=(".graph", ".metis", ".mgraph")),
    Format("phylip", "phylip", some_line=r"\W*[0-9]+\W*$"),
    Format("edges", "delimited", ("edgelist", "csv", "tsv", "snap", "konect"), is_table=True),
    Format("counted", "delimited", is_table=True),
    Format("matrix", "delimited", ("dense",), is_table=True),
)
BY_NAME = {format.name: format for format in FORMATS}
FORMAT_NAMES = tuple(BY_NAME)
FORMAT_ALIASES = {alias: format.name for format in FORMATS for alias in format.aliases}
