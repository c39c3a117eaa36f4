import copy
import math
import pickle

import networkx as nx
import pytest

from dmst_core import Change, Link, ShallowTree

# The cheapest tree is the chain, on which c is 9 from the root where 4 suffice.
FAN = [("r", "a", 3), ("a", "b", 3), ("b", "c", 3), ("r", "b", 4), ("r", "c", 5)]


def parents(tree):
    return {link.dst: link.src for link in tree.links}


@pytest.mark.parametrize(("stretch", "cost"), [(1, 12), (2.9, 12), (3, 9)])
def test_a_wider_bound_buys_a_cheaper_tree(stretch, cost):
    assert ShallowTree(FAN, ["r"], max_stretch=stretch).cost == cost


def test_a_link_outside_the_tree_can_move_it():
    tree = ShallowTree([*FAN[:3], ("r", "c", 20)], ["r"], max_stretch=1.5)
    assert tree.set_link("r", "c", 7) == Change(
        [Link("r", "c", 7)], [Link("b", "c", 3)], [], [], []
    )
    assert (tree.distance("c"), tree.distance("nobody")) == (7, math.inf)


def test_rounding_hides_neither_a_shortest_path_nor_a_tie():
    links = [("r", "a", 1e12), ("a", "b", 1e-9), ("r", "x", 0.1), ("x", "y", 0.2), ("r", "y", 0.3)]
    assert 0.1 + 0.2 > 0.3
    assert parents(ShallowTree(links, ["r"], max_stretch=1)) == dict(
        zip("abxy", "rarx", strict=True)
    )


def test_a_link_just_on_the_bound_qualifies():
    links = [("r", "a", 100), ("r", "b", 200), ("a", "b", 115)]
    assert 1.15 * 100 < 115
    assert parents(ShallowTree(links, ["r"], max_stretch=1.15))["b"] == "a"


def test_whole_costs_are_exact_however_long_the_path():
    chain = [(node, node + 1, 10**12) for node in range(100)]
    tree = ShallowTree([*chain, (100, "a", 2), (100, "b", 3), ("a", "b", 2)], [0], max_stretch=1)
    assert parents(tree)["b"] == 100


def test_a_cycle_that_costs_nothing_cannot_keep_itself_reached():
    tree = ShallowTree([("r", "a", 1), ("a", "b", 0), ("b", "a", 0)], ["r"], max_stretch=1)
    assert sorted(tree.remove_link("r", "a").cut_off) == ["a", "b"]
    assert tree.distance("a") == math.inf


def test_hysteresis_never_keeps_a_link_beyond_the_bound():
    links = [("r", "a", 10, "old"), ("r", "a", 11, "new")]
    tree = ShallowTree(links, ["r"], max_stretch=1.2, hysteresis=0.5)
    assert not tree.set_link("r", "a", 9, "new")
    assert tree.set_link("r", "a", 8, "new").added == [Link("r", "a", 8, "new")]


@pytest.mark.parametrize("key", "xy")
def test_an_earlier_tree_is_kept_and_copied(key):
    links = [("r", "a", 1, "x"), ("r", "a", 1, "y"), ("far", "a", 1)]
    tree = ShallowTree(links, ["r"], max_stretch=2, hysteresis=0.5, prefer=[("r", "a", 1, key)])
    tree.add_node("idle")
    for twin in tree, copy.deepcopy(tree), pickle.loads(pickle.dumps(tree)):
        assert twin.links == [Link("r", "a", 1, key)]
        assert repr(twin) == "<ShallowTree of cost 1: 4 nodes, 3 links, 2 cut off>"
        assert not twin.update([("r", "a", 0.9, other) for other in "xy" if other != key])
        assert twin.max_stretch == 2


def test_a_graph_brings_its_lone_nodes():
    graph = nx.path_graph(3)
    graph.add_node("lone")
    tree = ShallowTree(graph, [1], max_stretch=1)
    assert (tree.cost, tree.cut_off) == (2, ["lone"])
    assert tree.update(nx.empty_graph(["late"])).cut_off == ["late"]


@pytest.mark.parametrize(
    ("roots", "stretch", "cause"),
    [(None, 2, "needs a root"), ([], 2, "needs a root"), ("r", 2, r"write \['r'\]")]
    + [(["r"], bad, "at least 1") for bad in (0.99, math.inf, math.nan)],
)
def test_bad_settings_are_named(roots, stretch, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ShallowTree(FAN, roots, max_stretch=stretch)


@pytest.mark.parametrize(
    ("links", "remove", "cause"),
    [
        ([("r", "a", -1)], [], "no negative cost"),
        ([("r", "a", math.nan)], [], "finite"),
        ([("r", "a", 1, [])], [], "unhashable"),
        ([], ["ra"], "a link to remove"),
        ([], [("r", "a", [])], "unhashable"),
    ],
)
def test_a_call_that_raises_changes_nothing(links, remove, cause):
    tree = ShallowTree(FAN, ["r"], max_stretch=1)
    with pytest.raises((ValueError, TypeError), match=cause):
        tree.update([("r", "new", 1), *links], [("r", "b"), *remove])
    assert (tree.cost, tree.node_count, tree.link_count) == (12, 4, 5)
    tree.verify()


class TestTheProofFails:
    @pytest.fixture
    def tree(self):
        return ShallowTree(FAN, ["r"], max_stretch=1)

    @pytest.mark.parametrize(
        ("length", "cause"), [(6, "a shorter path"), (4.5, "no shortest path")]
    )
    def test_on_a_wrong_distance(self, tree, length, cause):
        tree._link_filter.distances.distance[tree._link_filter.table.vertex("c")] = length
        with pytest.raises(AssertionError, match=cause):
            tree.verify()

    def test_on_a_link_beyond_the_bound(self, tree):
        super(ShallowTree, tree).update([("a", "b", 3)])
        with pytest.raises(AssertionError, match="let in"):
            tree.verify()

    def test_on_a_link_left_out(self, tree):
        super(ShallowTree, tree).update(remove=[("r", "c")])
        with pytest.raises(AssertionError, match="left out"):
            tree.verify()
