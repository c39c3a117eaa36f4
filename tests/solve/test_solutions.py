import json
import random

import pytest

from tests.formats.reading import SAMPLES

# A ring r, a, b that is cheaper one way round, and x, which nothing reaches.
RING = "r,a,5\na,b,1\nb,r,2\nr,b,3\nb,a,4\n"
WITH_X = RING + "x,a,1\n"


def summary(tree):
    links = " ".join(link["src"] + link["dst"] for link in tree["links"])
    return tree["cost"], "".join(tree["roots"]), links, "".join(tree["cut_off"])


@pytest.mark.parametrize(
    ("network", "flags", "expected"),
    [
        (WITH_X, "--root r", (6, "r", "ab ra", "x")),
        (WITH_X, "--root x --root r --root x", (2, "rx", "ab xa", "")),
        (WITH_X, "", (4, "x", "ab br xa", "")),
        (WITH_X + "y,z,7", "", (11, "xy", "ab br xa yz", "")),
        (WITH_X, "--root r --direction in", (4, "r", "ab br xa", "")),
        (WITH_X, "--root x --direction in", (0, "x", "", "abr")),
        (WITH_X, "--root r --leaf a", (7, "r", "ba rb", "x")),
        (WITH_X, "--root r --leaf x", (6, "r", "ab ra", "x")),
        (WITH_X, "--root r --leaf b --direction in", (2, "r", "br", "ax")),
        (WITH_X, "--root r --backup-root a --backup-root x", (2, "rx", "ab xa", "")),
        (RING, "--root r --max-stretch 1", (8, "r", "ra rb", "")),
        (RING, "--root r --max-stretch 2", (7, "r", "ba rb", "")),
        (RING, "--find min-arborescence --leaf a", (6, "b", "ba br", "")),
        (RING, "--find min-arborescence", (3, "a", "ab br", "")),
        (RING, "--find min-arborescence --root b", (6, "b", "ba br", "")),
        (RING, "--find max-arborescence", (8, "r", "ra rb", "")),
        (RING, "--find max-arborescence --root b", (7, "b", "br ra", "")),
        (RING, "--find max-arborescence --direction in", (9, "a", "ba ra", "")),
        (WITH_X, "--find max-branching", (8, "rx", "ra rb", "")),
        (RING, "--find min-branching", (0, "abr", "", "")),
        ("a,b,-2\nb,a,-3\nb,c,1", "--find min-branching", (-3, "bc", "ba", "")),
        ("a,b,-2\na,c,-3", "--find min-branching --direction in", (-3, "bc", "ac", "")),
    ],
)
def test_each_question_gets_its_tree(solve, network, flags, expected):
    assert summary(solve.json(network, *flags.split())) == expected


@pytest.mark.parametrize(
    ("network", "flags", "depth", "stretch"),
    [
        (RING, "--root r", 2, 2),
        (RING, "--root r --max-stretch 1", 1, 1),
        (WITH_X, "--root r --direction in", 3, 1),
        (WITH_X, "--root x --direction in", 0, 1),
        (RING, "--find max-arborescence --root b", 2, None),
        ("r,a,1\na,b,-1", "--root r", 2, None),
        ("r,a,0\na,b,0", "--root r", 2, 1),
    ],
)
def test_depth_and_worst_stretch(solve, network, flags, depth, stretch):
    tree = solve.json(network, *flags.split())
    assert (tree["depth"], tree["stretch"]) == (depth, stretch)


def test_the_files_roots_are_used_unless_overridden(solve):
    mesh = SAMPLES / "meshviewer.json"
    assert summary(solve.json(mesh)) == (1, "gw", "gwa", "b")
    assert summary(solve.json(mesh, "--root", "a")) == (2, "a", "agw", "b")
    assert summary(solve.json(mesh, "--no-roots")) == (4, "b", "agw ba", "")
    assert summary(solve.json(mesh, "--find", "min-arborescence")) == (4, "b", "agw ba", "")


def test_a_node_without_links_is_reported_apart_and_may_be_a_root(solve):
    tree = solve.json(SAMPLES / "campus.gml", "--root", "0")
    assert (tree["cost"], tree["cut_off"], tree["unlinked"]) == (5.5, [], ["3"])
    tree = solve.json(SAMPLES / "campus.gml", "--root", "3")
    assert (tree["roots"], tree["cut_off"], tree["unlinked"]) == (["3"], ["0", "1", "2"], [])


def test_the_order_of_rows_breaks_no_tie(solve):
    rows = [f"{a},{b}" for a in "abcdef" for b in "abcdef"]
    expected = solve.json("\n".join(rows))
    random.Random(1).shuffle(rows)
    assert solve.json("\n".join(rows)) == expected


@pytest.mark.parametrize("direction", ["out", "in"])
def test_roots_are_ranked_by_the_cost_of_their_trees(solve, direction):
    flags = ("--direction", direction)
    network = RING + "b,leaf,1\n" if direction == "out" else WITH_X
    costs = [(solve.json(network, "--root", root, *flags)["cost"], root) for root in "rab"]
    ranking = solve.json(network, "--rank-roots", *flags)
    assert [(row["cost"], row["root"]) for row in ranking] == sorted(costs)


def test_least_diameter_uses_two_way_links_at_their_larger_cost(solve):
    star = "".join(f"hub,{leaf},3\n{leaf},hub,1\n" for leaf in "abcde")
    path = "".join(f"{a},{b},2\n{b},{a},2\n" for a, b in zip("abcd", "bcde", strict=True))
    tree = solve.json(star + path + "a,e,0\ny,z,1\nz,y,1\n", "--objective", "diameter")
    assert tree["diameter"] == 6
    assert summary(tree) == (16, "", "ahub bhub chub dhub ehub yz", "")


@pytest.mark.parametrize(
    ("network", "flags", "status", "message"),
    [
        ("core-1,edge", "--root Core1", 1, "'Core1' is not a node; did you mean 'core-1'?"),
        (SAMPLES / "campus.gml", "--root bern", 1, "did you mean '1' (Bern) or '2' (Bern)?"),
        (RING, "--root nowhere", 1, "nodes include 'r', 'a', 'b'"),
        (WITH_X, "--find min-arborescence --root r", 1, "'r' cannot reach 'x'"),
        ("a,c\nb,c", "--find max-arborescence", 1, "it takes 2, such as 'a', 'b'"),
        ("a,c\nb,c", "--rank-roots", 1, "it takes 2, such as 'a', 'b'"),
        ("graph [ node [ id 1 ] ]", "--rank-roots", 1, "no links"),
        ("a,b,-1", "--objective diameter --undirected", 1, "needs costs of 0 or more"),
        (RING, "--find min-arborescence --root r --root a", 2, "one --root at most"),
        (RING, "--find max-branching --root r", 2, "takes no --root"),
        (RING, "--objective diameter --root r", 2, "--root does not apply"),
        (RING, "--objective diameter --rank-roots", 2, "--rank-roots does not apply"),
        (WITH_X, "--find min-arborescence --leaf x", 1, "no single root can serve every node"),
        ("r,a,-1", "--root r --max-stretch 2", 1, "--max-stretch needs costs of 0 or more"),
        (RING, "--max-stretch 2", 2, "--max-stretch needs a root"),
        (RING, "--root r --backup-root y", 1, "--backup-root 'y' is not a node"),
        (RING, "--rank-roots --backup-root a", 2, "--rank-roots takes no --backup-root"),
        (RING, "--rank-roots --output dot", 2, "text, json or csv"),
    ],
)
def test_a_question_without_an_answer_gets_one_line(solve, network, flags, status, message):
    actual, output, errors = solve.run(network, *flags.split())
    assert (actual, output, errors.count("\n")) == (status, "", 1)
    assert message in errors


@pytest.mark.parametrize("flags", ["", "--direction in", "--find min-arborescence --root hub"])
def test_a_device_that_the_file_calls_a_leaf_forwards_nothing(solve, flags):
    kinds = {"hub": "Coordinator", "sensor": "EndDevice", "plug": "Router"}
    ends = [("sensor", "hub", 255), ("plug", "sensor", 255), ("plug", "hub", 6)]
    nodes = [{"ieeeAddr": name, "type": kind} for name, kind in kinds.items()]
    links = [{"source": {"ieeeAddr": a}, "target": {"ieeeAddr": b}, "lqi": q} for a, b, q in ends]
    network = json.dumps({"nodes": nodes, "links": links})
    assert solve.json(network, *flags.split())["cost"] == 251
    assert solve.json(network, "--root", "sensor")["cost"] == 2
