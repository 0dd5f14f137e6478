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


class _Reader:
    """Follows the elements. Both formats have node and edge, and declare their attributes beforehand."""

    def __init__(self, kind: str) -> None:
        self.network = Network(kind)
        self._open: list[str] = []
        self._titles: dict[tuple[str, str], str] = {}  # by the kind of element, and the attribute's id
        self._declaring = ("", "")
        self._vertices: list[int] = []  # those that are open: a node may hold a graph
        self._text: list[str] = []
        self._sink: Callable[[str], object] | None = None  # takes the text of the innermost element
        self._graphs = 0
        self._open_data = 0  # how many of the open elements are data

    def _title(self, owner: str, key: str) -> str:
        return self._titles.get((owner, key)) or self._titles.get(("all", key), key)

    def _declare(self, owner: str, key: str, title: str) -> None:
        self._titles[owner, key], self._declaring = title or key, (owner, title or key)

    def start(self, name: str, given: Attributes) -> None:
        network, tag, parent = self.network, name.rpartition(":")[2], self._open[-1] if self._open else ""
        self._sink, self._text = None, []
        self._open.append(tag)
        within_data = self._open_data > 0
        if tag == "data":
            self._open_data += 1
        if within_data:  # a drawing program's own elements
            return
        if tag == "node":
            if given["id"] in network.vertices:
                raise Fault(0, f"the vertex {given['id']!r} is declared twice")
            self._vertices.append(network.vertex(given["id"]))
            if "label" in given:
                network.labels[self._vertices[-1]] = given["label"]
        elif tag == "edge":
            network.ends.append((given["source"], given["target"]))
            if "weight" in given:
                network.note("weight", given["weight"])
        elif tag == "data" and parent == "edge":
            self._sink = partial(network.note, self._title("edge", given["key"]))
        elif tag == "data" and parent == "node" and self._title("node", given["key"]).lower() in ("label", "name"):
            self._sink = partial(network.labels.setdefault, self._vertices[-1])
        elif tag == "attvalue" and self._open[-3:-2] == ["edge"]:
            network.note(self._title("edge", given.get("for") or given["id"]), given["value"])
        elif tag == "key":
            self._declare(given.get("for", "all"), given["id"], given.get("attr.name", ""))
        elif tag == "attributes":
            self._declaring = given.get("class", ""), ""
        elif tag == "attribute":
            self._declare(self._declaring[0], given["id"], given.get("title", ""))
        elif tag == "default" and self._declaring[0] in ("edge", "all"):
            self._sink = partial(network.defaults.__setitem__, self._declaring[1])
        elif tag == "hyperedge":
            raise Fault(0, "a hyperedge joins more than two vertices, and has no place in a tree")
        elif tag == "graph" and len(self._open) == 2:
            self._graphs += 1
            if self._graphs > 1:
                raise Fault(0, "a second graph begins; save each in a file of its own")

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
    """`kind` is graphml or gexf."""
    kind = "GEXF" if kind == "gexf" else "GraphML"
    reader, parser, size = _Reader(kind), expat.ParserCreate(), 0
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    need = GrowingNeed(limit, f"reading {file.name} whole")
    try:
        with file.open() as stream:
            for block in iter(partial(stream.read, 2**20), b""):
                need.require(4 * (size + len(block)), file.stored_position() / file.size if file.size else None)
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
