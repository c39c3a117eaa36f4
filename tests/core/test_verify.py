"""`verify` must fail when the engine is wrong, so these reach in and make it wrong."""

import pytest

from dmst_core import DynamicTree, Link

LINKS = [("r", "a", 5), ("a", "b", 1), ("b", "a", 4), ("r", "b", 3), ("x", "a", 0), ("r", "c", 2)]


@pytest.fixture
def tree():
    tree = DynamicTree(LINKS, ["r"])
    tree.verify()
    return tree


def edge_of(tree, src, dst):
    table = tree._solver.table
    return next(edge for edge in range(table.count) if table.link(edge)[:2] == (src, dst))


def publish(tree, src, dst):
    edge, table = edge_of(tree, src, dst), tree._solver.table
    tree._published.edge[table.vertex(dst)] = edge
    tree._published.link[table.vertex(dst)] = table.link(edge)


def fails(tree, cause):
    with pytest.raises(AssertionError, match=cause):
        tree.verify()


def test_the_rounding_that_a_huge_cost_left_behind_is_no_fault():
    tree = DynamicTree(roots=[0])
    for link in (1, 2, 1e12), (2, 1, 1e-9), (0, 1, 0.5), (0, 1, 2e-9), (1, 2, 0.5):
        tree.set_link(*link)
    tree.verify()
    assert tree.cost == 0.5 + 2e-9


def test_a_cheaper_link_that_the_engine_missed(tree):
    tree._solver.table.cost[edge_of(tree, "r", "b")] = 1
    fails(tree, "weighs less than the dual values")


def test_dual_values_that_prove_too_little(tree):
    tree._solver.atree.end[tree._solver.table.vertex("c")] = 1
    fails(tree, "more than the dual values allow")


def test_a_negative_dual_value(tree):
    atree = tree._solver.atree
    member = next(vertex for vertex, owner in enumerate(atree.owner) if owner >= 0)
    atree.joined[member] = 100
    fails(tree, "negative")


def test_a_cycle(tree):
    publish(tree, "b", "a")
    fails(tree, "spanning forest")


def test_a_link_from_a_cut_off_node(tree):
    publish(tree, "x", "a")
    fails(tree, "spanning forest")


def test_a_wrong_total(tree):
    publish(tree, "r", "b")
    fails(tree, "not the sum")


def test_a_link_at_a_cost_it_does_not_have(tree):
    tree._published.link[tree._solver.table.vertex("c")] = Link("r", "c", 1)
    fails(tree, "not a link of the network")


def test_a_node_wrongly_reached(tree):
    tree._published.cut_off.clear()
    fails(tree, "cut-off nodes")


def test_a_postponed_link_that_is_not_the_only_way_in():
    tree = DynamicTree([("a", "b", 1), ("b", "a", 1), ("x", "y", 1)])
    tree.set_link("x", "a", 5)
    assert tree._solver.expansion.postponed == edge_of(tree, "x", "a")
    tree.verify()
    table = tree._solver.table
    tree.set_link("x", "y", 2, "spare")
    table.head[table.count - 1] = table.vertex("b")
    fails(tree, "weighs less than the dual values")


def test_a_forest_that_starts_at_the_wrong_node():
    tree = DynamicTree([("a", "b", 1), ("b", "a", 2)])
    tree._solver.table.cost[edge_of(tree, "b", "a")] = 0
    fails(tree, "weighs less")
