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
_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_OF_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


class _Reader:
    def __init__(self, file: InputFile, limit: int | None) -> None:
        self.network, self._file, self._limit = Network("Pajek"), file, limit
        self._what = f"reading {file.name} whole"
        self._need = GrowingNeed(limit, self._what)
        self._section, self._n, self._rows, self._first_mode = "", -1, 0, 0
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
            if self._n >= 0 or not all(map(is_count, fields[1:2] or [""])):
                raise Fault(0, "expected one network, with the number of its vertices")
            self._n, self._first_mode = int(fields[1]), int(fields[2]) if fields[2:] and is_count(fields[2]) else 0
            check_sizes(self._n)
            require_room(BYTES_PER_ITEM * self._n, self._limit, self._what)
        elif name in _OF_EDGES and self._n < 0:
            raise Fault(0, "expected *Vertices first")
        elif name not in (*_OF_EDGES, "*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
            raise Fault(0, "this is no section of a Pajek network")
        self._section, self._rows = name, 0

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
        if not len(self.network.ends) % 2**15:
            fraction = self._file.stored_position() / self._file.size if self._file.size else None
            self._need.require(BYTES_PER_ITEM * max(len(self.network.ends) // 3, 2**15), fraction)

    def _matrix_row(self, cells: list[str]) -> None:
        self._rows += 1
        if len(cells) != self._n - self._first_mode or not all(map(is_number, cells)):
            raise Fault(0, f"expected {self._n - self._first_mode} numbers")
        for column, cell in enumerate(cells, self._first_mode + 1):
            if not re.fullmatch(r"-?0*[.,]?0*", cell):
                self._edge(str(self._rows), str(column), cell)

    def line(self, fields: list[str]) -> None:
        if fields[0].startswith("*"):
            self._open(fields)
        elif self._section == "*vertices":
            self._described[fields[0]] = fields[len(fields) > 1]
        elif self._section in ("*edges", "*arcs"):
            if len(fields := fields[fields[0].endswith(":") :]) < 2:  # "2:" is the number of a relation
                raise Fault(0, "expected the two ends of an edge")
            drawing = len(fields) > 3 and not is_number(fields[2]) and fields[2].isalpha()  # a keyword and its value
            self._edge(fields[0], fields[1], None if len(fields) == 2 or drawing else fields[2])
        elif self._section in ("*edgeslist", "*arcslist"):
            for target in fields[1:]:
                self._edge(fields[0], target, None)
        elif self._section == "*matrix":
            self._matrix_row(fields)


def read_pajek(text: Text, limit: int | None) -> Network:
    """An edge without a weight has weight 1, and a zero in a matrix is no edge."""
    reader, place = _Reader(text.file, limit), (0, "")
    with closing(text.lines()) as lines:
        for place in enumerate(lines):
            if (line := place[1].strip()) and not line.startswith(("%", "#")):
                with text.at(*place):
                    reader.line([quoted or bare for quoted, bare in _FIELD.findall(line)])
    with text.at(*place):
        reader.close()
    if not reader.has_network:
        raise text.file.error("this Pajek file holds no network")
    return reader.network


def open_file(opening: Opening) -> NetworkLayout:
    return NetworkLayout(opening.file, read_pajek(opening.text, opening.hints.memory_limit), opening.hints)
