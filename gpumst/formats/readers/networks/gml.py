"""GML, through NetworkX."""

import re
from itertools import count

from ....runtime.optional import require
from ...files import InputFile
from ...limits import require_room
from ...opening import Opening
from ...text.lines import as_utf8
from .network import Network, NetworkLayout

BYTES_PER_BYTE = 40  # NetworkX keeps several dictionaries for each edge
_PLACE = "gpumstplace"  # an attribute that is added to each edge, to hold its position in the file
_TOKEN = re.compile(
    r'"[^"]*"|(?P<comment>#.*)|\b(?P<list>graph|edge)\s*\[|(?P<kind>\b(?:directed|multigraph|key)\s+[0-9]+\b(?!\.))'
    r"|(?P<number>(?<![\w.])[-+]?[0-9]+[eE][-+]?[0-9]+|(?<![\w.])[-+]?(?:Inf|NaN)\b)"
)


def _prepared(text: str) -> list[str]:
    """The text's lines, edited so that NetworkX loses nothing.

    The graph becomes a directed multigraph, which keeps every edge and its direction. Each edge is given its position.
    Numbers such as 1e-5, which NetworkX would take for 1, are quoted.
    """
    places = count()

    def token(match: re.Match[str]) -> str:
        if match["list"] == "graph":
            return f"{match[0]} directed 1 multigraph 1 "
        if match["list"] == "edge":
            return f"{match[0]} {_PLACE} {next(places)} "
        if match["number"]:
            return f'"{match[0]}"'
        if match["kind"] or match["comment"]:
            return ""
        return " ".join(match[0].splitlines())  # a quoted string, which NetworkX wants on one line

    return _TOKEN.sub(token, text).split("\n")


def read_gml(file: InputFile, limit: int | None) -> Network:
    """Reads the whole file. A node's attribute "label", or else "name", becomes its label."""
    networkx = require("networkx", "reading GML", "'gpumst[gml]'")
    data = bytearray()
    with file.open() as stream:
        while block := stream.read(2**20):
            data += block
            require_room(BYTES_PER_BYTE * len(data), limit, f"reading {file.name} whole")
    with file.guarded(
        "GML", networkx.NetworkXError, ValueError, TypeError, AttributeError, LookupError, RecursionError
    ):
        graph = networkx.parse_gml(_prepared(as_utf8(bytes(data)).decode("utf-8-sig")), label=None)
        edges = sorted(graph.edges(data=True), key=lambda edge: edge[2][_PLACE])
    network = Network("GML")
    for node, attributes in graph.nodes(data=True):
        vertex = network.vertex(str(node))
        label = attributes.get("label", attributes.get("name"))
        if label is not None:
            network.labels[vertex] = str(label)
    for source, target, attributes in edges:
        network.ends.append((str(source), str(target)))
        del attributes[_PLACE]
        for name, value in attributes.items():
            network.note(name, str(value))
    return network


def open_file(opening: Opening) -> NetworkLayout:
    return NetworkLayout(opening.file, read_gml(opening.file, opening.hints.memory_limit), opening.hints)
