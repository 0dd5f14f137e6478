"""GraphML and GEXF, through expat. It fetches nothing, and a file that declares an entity is refused."""

import re
from collections.abc import Callable
from functools import partial
from typing import NoReturn
from xml.parsers import expat

from ....errors import GpumstError
from ...files import InputFile
from ...layout import Fault
from ...limits import GrowingNeed
from ...opening import Opening
from .network import Network, NetworkLayout

Attributes = dict[str, str]
BYTES_PER_BYTE = 4  # of memory, for each byte of the file


class _Reader:
    """Follows the elements. Both formats have node and edge, and declare their attributes beforehand."""

    def __init__(self, kind: str) -> None:
        self.network = Network(kind)
        self._open: list[str] = []  # the tags of the open elements, outermost first
        self._titles: dict[tuple[str, str], str] = {}  # by the kind of element, and the attribute's id
        self._declared_owner = ""  # the kind of element that the attribute being declared belongs to
        self._declared_title = ""
        self._vertices: list[int] = []  # the open nodes; there can be several, as a node may hold a graph
        self._text: list[str] = []
        self._sink: Callable[[str], object] | None = None  # takes the text of the innermost element
        self._graphs = 0
        self._open_data = 0  # how many of the open elements are data

    def _title(self, owner: str, key: str) -> str:
        """The name that was declared for an attribute's id, or else the id."""
        return self._titles.get((owner, key)) or self._titles.get(("all", key), key)

    def _declare(self, owner: str, key: str, title: str) -> None:
        self._declared_owner = owner
        self._declared_title = title or key
        self._titles[owner, key] = self._declared_title

    def start(self, name: str, given: Attributes) -> None:
        tag = name.rpartition(":")[2]  # without its namespace
        self._sink = None
        self._text = []
        self._open.append(tag)
        within_data = self._open_data > 0
        if tag == "data":
            self._open_data += 1
        if within_data:  # a drawing program's own elements
            return
        if tag == "node":
            self._start_node(given)
        elif tag == "edge":
            self._start_edge(given)
        elif tag == "data":
            self._start_data(given)
        elif tag == "attvalue":
            self._start_attvalue(given)
        elif tag == "graph":
            self._start_graph()
        elif tag == "hyperedge":
            raise Fault(0, "a hyperedge joins more than two vertices, and has no place in a tree")
        else:
            self._start_declaration(tag, given)

    def _ancestor(self, generations: int) -> str:
        """The tag of the innermost element's parent, for 1, or grandparent, for 2."""
        return self._open[-1 - generations] if len(self._open) > generations else ""

    def _start_graph(self) -> None:
        is_below_root = len(self._open) == 2
        if is_below_root:
            self._graphs += 1
        if self._graphs > 1:
            raise Fault(0, "a second graph begins; save each in a file of its own")

    def _start_node(self, given: Attributes) -> None:
        if given["id"] in self.network.vertices:
            raise Fault(0, f"the vertex {given['id']!r} is declared twice")
        vertex = self.network.vertex(given["id"])
        self._vertices.append(vertex)
        if "label" in given:
            self.network.labels[vertex] = given["label"]

    def _start_edge(self, given: Attributes) -> None:
        self.network.ends.append((given["source"], given["target"]))
        if "weight" in given:
            self.network.note("weight", given["weight"])

    def _start_data(self, given: Attributes) -> None:
        """GraphML gives an attribute's value as the text of a `data` element."""
        parent = self._ancestor(1)
        if parent == "edge":
            self._sink = partial(self.network.note, self._title("edge", given["key"]))
        elif parent == "node" and self._title("node", given["key"]).lower() in ("label", "name"):
            self._sink = partial(self.network.labels.setdefault, self._vertices[-1])

    def _start_attvalue(self, given: Attributes) -> None:
        """GEXF gives an attribute's value in an `attvalue` element, within `attvalues`."""
        if self._ancestor(2) == "edge":
            self.network.note(self._title("edge", given.get("for") or given["id"]), given["value"])

    def _start_declaration(self, tag: str, given: Attributes) -> None:
        """GraphML declares an attribute with `key`, and GEXF with `attribute` within `attributes`."""
        if tag == "key":
            self._declare(given.get("for", "all"), given["id"], given.get("attr.name", ""))
        elif tag == "attributes":
            self._declared_owner = given.get("class", "")
            self._declared_title = ""
        elif tag == "attribute":
            self._declare(self._declared_owner, given["id"], given.get("title", ""))
        elif tag == "default" and self._declared_owner in ("edge", "all"):
            self._sink = partial(self.network.defaults.__setitem__, self._declared_title)

    def text(self, data: str) -> None:
        if self._sink:
            self._text.append(data)

    def end(self, name: str) -> None:
        if self._sink:
            self._sink("".join(self._text))
        self._sink = None
        tag = self._open.pop()
        if tag == "data":
            self._open_data -= 1
        if tag == "node" and not self._open_data:
            self._vertices.pop()


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise Fault(0, f"the XML entity {name!r} is refused: entities are neither fetched nor expanded")


def read_markup(file: InputFile, kind: str, limit: int | None) -> Network:
    """Reads a whole file of the format `kind`, which is "graphml" or "gexf"."""
    kind = "GEXF" if kind == "gexf" else "GraphML"
    reader = _Reader(kind)
    parser = expat.ParserCreate()
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    need = GrowingNeed(limit, f"reading {file.name} whole")
    size = 0
    try:
        with file.open() as stream:
            for block in iter(partial(stream.read, 2**20), b""):
                fraction_read = file.stored_position() / file.size if file.size else None
                need.require(BYTES_PER_BYTE * (size + len(block)), fraction_read)
                parser.Parse(block if size else block.lstrip(b" \t\r\n"))
                size += len(block)
        parser.Parse(b"", True)
    except GpumstError:
        raise
    except Fault as fault:
        raise file.error(f"line {parser.CurrentLineNumber}: {fault.cause}") from None
    except KeyError as error:
        raise file.error(f"line {parser.CurrentLineNumber}: an element lacks its {error}") from None
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise file.error(f"the {kind} data is cut off or damaged ({error})") from None
    network = reader.network
    if kind == "GEXF" and "weight" in network.attributes:  # Gephi leaves out a weight of 1
        network.defaults.setdefault("weight", "1")
    if kind == "GraphML" and not all(re.fullmatch("n?[0-9]+", name) for name in network.vertices):
        network.labels.clear()  # the ids are names already
    return network


def open_file(opening: Opening) -> NetworkLayout:
    network = read_markup(opening.file, opening.format, opening.hints.memory_limit)
    return NetworkLayout(opening.file, network, opening.hints)
