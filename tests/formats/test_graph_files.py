"""GraphML, GML and node-link JSON."""

import json
import random

import networkx as nx
import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.topology import NodeInfo
from tests.formats.reading import links_of, plain, read, sample

each_format = pytest.mark.parametrize("name", ["campus.gml", "campus.graphml", "campus.json"])
LISTED = [("0", "1", 2.5, "1"), ("0", "1", 4), ("1", "2", 3), ("2", "0", 8)]


def graphml(body, prologue=""):
    return f'{prologue}<graphml>\n<graph edgedefault="directed">\n{body}\n</graph></graphml>'


@each_format
def test_parallel_links_are_kept_and_work_both_ways(name):
    mirrored = [(dst, src, *rest) for src, dst, *rest in LISTED]
    assert links_of(sample(name)) == sorted(LISTED + mirrored)


@each_format
def test_the_id_is_the_node_and_the_label_is_for_display(name):
    assert read(sample(name))[0].nodes == {
        "0": NodeInfo("Zürich", (8.54, 47.37)),
        "1": NodeInfo("Bern"),
        "2": NodeInfo("Bern"),
        "3": NodeInfo("Spare"),
    }


@each_format
def test_flags_override_the_direction_and_the_cost(name):
    assert links_of(sample(name), directed=True) == LISTED
    assert [link[2] for link in links_of(sample(name), directed=True, cost="Delay")] == [1, 9, 7, 2]
    with pytest.raises(Failure, match=r"no link has the attribute 'speed'; they have: delay"):
        read(sample(name), cost="speed")


@each_format
def test_letter_case_of_attributes_does_not_matter(name):
    text = sample(name)
    assert links_of(text.replace("weight", "Weight").replace("source", "SOURCE")) == links_of(text)


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph, nx.DiGraph, nx.Graph])
@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    ],
    ids=["gml", "graphml", "node-link"],
)
def test_whatever_networkx_writes_comes_back(kind, write):
    rng = random.Random(5)
    graph = kind()
    graph.add_nodes_from(range(6))
    for _ in range(30):
        graph.add_edge(*rng.sample(range(6), 2), cost=rng.choice([1.125, 1e-7, 3, -2.5]), weight=9)
    expected = [(str(a), str(b), cost) for a, b, cost in graph.to_directed().edges(data="cost")]
    assert sorted(link[:3] for link in links_of(write(graph))) == sorted(expected)


def test_links_without_a_cost_among_others_cost_one_with_a_warning():
    topology, [warning] = read(
        "graph [ directed 1\nedge [ source 1 target 2 cost 5 ]\nedge [ source 2 target 3 ] ]"
    )
    assert plain(topology) == [("1", "2", 5), ("2", "3", 1)]
    assert "line 3: no cost" in warning


def test_a_link_to_an_undeclared_node_is_kept_with_a_warning():
    topology, [warning] = read(graphml('<node id="a"/><edge source="a" target="typo"/>'))
    assert plain(topology) == [("a", "typo", 1)]
    assert "'typo'" in warning


def test_graphml_may_mix_directions_and_nest_graphs():
    inner = '<graph edgedefault="directed"><node id="b"/><edge source="b" target="c"/></graph>'
    text = graphml(
        f'<node id="a">{inner}</node><node id="c"/><edge source="a" target="b" directed="false"/>'
    )
    assert links_of(text) == [("a", "b", 1), ("b", "a", 1), ("b", "c", 1)]


def test_yed_labels_and_positions_are_found():
    shape = '<y:ShapeNode><y:Geometry x="1" y="2"/><y:NodeLabel>Core</y:NodeLabel></y:ShapeNode>'
    topology, _ = read(graphml(f'<node id="n0"><data key="d6">{shape}</data></node>'))
    assert topology.nodes == {"n0": NodeInfo("Core", (1, 2))}


@pytest.mark.parametrize(
    ("source", "target", "links"),
    [
        ("none", "none", "ab ba"),
        ("delta", "delta", "ab ba"),
        ("none", "delta", "ab"),
        ("delta", "none", "ba"),
    ],
)
def test_yed_shows_a_direction_by_arrowheads(source, target, links):
    line = f'<y:BezierEdge><y:Arrows source="{source}" target="{target}"/></y:BezierEdge>'
    edge = f'<edge source="a" target="b"><data key="d1">{line}</data></edge>'
    group = f'<node id="a"><graph edgedefault="directed"><node id="b"/>{edge}</graph></node>'
    arrows = f'sourceArrow "{source}" targetArrow "{target}"'.replace('Arrow "none"', "Gap 0")
    drawn = f'edge [ source "a" target "b" graphics [ {arrows} ] ]'
    gml = f'Creator "yFiles"\ngraph [ directed 1 {drawn} ]'
    for text in (graphml(edge), graphml(group), gml):
        assert [src + dst for src, dst, _ in links_of(text)] == links.split()


def test_a_label_that_is_a_number_is_offered_as_the_cost():
    text = 'graph [ directed 1 edge [ source 1 target 2 label "5" ] ]'
    assert "--cost 'label'" in read(text)[1][0]
    assert "--quality 'label' would prefer" in read(text.replace("5", "10 Gbps"))[1][0]
    assert links_of(text, cost="label") == [("1", "2", 5)]


def test_an_edge_may_say_that_it_is_not_directed():
    assert len(links_of(graphml('<edge source="a" target="b" isDirected="false"/>'))) == 2


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY name "expanded">]',
        '[<!ENTITY name SYSTEM "{path}">]',
        'SYSTEM "{path}"',
        "[%undeclared;]",
        '[<!ENTITY % outside SYSTEM "{path}"> %outside;]',
    ],
)
def test_xml_entities_are_neither_expanded_nor_dropped(doctype, tmp_path):
    outside = tmp_path / "outside.dtd"
    outside.write_text('<!ENTITY name "expanded">')
    prologue = f"<!DOCTYPE graphml {doctype.format(path=outside.as_uri())}>"
    with pytest.raises(Failure, match=r"line \d: .*(entit|not standalone)"):
        read(graphml('<edge source="a&name;" target="b"/>', prologue))


def test_a_harmless_doctype_and_xml_escapes_are_fine():
    text = graphml(
        '<edge source="a&amp;&#233;" target="b"/>', '\n<!DOCTYPE graphml SYSTEM "g.dtd">'
    )
    assert links_of(text) == [("a&é", "b", 1)]


def test_d3_links_count_nodes_from_zero():
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}'
    assert links_of(text) == [("0", "1", 1), ("1", "0", 1)]


def test_our_own_links_are_directed():
    assert links_of('[{"src": "a", "dst": "b", "key": "k", "cost": 2}]') == [("a", "b", 2, "k")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [\nnode [ id 1\n", "line 2: the file ends before this node is closed"),
        ('graph [\nnode [ id 1 label "a ]\n]', "line 2: label has no value"),
        ("graph [\nedge [ source 1 ] ]", "line 2: the target is missing"),
        ("graph [\nedge [ source 1 source 2 ] ]", "line 2: this edge has source twice"),
        ("graph [ ]\nedge [ source 1 target 2 ]", "line 2: this edge is outside"),
        ("graph [ ]\ngraph [ ]", "2 graphs"),
        (graphml("<node id='a'>"), "line 4: not valid XML"),
        (graphml("<hyperedge/>"), "line 3: a hyperedge"),
        ('<?xml version="1.0"?><gexf/>', "'gexf', not GraphML"),
        ('{"links": [\n{"source": 1 2}]}', "line 2, column 14: not valid JSON"),
        ('{"links": [{"source": 1, "source": 2}]}', "'source' twice"),
        ('{"links": [{"source": true, "target": 2}]}', r"links\[0\]: the source must be text"),
        ('{"links": [{"source": 1, "target": 2, "cost": NaN}]}', r"links\[0\]: .* finite"),
        ('{"links": [{"source": "\\ud800", "target": 2}]}', "not valid Unicode"),
        ('{"links": ' + "[" * 200_000, "nested too deeply"),
    ],
    ids=range(15),
)
def test_a_broken_file_is_refused_with_the_place(text, message):
    with pytest.raises(Failure, match=message):
        read(text)
