import itertools
import json
import math
import pickle
import random
from array import array

import networkx
import pytest

from dmst_core import (
    Contraction,
    DynamicTree,
    Link,
    NoArborescence,
    max_arborescence,
    max_branching,
    min_arborescence,
    min_branching,
    parent_edges,
)
from dmst_core._engine import contraction
from tests.core import graphs
from tests.core.churn import COSTS
from tests.core.oracles import is_forest, optimum
from tests.real_data import real_data

every_cost = pytest.mark.parametrize("costs", COSTS)


def random_links(seed, size, count, costs):
    r = random.Random(seed)
    return [Link(r.randrange(size), r.randrange(size), COSTS[costs](r), k) for k in range(count)]


def nodes_of(links):
    return {end for link in links for end in link[:2]}


def all_branchings(links):
    choices = [[None, *(link for link in links if link.dst == node)] for node in nodes_of(links)]
    chosen = ([link for link in choice if link] for choice in itertools.product(*choices))
    return [forest for forest in chosen if is_forest(forest)]


def check(found, links, candidates, best):
    assert sorted(found.links) in [sorted(forest) for forest in candidates]
    assert found.cost == pytest.approx(sum(link.cost for link in found.links), abs=1e-12)
    totals = [math.fsum(link.cost for link in forest) for forest in candidates]
    assert abs(found.cost - best(totals)) < 1e-9
    assert set(found.roots) == nodes_of(links) - {link.dst for link in found.links}


@every_cost
def test_every_call_matches_brute_force(costs):
    for seed in range(40):
        links = random_links(seed, 2 + seed % 4, 3 + seed % 9, costs)
        forests = all_branchings(links)
        check(min_branching(links), links, forests, min)
        check(max_branching(links), links, forests, max)
        spanning = [forest for forest in forests if len(forest) == len(nodes_of(links)) - 1]
        contracted, root_costs = Contraction(links), {}
        for root in None, *nodes_of(links):
            trees = [tree for tree in spanning if all(link.dst != root for link in tree)]
            calls = [(min_arborescence, min), (max_arborescence, max)]
            if root is not None:
                calls.append((lambda _, root, c=contracted: c.expand(root), min))
            for call, best in calls:
                if trees:
                    check(call(links, root), links, trees, best)
                else:
                    with pytest.raises(NoArborescence):
                        call(links, root)
            if trees and root is not None:
                root_costs[root] = min_arborescence(links, root).cost
        assert contracted.root_costs() == pytest.approx(root_costs, abs=1e-9, rel=0)


@every_cost
@pytest.mark.parametrize("dense", [0, math.inf], ids=["matrix", "heaps"])
def test_both_forms_match_edmonds(costs, dense, monkeypatch):
    monkeypatch.setattr(contraction, "DENSE", dense)
    for seed, (size, count) in enumerate([(40, 50), (40, 90), (60, 300), (30, 1200)] * 2):
        links = random_links(seed, size, count, costs)
        src, dst, cost, _ = zip(*links, strict=True)
        edges = parent_edges(size, array("i", src), array("i", dst), array("d", cost), 0)
        least, cut_off = optimum(links, [0], range(size))
        tree = [links[edge] for edge in edges if edge >= 0]
        assert [link.dst for link in tree] == sorted(set(range(1, size)) - cut_off)
        assert is_forest(tree)
        assert not cut_off & nodes_of(tree)
        assert abs(math.fsum(link.cost for link in tree) - least) < 1e-9


def test_one_contraction_serves_every_root_in_any_order():
    ring = [Link(node, (node + 1) % 60, 900) for node in range(60)]
    links = ring + random_links(0, 60, 200, "spread")
    contracted = Contraction(links)
    costs = contracted.root_costs()
    assert list(costs.values()) == sorted(costs.values())
    for root in random.Random(0).choices(range(60), k=90):
        found = contracted.expand(root)
        assert (found.roots, is_forest(found.links)) == ([root], True)
        assert found.cost == costs[root] == min_arborescence(links, root).cost
        assert type(costs[root]) is int


def test_a_contraction_and_its_results_can_be_pickled():
    contracted = pickle.loads(pickle.dumps(Contraction([("a", "b", 1), ("b", "a", 2)])))
    found = contracted.expand("b")
    assert (found.cost, pickle.loads(pickle.dumps(found))) == (2, found)


def test_the_path_on_which_networkx_finds_nothing():
    links = [(node, node + 1, 10) for node in range(4)] + [(2, 1, 0), (3, 2, 0), (4, 3, 0)]
    assert min_arborescence(links).cost == 40


def test_cases_from_other_solvers_reports():
    calls = {
        "min_arborescence_rooted": min_arborescence,
        "min_arborescence_any_root": min_arborescence,
        "max_arborescence_rooted": max_arborescence,
        "max_arborescence_any_root": max_arborescence,
        "min_branching": min_branching,
        "max_branching": max_branching,
    }
    for case in json.loads(real_data("arborescence-cases.json").read_text()):
        arguments = [case["edges"], *([case["root"]] if "root" in case else [])]
        try:
            cost = calls[case["goal"]](*arguments).cost
        except NoArborescence:
            cost = None
        assert cost == pytest.approx(case["cost"]), case["name"]


def test_what_cannot_be_reached_is_named():
    links = [("r", "a", 1), ("x", "a", 1), ("x", "y", 1)]
    for call in lambda: min_arborescence(links, "r"), lambda: Contraction(links).expand("r"):
        with pytest.raises(NoArborescence, match="'r' cannot reach 'x', 'y'") as raised:
            call()
        assert raised.value.unreachable == ["x", "y"]
    with pytest.raises(ValueError, match="no node reaches all others"):
        max_arborescence(links)


def test_no_links_make_an_empty_tree():
    for found in min_arborescence([]), max_branching([]):
        assert (found.links, found.cost, found.roots) == ([], 0, [])
    for found in min_arborescence([], "r"), Contraction([]).expand("r"):
        assert (found.links, found.cost, found.roots) == ([], 0, ["r"])


def test_a_graph_comes_back_with_copies_of_its_attributes():
    graph = networkx.MultiDiGraph(name="net")
    graph.add_node("r", place="hall")
    graph.add_edge("r", "a", key="slow", weight=5)
    graph.add_edge("r", "a", key="fast", weight=2, colour="red")
    tree = min_arborescence(graph).to_networkx()
    assert list(tree.edges(keys=True, data=True)) == [
        ("r", "a", "fast", {"weight": 2, "colour": "red"})
    ]
    assert (tree.name, tree.nodes["r"]) == ("net", {"place": "hall"})
    tree.edges["r", "a", "fast"]["colour"] = "blue"
    assert graph.edges["r", "a", "fast"]["colour"] == "red"


def test_plain_links_come_back_as_a_weighted_graph():
    tree = max_branching([("a", "b", 3), ("c", "c", 1)]).to_networkx()
    assert (set(tree), list(tree.edges(data="weight"))) == ({"a", "b", "c"}, [("a", "b", 3)])


def cost_by_arrays(size, links, root):
    columns = (array(code, [link[place] for link in links]) for place, code in enumerate("iid"))
    edges = parent_edges(size, *columns, root)
    tree = [Link(*links[edge]) for edge in edges if edge >= 0]
    assert all(links[edge][1] == node for node, edge in enumerate(edges) if edge >= 0)
    assert is_forest(tree)
    return sum(link.cost for link in tree), len(tree)


DENSE_COSTS = {
    "random": lambda r, src, dst: r.randint(1, 1000),
    "all equal": lambda r, src, dst: 1,
    "one outlier": lambda r, src, dst: r.randint(1, 1000) + 5000 * (dst == 7),
    "a far clique": lambda r, src, dst: r.randint(1, 1000) + 5000 * (dst >= 130 > src),
    "two clusters": lambda r, src, dst: r.randint(1, 1000) + 5000 * (src % 2 != dst % 2),
    "high_cost ways from the root": lambda r, src, dst: r.randint(-500, 500) + 900 * (src == 0),
}


@pytest.mark.parametrize("costs", DENSE_COSTS.values(), ids=DENSE_COSTS)
def test_a_dense_graph_is_solved_exactly_though_its_expensive_edges_are_filtered_out(costs):
    r, size = random.Random(0), 140
    links = [(s, d, costs(r, s, d)) for s in range(size) for d in range(size) if d != 9]
    tree = DynamicTree(links, [0])
    assert cost_by_arrays(size, links, 0) == (tree.cost, size - 2)


def test_a_large_graph_is_solved_exactly_though_it_is_renumbered():
    r, side = random.Random(0), 175
    name = r.sample(range(side * side + 50), side * side)
    links = [(name[s], name[d], r.randint(1, 99)) for s, d, *_ in graphs.mesh(side, cost=1)]
    links = [(name[5], name[5], -1), *(link for link in links if r.random() < 0.6)]
    tree = DynamicTree(links, [name[9000]])
    assert 20_000 < len(tree.links) < side * side
    assert cost_by_arrays(side * side + 50, links, name[9000]) == (tree.cost, len(tree.links))


def test_parent_edges_takes_read_only_and_strided_buffers():
    src = memoryview(array("i", [0, 9, 0, 9, 1, 9]))[::2]
    dst = memoryview(array("i", [1, 2, 2])).toreadonly()
    assert list(parent_edges(4, src, dst, array("d", [1, 5, 2]), 0)) == [-1, 0, 2, -1]
    assert list(parent_edges(1, array("i"), array("i"), array("d"), 0)) == [-1]


@pytest.mark.parametrize(
    ("wrong", "error", "cause"),
    [
        ({"src": array("i", [2])}, ValueError, "edge 0 leads from 2 to 1"),
        ({"dst": array("i", [-1])}, ValueError, "edge 0 leads from 0 to -1"),
        ({"cost": array("d", [math.nan])}, ValueError, "finite"),
        ({"cost": array("d")}, ValueError, "equally long"),
        ({"root": 2}, ValueError, "root"),
        ({"src": array("q", [0])}, TypeError, "src must be a flat buffer of int32"),
        ({"cost": [1.0]}, TypeError, "cost must be a buffer of float64"),
    ],
)
def test_parent_edges_names_bad_input(wrong, error, cause):
    good = {"n": 2, "src": array("i", [0]), "dst": array("i", [1]), "cost": array("d", [1])}
    with pytest.raises(error, match=cause):
        parent_edges(**good | {"root": 0} | wrong)
