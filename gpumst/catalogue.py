"""The formats that are read and those that are written. Detection, `--help` and the service take their lists from here.

To add an input format, write a module in `formats/readers/` with a function `open_file(opening)`, and add a row to
`FORMATS`. One that is known by `some_line` also has a function `recognises(opening)`. To add an output format, write a
module in `formats/writers/` as `OutputFormat` describes, and add a row to `OUTPUT_FORMATS`.

This module imports no reader and no writer, so that the command starts fast.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Format(NamedTuple):
    """A format that `--format` can name."""

    name: str
    reader: str  # a module in `formats/readers/`
    aliases: tuple[str, ...] = ()
    signature: bytes | None = None  # a regular expression for the first bytes of a binary format
    first_words: str | None = None  # a regular expression for the start of a text format, after any comments
    # A regular expression for a line near the top. Unless that or a suffix fits, the reader is not loaded.
    some_line: str | None = None
    suffixes: tuple[str, ...] = ()  # that speak for the format where the content leaves a doubt
    is_table: bool = False  # whether its columns have no fixed meaning, so that it may hold points too


# The formats that are recognised by their lines are asked in this order. Delimited text takes what is left.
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

STANDARD_STREAM = "-"  # in place of a path: standard input, or standard output
COMPRESSION_BY_SUFFIX = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".zst": "zstd", ".zstd": "zstd"}


class OutputFormat(NamedTuple):
    """A format that the suffix of an output can name.

    The module of a text format has `sections(kind, table, pieces, vertices, is_first)`, which gives one rank's blocks
    of each section of the file. Threads, ranks and compression then need nothing more from it. The module of a binary
    format has `write(file, table, pieces)`, which gets all the edges on one rank.
    """

    name: str  # also its usual suffix
    writer: str  # a module in `formats/writers/`
    is_text: bool
    other_suffixes: tuple[str, ...] = ()
    media_type: str = "application/octet-stream"  # of a download from the service
    is_threaded: bool = False  # whether its blocks of text are made without the GIL, so that threads help
    keeps_isolated_vertices: bool = False  # when it holds a whole graph
    walks_trees: bool = False  # whether it holds only a forest, all of which one rank must have
    holds_clusters: bool = False  # as delimited text, or through its module's `write_columns`
    has_parts: bool = False  # whether it can be a folder of parts, through its module's `write_part`

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (self.name, *self.other_suffixes)


OUTPUT_FORMATS = (
    OutputFormat("csv", "text", is_text=True, is_threaded=True, media_type="text/csv", holds_clusters=True),
    OutputFormat(
        "tsv", "text", is_text=True, is_threaded=True, media_type="text/tab-separated-values", holds_clusters=True
    ),
    OutputFormat("parquet", "parquet", is_text=False, holds_clusters=True, has_parts=True),
    OutputFormat("npz", "npz", is_text=False, keeps_isolated_vertices=True, holds_clusters=True),
    OutputFormat("mtx", "text", is_text=True, is_threaded=True, media_type="text/plain", keeps_isolated_vertices=True),
    OutputFormat("graphml", "graphml", is_text=True, keeps_isolated_vertices=True),
    OutputFormat(
        "nwk",
        "newick",
        is_text=True,
        other_suffixes=("newick", "tre", "tree"),
        media_type="text/plain",
        walks_trees=True,
    ),
)
GRAPH_OUTPUTS = tuple(format for format in OUTPUT_FORMATS if not format.walks_trees)
CLUSTER_OUTPUTS = tuple(format for format in OUTPUT_FORMATS if format.holds_clusters)


def output_suffixes(formats: Iterable[OutputFormat]) -> tuple[str, ...]:
    """All the suffixes of some formats, without their dots."""
    return tuple(suffix for format in formats for suffix in format.suffixes)


GRAPH_SUFFIXES = output_suffixes(GRAPH_OUTPUTS)
FOREST_SUFFIXES = output_suffixes(OUTPUT_FORMATS)
