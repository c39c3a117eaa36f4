import copy
import itertools
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import networkx
import pytest

from dmst_core import Change, DynamicTree, Link


def pairs(links):
    return {(link.src, link.dst) for link in links}


def test_an_insertion_is_judged_by_its_reduced_cost():
    # The paper's test compares raw costs, and would leave this tree at 7.
    tree = DynamicTree([("a", "b", 1), ("b", "a", 4), ("a", "r", 2), ("r", "b", 3)], roots=["r"])
    assert tree.cost == 7
    change = tree.set_link("r", "a", 5)
    assert tree.cost == 6
    assert set(change.added) == {Link("r", "a", 5), Link("a", "b", 1)}
    assert set(change.removed) == {Link("r", "b", 3), Link("b", "a", 4)}


@pytest.mark.parametrize("complete", [False, True])
def test_the_papers_figure_1_flips_whole_and_back(complete):
    size = 40
    costs = {(a, b): 1000 for a in range(size) for b in range(size) if complete and a != b}
    forward = {(node, node + 1) for node in range(size - 1)}
    backward = {(dst, src) for src, dst in forward}
    costs |= dict.fromkeys(forward, 1) | dict.fromkeys(backward, 1.01)
    tree = DynamicTree([(*ends, cost) for ends, cost in costs.items()])
    for _ in range(2):
        change = tree.remove_link(size - 2, size - 1)
        assert (pairs(change.removed), pairs(change.added)) == (forward, backward)
        assert tree.roots == [size - 1]
        change = tree.set_link(size - 2, size - 1, 1)
        assert (pairs(change.removed), pairs(change.added)) == (backward, forward)
        tree.verify()


def test_nothing_hangs_from_a_cut_off_node():
    tree = DynamicTree([("r", "a", 10), ("x", "a", 1)], roots=["r"])
    assert (tree.links, tree.cut_off) == ([Link("r", "a", 10)], ["x"])
    change = tree.set_link("r", "x", 2)
    assert (change.restored, tree.cost) == (["x"], 3)
    change = tree.remove_link("r", "x")
    assert (change.cut_off, change.added) == (["x"], [Link("r", "a", 10)])


def test_without_roots_fewer_trees_come_before_less_cost():
    tree = DynamicTree([("a", "b", 1), ("c", "d", 1)])
    assert sorted(tree.roots) == ["a", "c"]
    tree.set_link("b", "c", 10**12)
    assert (tree.roots, tree.cost, tree.cut_off) == (["a"], 10**12 + 2, [])


def test_a_root_needs_no_link_and_takes_none():
    tree = DynamicTree(roots=["r", "s", "r"])
    assert (tree.roots, tree.links, tree.cost) == (["r", "s"], [], 0)
    assert not tree.set_link("r", "s", -5)
    assert not tree.remove_node("s")
    assert tree.roots == ["r", "s"]


def test_parallel_links_and_loops():
    tree = DynamicTree([("r", "a", 2, "fibre"), ("r", "a", 3, "radio"), ("a", "a", -9)], ["r"])
    assert tree.link_into("a") == Link("r", "a", 2, "fibre")
    assert not tree.remove_link("r", "a")
    assert tree.remove_link("r", "a", "fibre").added == [Link("r", "a", 3, "radio")]
    assert tree.link_count == 2


def test_a_new_cost_in_the_tree_is_an_update_and_a_removal_has_the_old_cost():
    tree = DynamicTree([("r", "a", 2), ("r", "a", 5, "spare")], ["r"])
    assert tree.set_link("r", "a", 3) == Change([], [], [Link("r", "a", 3)], [], [])
    assert not tree.set_link("r", "a", 3)
    assert tree.set_link("r", "a", 9).removed == [Link("r", "a", 3)]


def test_a_batch_is_one_net_change():
    tree = DynamicTree([("r", "a", 1), ("a", "b", 1)], ["r"])
    change = tree.update([("r", "a", 2, "new"), ("a", "b", 1)], remove=[*tree.links, ("x", "y")])
    assert change == Change([Link("r", "a", 2, "new")], [Link("r", "a", 1)], [], [], [])


def test_a_removed_node_leaves_the_cut_off_set():
    tree = DynamicTree([("r", "a", 1), ("a", "b", 1)], ["r"])
    change = tree.remove_node("a")
    assert (change.cut_off, change.restored, tree.cut_off) == (["b"], [], ["b"])
    assert tree.remove_node("b").restored == ["b"]
    assert tree.add_node("c").cut_off == ["c"]
    assert tree.nodes == ["r", "c"]


def test_any_hashable_is_a_node_or_a_key():
    nodes = [None, (1, 2), frozenset("a"), 0, "0", object(), b"", math.nan]
    keys = [None, 0, (), "", "0", math.nan]
    tree = DynamicTree(roots=[nodes[0]])
    for node in nodes[1:]:
        for cost, key in enumerate(keys):
            tree.set_link(None, node, cost, key)
    for key, successor in itertools.pairwise(keys):
        assert tree.remove_link(None, math.nan, key).added[0].key is successor
    tree.verify()


def test_integer_costs_stay_integers():
    tree = DynamicTree([("r", "a", 10**12), ("a", "b", 0.5)], ["r"])
    assert repr(tree.cost) == "1000000000000.5"
    tree.set_link("a", "b", 1)
    assert repr(tree.cost) == "1000000000001"
    assert {type(link.cost) for link in tree.links} == {int}


@pytest.mark.parametrize("cost", [Fraction(1, 2), Decimal("0.5")])
def test_other_numbers_become_floats(cost):
    assert DynamicTree().set_link("r", "a", cost).added == [Link("r", "a", 0.5)]


@pytest.mark.parametrize(
    ("link", "error", "cause"),
    [
        (("r", "new", math.nan), ValueError, "finite"),
        (("r", "new", -math.inf), ValueError, "finite"),
        (("r", "new", 10**400), ValueError, "1e12"),
        (("r", "new", "1"), TypeError, "number"),
        (("r", "new", None), TypeError, "number"),
        (("new", [], 1), TypeError, "unhashable"),
        (("new", "other", 1, []), TypeError, "unhashable"),
    ],
)
def test_a_bad_link_changes_nothing(link, error, cause):
    tree = DynamicTree([("r", "a", 1)], ["r"])
    with pytest.raises(error, match=cause):
        tree.set_link(*link)
    with pytest.raises(error, match=cause):
        tree.update([("r", "b", 1), link], remove=[("r", "a")])
    with pytest.raises(error, match=cause):
        DynamicTree([link])
    assert (tree.nodes, tree.links, tree.link_count) == (["r", "a"], [Link("r", "a", 1)], 1)
    assert not tree.update()


def test_wrong_calls_are_named():
    with pytest.raises(TypeError, match=r"write \['root'\]"):
        DynamicTree(roots="root")
    with pytest.raises(ValueError, match="hysteresis"):
        DynamicTree(hysteresis=1)
    with pytest.raises(ValueError, match=r"\(src, dst, cost\)"):
        DynamicTree([("r", "a")])
    with pytest.raises(ValueError, match="to remove"):
        DynamicTree().update(remove=("ab", "cd"))


def test_a_networkx_graph_is_read_and_left_alone():
    graph = networkx.MultiGraph()
    graph.add_edge("a", "r", key="x", weight=3)
    graph.add_edge("a", "b")
    graph.add_node("alone")
    before = copy.deepcopy(graph)
    tree = DynamicTree(graph, ["r"])
    assert set(tree.links) == {Link("r", "a", 3, "x"), Link("a", "b", 1, 0)}
    assert tree.cut_off == ["alone"]
    assert networkx.utils.graphs_equal(graph, before)


def test_a_copy_has_the_same_tree_among_ties_and_is_independent():
    tree = DynamicTree([("r", "a", 1, key) for key in "xyz"], ["r"])
    tree.remove_link("r", "a", "x")
    tree.set_link("r", "a", 1, "x")
    tree.add_node("alone")
    for twin in copy.deepcopy(tree), pickle.loads(pickle.dumps(tree)):
        assert (twin.links, twin.cut_off) == (tree.links, ["alone"])
        twin.remove_node("a")
        assert tree.link_count == 3
