import networkx as nx
import pytest

from stream_dmst._common.errors import Failure
from tests.formats.reading import links_of, plain, read

LINKS = [("a", "b", 1200), ("r", "a", 2.5)]
SAVED_AS = {
    "clean": "src,dst,cost\nr,a,2.5\na,b,1200\n",
    "no header": "r,a,2.5\na,b,1200",
    "tabs": "source\ttarget\tweight\nr\ta\t2.5\na\tb\t1200\n",
    "spaces": "r   a 2.5  # uplink\n a\tb 1200\n",
    "spaces, decimal comma": "r a 2,5\na b 1200,0\n",
    "semicolons, decimal comma": "From;To;Cost\nr;a;2,5\na;b;1.200\n",
    "grouped thousands": 'src,dst,cost\nr,a,2.5\na,b,"1,200"\n',
    "spaced thousands": "src;dst;cost\nr;a;2,5\na;b;1\u00a0200\n",
    "Excel's hint": "sep=|\nsrc|dst|cost\nr|a|2.5\na|b|1200\n",
    "title": "Campus links, March\nexported by the NOC,,\n\nsrc,dst,cost\nr,a,2.5\na,b,1200\n",
    "title with header words": "Links from A to B\nsrc dst cost\nr a 2.5\na b 1200\n",
    "case, units, padding": ' SOURCE , Target Node ,Cost (ms)\n r , "a" , 2.5 \na\u00a0,b,1200,,\n',
    "other column order": "note,weight,to,from\nx,2.5,a,r\n,1200,b,a\n",
    "blank rows, comments": '# note\nsrc,dst,cost\n\nr,a,2.5 # ok\n,,\n// "so\na,b,1.2E+03\n',
    "header as a comment": "# dst src cost\na r 2.5\nb a 1200\n",
    "spaced comment over commas": "# from to cost\nr, a, 2.5\na, b, 1200\n",
    "note of two lines": 'src,dst,cost,size,note\nr,a,2.5,19","one,\n# two"\na,b,1200\n',
    "two files joined": "src,dst,cost\nr,a,2.5\nSRC,DST,COST\na,b,1200\n",
    "Markdown": "| src | dst | latency |\n|---|---|---|\n| r | a | 2.5 |\n| a | b | 1200 |\n",
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(name):
    assert links_of(SAVED_AS[name]) == LINKS


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("a b\nb c\n", [("a", "b", 1), ("b", "c", 1)]),
        ("Rack 1,Rack 2\n", [("Rack 1", "Rack 2", 1)]),
        ("Austin,+TX1 Reno,+NV2 4\n", [("Austin,+TX1", "Reno,+NV2", 4)]),
        ('"New York" "St ""Paul""" 4\n', [("New York", 'St "Paul"', 4)]),
        ('19" rack,b,4\nb,c,5\n', [('19" rack', "b", 4), ("b", "c", 5)]),
        ("src,dst\na->b,c\n", [("a->b", "c", 1)]),
        ("graph b {}\n", [("graph", "b", 1)]),
        ("a b\nc d\ne f\n", [("a", "b", 1), ("c", "d", 1), ("e", "f", 1)]),
        ("007,7,-3\n", [("007", "7", -3)]),
        ("source,target,5\nsource,a,1\n", [("source", "a", 1), ("source", "target", 5)]),
        ("a,b,1\na,b,2\na,b,2\n", [("a", "b", 1), ("a", "b", 2, "1"), ("a", "b", 2, "2")]),
        ("src,dst,cost,key\na,b,1,\na,b,2,1\na,b,2,1\n", [("a", "b", 1), ("a", "b", 2, "1")]),
        ("Source,Target,Type\na,b,Undirected\n", [("a", "b", 1), ("b", "a", 1)]),
        ("src,dst,both\na,b,YES\nb,c,\n", [("a", "b", 1), ("b", "a", 1), ("b", "c", 1)]),
        ("src;dst;cost\na;b;1,250\n", [("a", "b", 1.25)]),
        ("src,dst,cost\na,b,1.250\n", [("a", "b", 1.25)]),
    ],
)
def test_names_and_costs_are_taken_as_written(text, links):
    assert links_of(text) == links


def test_undirected_links_share_their_key_both_ways():
    assert links_of("a,b,1\nb,a,2\n", directed=False) == [
        ("a", "b", 1),
        ("a", "b", 2, "1"),
        ("b", "a", 1),
        ("b", "a", 2, "1"),
    ]


def test_a_file_that_lists_both_directions_is_not_doubled_silently():
    text = "a,b\nb,a\nb,c\nc,b\n"
    topology, [warning] = read(text, directed=False)
    assert (len(topology.links), len(links_of(text, directed=True))) == (8, 4)
    assert "each counts twice; --directed" in warning


def test_whole_costs_become_integers():
    [(_, _, cost)] = links_of("a,b,3.0")
    assert type(cost) is int


def test_flags_decide_what_the_file_leaves_open():
    assert links_of("a\tb\t1,200", decimal="point") == [("a", "b", 1200)]
    assert links_of("a\tb\t1,200", decimal="comma") == [("a", "b", 1.2)]
    assert links_of("src,dst,cost,Delay (ms)\na,b,1,9", cost="delay") == [("a", "b", 9)]
    assert links_of("one,other,km\na,b,9", cost="km") == [("a", "b", 9)]
    assert links_of("a,x b", format="spaces") == [("a,x", "b", 1)]


def test_networkx_edge_lists_keep_their_weights():
    graph = nx.DiGraph([("r", "a", {"weight": 2.5, "kind": "x, y"}), ("a", "b", {"weight": 1200})])
    assert links_of("\n".join(nx.generate_edgelist(graph))) == LINKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\t7\nb\tc\t1,200\n", r"line 2: the cost '1,200' could be 1\.2 or 1200; .*--decimal"),
        ("a;b;1.200\n", "line 1: the cost '1.200' could be"),
        ("a;b;2.5\nb;c;2,5\nc;d;1,200\n", "line 3: .* could be"),
        ("src,dst,cost\na,b,2,5\n", "line 2: 4 values under 3 headings"),
        ("a,b,2,5\n", "line 1: expected a source, a target and perhaps a cost"),
        ("src,dst,cost\na,b,1\n\nb,c,\n", "line 4: the cost is missing"),
        ("a b 1\nb c\n", "line 2: the cost is missing"),
        ("a,b,n/a\nb,c,1\n", "line 1: the cost must be a finite number, not 'n/a'"),
        ("src,dst,cost\na,b,NaN\n", "line 2: the cost must be a finite number"),
        ("src,dst,cost\na,b,1e999\n", "line 2: the cost must be a finite number"),
        ("src,dst,cost\na,b,2e12\n", "line 2: .* within 1e12"),
        ("src,dst,cost\na,b,1\nTotal,,1\n", "line 3: the target is empty"),
        (f"{'é' * 129},b\n", "line 1: .* longer than 256 bytes"),
        ('src,dst\n"a,b\nb,c\n', "line 2: a quotation mark is never closed"),
        ("a,b,1\nsrc,dst,cost\nb,c,2\n", "line 1: this looks like data"),
        ("src,dst,cost,cost\na,b,1,2\n", "line 1: two columns are named 'cost'"),
        ("src,dst,delay,length\na,b,1,2\n", "delay or length; choose with --cost"),
        ("src,dst,cost,key\na,b,1,k\na,b,2,k\n", "line 3: .* twice, at different costs"),
        ("a b {'weight': open('x')}\n", "line 1: .* not a dictionary"),
        ("src,dst,cost\n", "no nodes and no links"),
        ("a,b,5ms\nb,c,6ms\n", "line 1: the cost must be a finite number, not '5ms'"),
        ("a->b 3\nb->c 4\n", "line 1: an arrow does not separate names"),
        ("a -> b\nb -> c\n", "line 1: an arrow does not separate names"),
        ('dmst/default/links {"op":"down","src":"a","dst":"b"}\n', "line 1: .* without -v"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n1 2 5\n", "Matrix Market"),
        ('// map\ndigraph tree {\n  "a" -> "b";\n}\n', "line 2: this is a Graphviz file"),
    ],
)
def test_what_cannot_be_read_without_guessing_is_refused(text, message):
    with pytest.raises(Failure, match=f"^net: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "links", "warning"),
    [
        ("src,dst,km\na,b,9\n", [("a", "b", 1)], "--cost 'km'"),
        ("Von;Nach;Kosten\na;b;9\n", [("a", "b", 9)], "line 1: 'Von', 'Nach', 'Kosten' are read"),
        ("Campus\na,b,9\n", [("a", "b", 9)], "line 1: 'Campus' is read as a title"),
        ("a,b,9\n#7,b,1\n", [("a", "b", 9)], "line 2: '#7,b,1' is read as a comment"),
        ("a,b # uplink\n", [("a", "b # uplink", 1)], "line 1: all of 'b # uplink'"),
        ("a\tb\t1.200\n", [("a", "b", 1.2)], "line 1: assuming a decimal point"),
        ("a,Ab\na,A\n", [("a", "A", 1), ("a", "Ab", 1)], "line 2: 'a' and 'A' look alike"),
        ("u v\n1 2\n", [("1", "2", 1)], "line 1: 'u', 'v' are read as source and target"),
        ("u,v\na,b\nb,c\n", [("a", "b", 1), ("b", "c", 1), ("u", "v", 1)], "'u' and 'v' are named"),
        ("src,dst,Status\na,b,DOWN\n", [], "line 2: this link is marked 'DOWN' under 'Status'"),
        ("1,1.0,9\n", [("1", "1.0", 9)], "'1' and '1.0' look alike"),
    ],
)
def test_every_assumption_is_reported(text, links, warning):
    topology, [reported] = read(text)
    assert plain(topology) == links
    assert warning in reported


def test_an_unknown_cost_column_lists_the_others():
    with pytest.raises(Failure, match="no column 'dealy'; the columns are: src, dst, delay"):
        read("src,dst,delay\na,b,1", cost="dealy")


def test_half_a_header_is_not_taken_for_a_link():
    for text in ("dst,cost\na,4\n", "dst,cost\n", "dst,peer\na,b\n"):
        with pytest.raises(Failure, match=r"line 1: 'dst' and .* could be a link or a header"):
            read(text)
    assert links_of("start,a\na,b\n") == [("a", "b", 1), ("start", "a", 1)]
