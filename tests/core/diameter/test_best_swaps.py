import math
import random

import networkx as nx
import pytest

from dmst_core import Link, best_swaps, min_diameter_tree
from tests.core.diameter.reference import COSTS, random_graph, same, swaps_for


def check(links, tree):
    swaps = best_swaps(links, tree)
    assert [swap.failed for swap in swaps] == tree
    for failed, replacement, diameter in swaps:
        possible = swaps_for(failed, links, tree)
        if possible:
            assert same(diameter, min(possible.values())), (failed, links, tree)
            assert same(diameter, possible[replacement]), (failed, links, tree)
        else:
            assert (replacement, diameter) == (None, math.inf)


@pytest.mark.parametrize("costs", COSTS)
def test_no_swap_is_better_in_any_tree(costs):
    rng = random.Random(costs)
    for _ in range(60):
        check(*random_graph(rng, rng.randint(2, 30), rng.randint(0, 30), COSTS[costs]))


@pytest.mark.parametrize("costs", COSTS)
def test_no_swap_is_better_in_a_least_diameter_tree(costs):
    rng = random.Random(costs)
    for _ in range(20):
        links, _ = random_graph(rng, rng.randint(2, 30), rng.randint(0, 40), COSTS[costs])
        check(links, min_diameter_tree(links).links)


@pytest.mark.parametrize("costs", COSTS)
def test_no_swap_is_better_deep_in_a_branch(costs):
    """Two long arms take the longest path, so that all the rest is one branch off it."""
    rng = random.Random(costs)
    for _ in range(25):
        links, tree = random_graph(rng, rng.randint(8, 25), rng.randint(0, 8), COSTS[costs])
        length = sum(link.cost for link in tree) + 1
        arms = [Link("hub", "east", length), Link("hub", "west", length), Link("hub", 0, 0)]
        ways_out = [Link("hub", link.dst, COSTS[costs](rng), "out") for link in tree[::2]]
        check(links + arms + ways_out, tree + arms)


def test_a_long_ring_needs_no_recursion():
    ring = [Link(node, (node + 1) % 20_000, 1 + node % 7) for node in range(20_000)]
    length = sum(link.cost for link in ring)
    expected = [(link, ring[0], length - link.cost) for link in ring[1:]]
    assert best_swaps(ring, ring[1:]) == expected


def test_a_huge_cost_does_not_round_away_the_small_ones_once_it_has_failed():
    tree = [("a", "b", 0.001), ("b", "c", 1e12), ("c", "d", 0.002)]
    swap = best_swaps([*tree, ("a", "d", 0.00002), ("b", "d", 0.00001)], tree)[1]
    assert swap.replacement == ("b", "d", 0.00001, "")
    assert swap.diameter == pytest.approx(0.00301, rel=1e-12)


def test_the_first_listed_of_equal_swaps_is_taken():
    links = [("a", "b", 1, key) for key in "wxyz"]
    assert best_swaps(links, [links[2]])[0].replacement.key == "w"
    assert best_swaps(links[::-1], [links[2]])[0].replacement.key == "z"


def test_a_tree_link_may_be_reversed_or_lack_its_key():
    graph = nx.MultiGraph([("a", "b", {"cost": 4}), ("a", "b", {"cost": 2})])
    (swap,) = best_swaps(graph, nx.Graph([("b", "a", {"cost": 2})]))
    assert swap == (("b", "a", 2, ""), ("a", "b", 4, 0), 4)
    assert type(swap.diameter) is int


def test_a_link_listed_twice_replaces_itself():
    links = [("a", "b", 1), ("b", "a", 1)]
    assert best_swaps(links, links[1:]) == [(("b", "a", 1, ""), ("a", "b", 1, ""), 1)]


def test_no_links_need_no_swaps():
    assert best_swaps([], []) == []


TRIANGLE = [("a", "b", 1), ("b", "c", 1), ("a", "c", 1)]


@pytest.mark.parametrize(
    ("links", "tree", "message"),
    [
        (TRIANGLE, TRIANGLE, r"\('a', 'c', 1\) closes a cycle"),
        (TRIANGLE, [TRIANGLE[0], TRIANGLE[0]], "closes a cycle"),
        ([*TRIANGLE, ("a", "a", 1)], [*TRIANGLE[:2], ("a", "a", 1)], "closes a cycle"),
        (TRIANGLE, TRIANGLE[:1], "do not span the graph: no path joins 'a' and 'c'"),
        (TRIANGLE, [TRIANGLE[0], ("b", "c", 2)], r"\('b', 'c', 2\) is not among the links"),
        (TRIANGLE, [TRIANGLE[0], ("b", "c", 1, "x")], "is not among the links"),
        (TRIANGLE, [TRIANGLE[0], ("b", "z", 1)], "is not among the links"),
        ([*TRIANGLE, ("a", "b", -1)], TRIANGLE[:2], "0 or more"),
    ],
)
def test_bad_input_is_named(links, tree, message):
    with pytest.raises(ValueError, match=message):
        best_swaps(links, tree)
