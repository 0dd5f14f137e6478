"""Pajek's .net: numbered vertices, then sections of edges, arcs, lists of neighbours or a matrix."""

import re
from contextlib import closing

from ...files import InputFile
from ...layout import Fault, check_sizes, shown
from ...limits import GrowingNeed, require_room
from ...opening import Opening
from ...text.lines import Text
from ...text.values import is_count, is_number
from .network import Network, NetworkLayout

BYTES_PER_ITEM = 300  # for a vertex or an edge
_EDGES_BETWEEN_CHECKS = 2**15  # of the memory limit
_ZERO = re.compile(r"-?0*[.,]?0*")
_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_OF_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


class _Reader:
    """Takes the lines one by one, and keeps track of the section that they are in."""

    def __init__(self, file: InputFile, limit: int | None) -> None:
        self.network = Network("Pajek")
        self._file = file
        self._limit = limit
        self._what = f"reading {file.name} whole"
        self._need = GrowingNeed(limit, self._what)
        self._section = ""
        self._n = -1  # until *Vertices has come
        self._rows = 0  # of the matrix, so far
        self._first_mode = 0  # in a bipartite network, the number of vertices on the first side
        self._described: dict[str, str] = {}  # each vertex's label, by its id
        self._by_label: dict[str, str] = {}

    @property
    def has_network(self) -> bool:
        return self._n >= 0 or self._section in ("", "*network")

    def _open(self, fields: list[str]) -> None:
        name = fields[0].lower()
        self.close()
        if name == "*vertices" and self._section not in ("", "*network"):  # those of a partition or a vector
            name = "*other"
        elif name == "*vertices":
            self._declare_vertices(fields[1:])
        elif name in _OF_EDGES and self._n < 0:
            raise Fault(0, "expected *Vertices first")
        elif name not in (*_OF_EDGES, "*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
            raise Fault(0, "this is no section of a Pajek network")
        self._section = name
        self._rows = 0

    def _declare_vertices(self, counts: list[str]) -> None:
        if self._n >= 0 or not counts or not is_count(counts[0]):
            raise Fault(0, "expected one network, with the number of its vertices")
        self._n = int(counts[0])
        if len(counts) > 1 and is_count(counts[1]):
            self._first_mode = int(counts[1])
        check_sizes(self._n)
        require_room(BYTES_PER_ITEM * self._n, self._limit, self._what)

    def close(self) -> None:
        """Ends a section. Vertices without a line of their own are there all the same."""
        if self._section == "*matrix" and self._rows != (self._first_mode or self._n):
            raise Fault(0, f"the matrix has {self._rows} rows, not {self._first_mode or self._n}")
        if self._section != "*vertices":
            return
        names = list(self._described if len(self._described) == self._n else map(str, range(1, self._n + 1)))
        if strays := self._described.keys() - set(names):
            raise Fault(0, f"vertex {min(strays)} is outside the declared range 1..{self._n}")
        for name in names:
            self.network.labels[self.network.vertex(name)] = self._described.get(name, name)
        self._by_label = {label: name for name, label in self._described.items()}

    def _edge(self, source: str, target: str, weight: str | None) -> None:
        known = self.network.vertices
        ends = [end if end in known else self._by_label.get(end, "") for end in (source, target)]
        if not all(ends):
            raise Fault(0, f"the vertex {shown(target if ends[0] else source)} is not among the {self._n} declared")
        self.network.ends.append((ends[0], ends[1]))
        if weight is not None:
            self.network.note("weight", weight)
            self.network.defaults["weight"] = "1"
        if len(self.network.ends) % _EDGES_BETWEEN_CHECKS == 0:
            fraction = self._file.stored_position() / self._file.size if self._file.size else None
            # Ask for room for a third more edges.
            more_edges = max(len(self.network.ends) // 3, _EDGES_BETWEEN_CHECKS)
            self._need.require(BYTES_PER_ITEM * more_edges, fraction)

    def _matrix_row(self, cells: list[str]) -> None:
        self._rows += 1
        if len(cells) != self._n - self._first_mode or not all(map(is_number, cells)):
            raise Fault(0, f"expected {self._n - self._first_mode} numbers")
        for column, cell in enumerate(cells, self._first_mode + 1):
            if not _ZERO.fullmatch(cell):
                self._edge(str(self._rows), str(column), cell)

    def _edge_line(self, fields: list[str]) -> None:
        if fields[0].endswith(":"):  # such as "2:", the number of a relation
            fields = fields[1:]
        if len(fields) < 2:
            raise Fault(0, "expected the two ends of an edge")
        source, target, *rest = fields
        # In place of a weight, a keyword and its value may say how the edge is drawn, as in "c Blue".
        is_drawing_option = len(rest) > 1 and rest[0].isalpha() and not is_number(rest[0])
        self._edge(source, target, rest[0] if rest and not is_drawing_option else None)

    def line(self, fields: list[str]) -> None:
        if fields[0].startswith("*"):
            self._open(fields)
        elif self._section == "*vertices":
            self._described[fields[0]] = fields[1] if len(fields) > 1 else fields[0]
        elif self._section in ("*edges", "*arcs"):
            self._edge_line(fields)
        elif self._section in ("*edgeslist", "*arcslist"):
            for target in fields[1:]:
                self._edge(fields[0], target, None)
        elif self._section == "*matrix":
            self._matrix_row(fields)


def read_pajek(text: Text, limit: int | None) -> Network:
    """Reads the whole file. An edge without a weight has weight 1, and a zero in a matrix is no edge."""
    reader = _Reader(text.file, limit)
    number, line = 0, ""
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines):
            content = line.strip()
            if content and not content.startswith(("%", "#")):
                with text.at(number, line):
                    reader.line([quoted or bare for quoted, bare in _FIELD.findall(content)])
    with text.at(number, line):
        reader.close()
    if not reader.has_network:
        raise text.file.error("this Pajek file holds no network")
    return reader.network


def open_file(opening: Opening) -> NetworkLayout:
    return NetworkLayout(opening.file, read_pajek(opening.text, opening.hints.memory_limit), opening.hints)
