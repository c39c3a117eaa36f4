"""What a link or a node states means the same in every format."""

import csv
import io
import json
import random

import networkx as nx
import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.rows import split_columns, split_rows, trimmed
from tests.formats.reading import links_of, plain, read


def table(graph):
    text = io.StringIO()
    rows = [{"src": src, "dst": dst, **fields} for src, dst, fields in graph.edges(data=True)]
    writer = csv.DictWriter(text, list({name: 0 for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().replace("\r", "")


def netjson(graph):
    nodes = [{"id": node, "properties": fields} for node, fields in graph.nodes(data=True)]
    links = [{"source": a, "target": b, "properties": d} for a, b, d in graph.edges(data=True)]
    return json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links})


GRAPH_FILES = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
}
WRITERS = {
    "table": table,
    "dictionaries": lambda graph: "\n".join(nx.generate_edgelist(graph)).replace("inf", "'inf'"),
    **GRAPH_FILES,
}
each_writer = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
A, B, C = "012"
INF = float("inf")


def path(first, second):
    return nx.DiGraph([(0, 1, first), (1, 2, second)])


@each_writer
@pytest.mark.parametrize(
    ("first", "second", "links"),
    [
        ({"value": 4}, {"value": 5}, [(A, B, 4), (B, C, 5)]),
        ({"delay": 4, "value": 9}, {"delay": 5, "value": 9}, [(A, B, 4), (B, C, 5)]),
        ({"metric": "etx", "RTT": "4 ms"}, {"metric": "etx", "RTT": "5ms"}, [(A, B, 4), (B, C, 5)]),
        ({"length": "2 km"}, {"length": "30 m"}, [(A, B, 2000), (B, C, 30)]),
        ({"bidirectional": "yes"}, {"bidirectional": "no"}, [(A, B, 1), (B, A, 1), (B, C, 1)]),
        ({"directed": 0}, {"directed": 1}, [(A, B, 1), (B, A, 1), (B, C, 1)]),
        ({"direction": "both"}, {"direction": "reverse"}, [(A, B, 1), (B, A, 1), (C, B, 1)]),
        (
            {"cost": 1, "reverse_cost": 9},
            {"cost": 2, "reverse_cost": -1},
            [(A, B, 1), (B, A, 9), (B, C, 2)],
        ),
        ({"status": "Connected"}, {"status": "up(1)"}, [(A, B, 1), (B, C, 1)]),
    ],
)
def test_costs_and_directions(write, first, second, links):
    assert links_of(write(path(first, second))) == links


@each_writer
@pytest.mark.parametrize(
    ("working", "broken"),
    [
        ({"status": "up"}, {"status": "DOWN"}),
        ({"state": "active"}, {"state": "planned"}),
        ({"ifOperStatus": 1}, {"ifOperStatus": 7}),
        ({"enabled": 1}, {"enabled": 0}),
        ({"disabled": "no"}, {"disabled": "yes"}),
        ({"cost": 1}, {"cost": INF}),
        ({"cost": 1, "status": "up"}, {"cost": "n/a", "status": "down"}),
    ],
)
def test_an_unusable_link_is_left_out_with_a_warning(write, working, broken):
    topology, [warning] = read(write(path(working, broken)))
    assert (plain(topology), topology.stranded) == ([(A, B, 1)], (C,))
    assert "left out" in warning


@each_writer
@pytest.mark.parametrize(
    ("first", "second", "warning"),
    [
        ({"km": 4}, {"km": 5}, "every link costs 1; --cost 'km'"),
        ({"weight": 1, "speed": "1 G"}, {"weight": 1, "speed": "10 G"}, "--quality 'speed'"),
        ({"status": "up"}, {"status": "flaky"}, "'flaky' under 'status' is no known state"),
        ({"direction": "forward"}, {"direction": "north"}, "'north' is no known direction"),
    ],
)
def test_what_goes_unused_is_reported(write, first, second, warning):
    topology, [reported] = read(write(path(first, second)))
    assert plain(topology) == [(A, B, 1), (B, C, 1)]
    assert warning in reported


@each_writer
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"delay": 1, "length": 2}, {"delay": 1, "length": 2}, "delay or length; choose with"),
        ({"rtt": "4 ms"}, {"rtt": "5 km"}, "under 'rtt' mix the units 'km' and 'ms'"),
        ({"rtt": "4 ms"}, {"rtt": "slow"}, r"not 'slow' \(under 'rtt'\)"),
    ],
)
def test_an_unclear_cost_names_its_column(write, first, second, message):
    with pytest.raises(Failure, match=message):
        read(write(path(first, second)))


@pytest.mark.parametrize("write", [*GRAPH_FILES.values(), netjson], ids=[*GRAPH_FILES, "netjson"])
def test_a_node_may_be_down_or_unable_to_forward(write):
    graph = path({}, {})
    graph.add_nodes_from([(1, {"type": "EndDevice"}), (2, {"status": "offline"})])
    topology, [warning] = read(write(graph), directed=True)
    assert (plain(topology), topology.leaves) == ([(A, B, 1)], (B,))
    assert "an end that is marked down" in warning


def test_a_direction_that_is_down_is_not_copied_from_the_other():
    graph = nx.DiGraph([("a", "b", {"cost": 2}), ("b", "a", {"cost": 2, "status": "down"})])
    assert plain(read(netjson(graph))[0]) == [("a", "b", 2)]


@pytest.mark.parametrize(
    ("protocol", "cost", "is_used"),
    [
        ("OLSR", 2**22, False),
        ("olsrv2", 2**22, True),
        ("olsrv2", 2**24, False),
        ("babel", 65535, 0),
    ],
)
def test_each_protocol_has_its_own_infinity(protocol, cost, is_used):
    link = {"source": "a", "target": "b", "cost": cost}
    topology, _ = read(json.dumps({"type": "NetworkGraph", "protocol": protocol, "links": [link]}))
    assert bool(topology.links) == is_used


def test_an_address_is_a_name_of_its_node_unless_several_claim_it():
    graph = nx.DiGraph([("a2", "b"), ("b", "lan")])
    graph.add_node("a", local_addresses=["a", "a2", "lan"])
    graph.add_node("b", local_addresses=["lan"])
    topology, [warning] = read(netjson(graph), directed=True)
    assert plain(topology) == [("a", "b", 1), ("b", "lan", 1)]
    assert topology.nodes_called("a2") == ["a"]
    assert "'lan': an address that several nodes claim" in warning


CABLE = [("a", "b", 1), ("b", "a", 1)]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("Local Device,Local Port,Remote Device,Remote Port\na,e1,b,e2\nb,E2,a,E1\n", CABLE),
        ("switch;port;neighbor\na;e1;b\nb;e2;a\n", CABLE),
        ("node_a,port_a,node_b,port_b\na,e1,b,e2\n", CABLE),
        ("A Device,Z Device\na,b\n", CABLE),
        ("src_device,src_port,dst_device,dst_port\na,e1,b,e2\n", CABLE),
        (
            "Device A,Termination A,Device B,Termination B\na,e1,b,e1\nb,e2,a,e2\n",
            [("a", "b", 1), ("a", "b", 1, "1"), ("b", "a", 1), ("b", "a", 1, "1")],
        ),
        ("source_host,target_host\na,b\n", CABLE[:1]),
        ("src,dst,src_port,dst_port\na,b,80,443\n", CABLE[:1]),
        ("id,parent_id,cost\na,,\nb,a,1\n", CABLE[:1]),
        ("# Undirected graph\na b\n", CABLE),
        ("% asym unweighted\na b\n", CABLE[:1]),
        ("# undirected: false\na b\n", CABLE[:1]),
        ("node1,node2\nnode2,node3\n", [("node1", "node2", 1), ("node2", "node3", 1)]),
        ("Switch to switch\nsrc dst cost\na b 1\n", CABLE[:1]),
        ("host1,host2\nhost3,host4\n", [("host1", "host2", 1), ("host3", "host4", 1)]),
        ("0,1,5\n1,2,3\n2,0,4\n", [("0", "1", 5), ("1", "2", 3), ("2", "0", 4)]),
        ("1,2,3\n2,3,1\n3,1,2\n", [("1", "2", 3), ("2", "3", 1), ("3", "1", 2)]),
        ("src,dst,cost\n0,1,5\n1,0,3\n2,1,0\n", [("0", "1", 5), ("1", "0", 3), ("2", "1", 0)]),
    ],
)
def test_headers_and_comments_tell_links_from_cables(text, links):
    assert links_of(text) == links


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("a,e2,c,e1,Planned,CAT6", "marked 'Planned'"),
        ("a,e2,c,e1,Connected,CAT6\nc,e1,a,e2,down,CAT6", "marked 'down'"),
        ("a,psu,pdu,1,Connected,Power", "marked 'Power'"),
        ("a,e2,,,Connected,CAT6", "without a device at each end"),
    ],
)
def test_a_cable_that_carries_nothing_is_left_out(rows, warning):
    header = "Side A,Termination A,Side B,Termination B,Status,Type,Length"
    topology, [reported] = read(f"{header}\na,e1,b,e1,Connected,CAT6\n{rows}\n")
    assert plain(topology) == CABLE
    assert warning in reported


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Knoten,parent,km\nb,a,4\n", "are read as target, source and cost"),
        ("node,parent,cost\nb,a,4\nTotal,,4\n", "line 3: this node has no parent and no child"),
        ("3 2\n1 2\n2 3\n", "'3' and '2' are the numbers of nodes and of links"),
        ("a,b\nb.example.org,c\n", "'b' and 'b.example.org' look alike"),
        ("src,dst,key\na,b,main\nb,a,Main\n", "look alike but are two keys"),
    ],
)
def test_a_likely_mistake_in_a_table_is_reported(text, warning):
    assert warning in read(text)[1][0]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n", "matrix"),
        (",0,1,2\n0,0,4,9\n1,4,0,1\n2,9,1,0\n", "matrix"),
        ('"a" "b"\n"a" 0 4\n"b" 4 0\n', "matrix"),
        ("a;b;c\n-;4;9\n4;-;1\n9;1;-\n", "matrix"),
        ("from/to\ta\tb\na\t0\t4\nb\t4\t0\n", "matrix"),
        ("```\n0.0E+00,4,9,\n4,0,1,\n9,1,0,\n```\n", "matrix"),
        ("3\n0 4 9\n4 0 1\n9 1 0\n", "matrix"),
        (("0," * 400 + "1\n") * 401, "matrix"),
        ("c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
        ("*Network x\n*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("1 core\n2 edge\n#\n1 2\n", "Trivial Graph Format"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("nodedef>name\na\nedgedef>node1,node2\na,b\n", "GDF"),
        ("name: lab\ntopology:\n  links:\n    - endpoints: [a:e1, b:e1]\n", "containerlab"),
        ("strict digraph my-lab\n{\na -> b\n}\n", "Graphviz"),
        ("  Graph {\n  graph [rankdir=LR];\n  a -- b\n}\n", "Graphviz"),
        ("graph LR\n  a --- b\n", "Mermaid"),
    ],
    ids=range(17),
)
def test_another_format_is_never_taken_for_an_edge_list(text, name):
    with pytest.raises(Failure, match=name):
        read(text)


def test_a_measure_that_holds_no_number_is_not_ignored():
    with pytest.raises(Failure, match=r"not '4-5 ms' \(under 'delay'\)"):
        read("src,dst,delay\na,b,4-5 ms\n")


def test_the_fast_path_splits_lines_as_the_general_one_does():
    rng = random.Random(3)
    cells = ["a", "b c", "1.5", "-2", " x ", "é\u00a0"] * 6 + ["", "#", "'=1", "---", "%", "\x1f"]
    quick = 0
    for _ in range(3000):
        delimiter, width = rng.choice(",;|\t "), rng.randint(1, 3)
        widths = [width + (rng.random() < 0.1) - (rng.random() < 0.1) for _ in range(3)]
        lines = [delimiter.join(rng.choices(cells, k=k)) for k in widths]
        if columns := split_columns("\n".join(lines), delimiter):
            quick += 1
            careful = [(row.cells, row.comment) for row in split_rows(lines, delimiter)]
            assert [(trimmed(row), "") for row in zip(*columns, strict=True)] == careful
    assert quick > 100


def test_a_long_table_keeps_its_line_numbers_and_drops_a_repeated_header():
    rows = "".join(f"n{i},n{i + 1},{i}.5\n" for i in range(1200))
    text = f"src,dst,cost\n{rows}SRC,DST,COST\n{rows}"
    assert len(links_of(text)) == 2400
    with pytest.raises(Failure, match="line 2403: the cost must be"):
        read(f"{text}a,b,x\n{rows}")
