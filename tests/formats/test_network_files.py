"""GraphML, GEXF, GML and Pajek are read as NetworkX and other tools write them; GraphML and Newick are written."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import support
from misleading_files import E, T
from saved import assert_means, listed, need_pyarrow, save, solved

import gpumst

need_pyarrow()
nx = pytest.importorskip("networkx")
KINDS = ("graphml", "gexf", "gml", "pajek")
GRAPHML = '<graphml><key id="k" for="edge" attr.name="weight"><default>7</default></key><graph>{}</graph></graphml>'
ABC = [("c", "a", 2.5), ("a", "b", 1e-05), ("a", "c", 0.5)]

FILES = {
    "graphml, default and undeclared": (
        GRAPHML.format(
            '<edge source="b" target="a"/><node id="z"/><edge source="a" target="c"><data key="k">2</data></edge>'
        ),
        listed([("b", "a", 7), ("a", "c", 2)], "zbac"),
    ),
    "graphml as igraph names vertices": (
        '<?xml version="1.0"?>\n<!-- by <hand> -->\n<graphml><key id="v" for="node" attr.name="name"/><graph>'
        '<node id="n0"><data key="v">x &amp; y</data></node><node id="n1"><data key="v">z</data></node>'
        '<edge source="n1" target="n0"><data key="g"><y:Line><node id="n0"/></y:Line></data></edge></graph></graphml>',
        listed([("z", "x & y", 1)], ["x & y", "z"]),
    ),
    "gexf leaves out a weight of 1": (
        '\ufeff<gexf><graph><nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes>'
        '<edges><edge source="1" target="0" weight="3"/><edge source="2" target="0"/></edges></graph></gexf>',
        listed([("b", "a", 3), ("c", "a", 1)], "abc"),
    ),
    "gml keeps order, direction and exponents": (
        '# a comment\nCreator "x"\ngraph\n[\n directed 0\n'
        + "".join(f' node [ id {i} label "{name}" ]\n' for i, name in enumerate("abc"))
        + "".join(
            f' edge [ source {"abc".index(u)} target {"abc".index(v)} note "edge [" weight {w} ]\n' for u, v, w in ABC
        )
        + "]\n",
        listed(ABC),
    ),
    "pajek with sections": (
        '% x\n*Network roads\n*Vertices 4\n1 "New York" 0.1 0.2\n3 c\n*Arcs :1 "one"\n3 1 5 c Blue\n1 2 c Red\n'
        "*Edgeslist\n2 3 1\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
        listed(
            [("c", "New York", 5), ("New York", "2", 1), ("2", "c", 1), ("2", "New York", 1)],
            ["New York", "2", "c", "4"],
        ),
    ),
    "pajek matrix": ("*vertices 3\n*matrix\n0 4 0\n0 0 2\n0.0 0 0\n", listed([(1, 2, 4), (2, 3, 2)])),
}
FAULTY = {
    GRAPHML.format('<edge source="a"/>'): "lacks its 'target'",
    GRAPHML.format("<hyperedge/>"): "hyperedge",
    GRAPHML.format("</graph><graph>"): "a second graph",
    GRAPHML.format('<edge source="a" target="b"><data key="k">far</data></edge>'): "edge 0: the weight 'far'",
    GRAPHML.format("")[:-12]: "cut off",
    "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]": "undefined target",
    "graph [ node [ id 1 ]": "cut off",
    "*Vertices 2\n*Edges\n1 3\n": "line 3: the vertex '3' is not among the 2 declared",
    "*Vertices 99999999999\n": "the limit",
}


def written(folder, kind, attribute):
    graph = nx.MultiDiGraph()
    graph.add_node("alone")
    graph.add_weighted_edges_from(T, attribute)
    getattr(nx, f"write_{kind}")(nx.DiGraph(graph), folder / kind)
    return folder / kind, listed(list(graph.edges(data=attribute)), graph)


@pytest.mark.parametrize("kind", KINDS)
def test_what_networkx_writes(tmp_path, kind):
    path, meaning = written(tmp_path, kind, "weight")
    forest, said = solved(path)
    assert_means(forest, meaning)
    assert not said


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_weight_under_another_name(tmp_path, kind):
    path, meaning = written(tmp_path, kind, "length")
    (guessed, (warning,)), (named, said) = solved(path), solved(path, weight="length")
    for forest in (guessed, named):
        assert_means(forest, meaning)
    assert "'length'" in warning and not said
    with pytest.raises(gpumst.InputError, match=r"no edge has the attribute 'km'; theirs are .*'length'"):
        gpumst.read(path, weight="km")


def test_a_networkx_graph_with_a_weight_under_another_name():
    graph = nx.Graph()
    graph.add_weighted_edges_from(E, "length")
    with pytest.warns(gpumst.GpumstWarning, match="'length'"):
        assert gpumst.solve(graph).total_weight == 6
    forest = gpumst.solve(graph, weight="length")
    assert forest.total_weight == nx.minimum_spanning_tree(graph, "length").size("length")
    gpumst.verify(graph, forest, weight="length")
    with pytest.raises(gpumst.InputError, match="no edge has the attribute 'km'"):
        gpumst.solve(graph, weight="km")


def every_file(comm, folder):
    for name, (_, meaning) in FILES.items():
        forest, said = solved(Path(folder) / name, comm=comm)
        assert_means(forest, meaning)
        assert not said, name


@pytest.mark.parametrize("ranks", [1, 3])
def test_what_other_tools_write(tmp_path, ranks):
    for name, (content, _) in FILES.items():
        save(tmp_path, content, name)
    support.on_ranks(ranks, every_file, str(tmp_path)) if ranks > 1 else every_file(None, tmp_path)


@pytest.mark.parametrize("content", FAULTY, ids=FAULTY.values())
def test_faulty(tmp_path, content):
    with pytest.raises(gpumst.InputError, match=FAULTY[content]):
        solved(save(tmp_path, content))


def test_entities_are_neither_fetched_nor_expanded(tmp_path):
    other = save(tmp_path, '<!ENTITY a "inside">', "other.dtd").as_uri()
    nested = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(3))
    body = GRAPHML.format('<node id="n"><data key="k">&a;</data></node>')
    for doctype in (
        f'[<!ENTITY a SYSTEM "{other}">]',
        f'[<!ENTITY e0 "x">{nested}<!ENTITY a "&e3;">]',
        f'SYSTEM "{other}"',
    ):
        with pytest.raises(gpumst.InputError, match="entities are neither fetched nor expanded"):
            gpumst.read(save(tmp_path, f"<!DOCTYPE graphml {doctype}>{body}"))


def test_gml_without_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(gpumst.ResourceError, match=r"reading GML needs networkx.*gpumst\[gml\]"):
        gpumst.read(save(tmp_path, "graph [ ]"))


def labelled_forest(labels, u, v, w):
    forest = gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=len(labels)))
    return gpumst.Forest(
        forest.u, forest.v, forest.weight, forest.edge_index, len(labels), np.array(labels, object), {}
    )


def test_networkx_reads_our_graphml(tmp_path):
    labels = ["<a & b>", 'say "x"', "two\nlines", "é{0}", "alone"]
    labelled_forest(labels, [0, 1, 3], [1, 2, 2], [0.1, np.inf, -2.0]).write(tmp_path / "t.graphml")
    tree = nx.read_graphml(tmp_path / "t.graphml")
    assert list(tree.nodes(data="label")) == list(zip(labels, labels, strict=True))
    edges = [(labels[0], labels[1], 0.1), (labels[1], labels[2], np.inf), (labels[2], labels[3], -2.0)]
    assert list(tree.edges(data="weight")) == edges


def test_newick_of_a_long_path(tmp_path):
    n = 5000
    gpumst.solve(gpumst.Graph.from_edges(range(1, n), range(n - 1), range(1, n))).write(tmp_path / "t.newick")
    text = (tmp_path / "t.newick").read_text()
    assert re.findall(r"[(,](\d+):", text) == list(map(str, range(n)))
    assert sum(map(int, re.findall(r":(\d+)", text))) == n * (n - 1) // 2


@pytest.mark.parametrize("suffix", ["graphml", "nwk"])
def test_a_label_that_the_format_cannot_hold(tmp_path, suffix):
    with pytest.raises(gpumst.InputError, match="control character"):
        labelled_forest(["a\x01", "b"], [0], [1], [1]).write(tmp_path / f"t.{suffix}")
    assert not list(tmp_path.iterdir())


def test_deep_graphml_is_followed_without_searching_the_open_elements(tmp_path):
    own = "<data>" + "<x>" * 500 + '<node id="drawn"/>' + "</x>" * 500 + "</data>"
    content = f'<graphml><graph><node id="a">{own}</node><node id="b"/><edge source="a" target="b"/></graph></graphml>'
    assert_means(gpumst.solve(save(tmp_path, content.replace("<data>", '<data key="k">'))), listed([("a", "b", 1)]))
