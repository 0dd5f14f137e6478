"""A list of vertices, which adds those that have no edge to a graph."""

from . import arrow
from .arrow import Strings
from .files import input_files
from .layout import Hints
from .points.tables import text_columns
from .text.lines import Text


def read_vertices(hints: Hints) -> Strings:
    """The labels that `hints.vertices` lists, as text."""
    if not isinstance(hints.vertices, str):
        return arrow.strings(map(str, hints.vertices or ()))
    (file,) = input_files([hints.vertices])
    with file.open(peek=True) as stream:
        start = stream.read(2**16)
    return text_columns(Text(file, start, hints.memory_limit), None, hints.memory_limit)[0][0].texts()
