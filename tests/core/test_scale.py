"""What must hold at size and over time. Work is counted, never timed."""

import math
import random
import statistics
import tracemalloc

import pytest

from dmst_core import Contraction, DynamicTree, min_arborescence
from tests.core import graphs


def test_100_000_nested_cycles():
    count = 100_000
    links, root = graphs.nested_cycles(count), count + 1
    assert min_arborescence(links, root).cost == 5 + count
    assert Contraction(links).expand(root).cost == 5 + count
    tree = DynamicTree(links, [root])
    assert tree.cost == 5 + count
    tree.set_link(root, 0, 7)
    assert tree.cost == 7
    tree.remove_link(root, 0)
    assert tree.cost == 5 + count
    assert len(tree.remove_link(0, 1).cut_off) == count - 1
    assert len(tree.set_link(0, 1, 0).restored) == count - 1
    tree.verify()


@pytest.mark.parametrize("cost", [None, 1])
@pytest.mark.parametrize("roots", [None, [0]])
def test_an_update_visits_a_small_part_of_the_graph(cost, roots):
    links = graphs.mesh(100, cost=cost)
    tree, r = DynamicTree(links, roots), random.Random(0)
    graph = tree._solver.graph
    visits = []
    for link in r.sample(links, 1000):
        for call, arguments in (tree.remove_link, link[:2]), (tree.set_link, link):
            before = graph.visits
            if call(*arguments):
                visits.append(graph.visits - before)
    assert tree._solver.graph is graph
    # Of the updates that moved the tree. A pass over the nodes would add 10,000 to each.
    assert len(visits) > 100
    assert statistics.median(visits) < 5000


def test_a_leaf_comes_and_goes_for_a_few_visits():
    tree = DynamicTree(graphs.mesh(100), [0])
    graph = tree._solver.graph
    before = graph.visits
    assert tree.set_link(1, "leaf", 1).added
    assert tree.remove_node("leaf").removed
    assert graph.visits - before < 500


@pytest.mark.parametrize("roots", [None, [0]])
def test_the_far_end_of_a_long_line_changes_without_a_walk_to_the_root(roots):
    tree = DynamicTree(roots=roots)
    for node in range(5000):
        for cost in 5, 7, 3:
            tree.set_link(node, node + 1, cost)
    assert tree.cost == 3 * 5000
    assert tree._solver.graph.visits < 200 * 5000


@pytest.mark.parametrize("cost", [lambda leaf: 1, lambda leaf: leaf * 7919 % 1000])
def test_without_roots_the_leaves_of_a_hub_come_and_go_cheaply(cost):
    tree, leaves = DynamicTree(), range(1, 2000)
    for _ in range(2):
        for leaf in leaves:
            tree.update([(leaf, 0, cost(leaf)), (0, leaf, cost(leaf))])
        tree.verify()
        for leaf in leaves:
            tree.update(remove=[(0, leaf), (leaf, 0)])
    assert tree._solver.graph.visits < 200 * 4 * len(leaves)


@pytest.mark.parametrize("is_linked_back", [False, True])
def test_without_roots_a_one_way_link_from_outside_takes_nothing_apart(is_linked_back):
    tree, r = DynamicTree(graphs.mesh(50)), random.Random(0)
    graph = tree._solver.graph
    before = graph.visits
    for new in range(2500, 2700):
        node = r.randrange(2500)
        tree.set_link(new, node, 0.1)
        assert tree.roots == [new]
        if new % 100 == 0:
            tree.verify()
        if is_linked_back:
            tree.set_link(node, new, 0.1)
        else:
            tree.remove_node(new)
    tree.verify()
    assert graph.visits - before < 200 * 1500  # contracting the mesh takes over 20,000


def test_repairing_does_not_nest_growths_without_bound():
    tree = DynamicTree()
    for node in range(500):
        tree.set_link(node + 1, node, 1)
        tree.set_link(node, node + 1, 1)
    owner, growth, depth = tree._solver.atree.owner, tree._solver.table.vertex(500), 0
    while (growth := owner[growth]) >= 0:
        depth += 1
    assert depth < 40


def test_without_roots_small_whole_costs_seldom_shift_the_whole_network():
    r = random.Random(0)
    costs = {link[:2]: r.randint(1, 4) for link in graphs.mesh(70)}
    tree = DynamicTree([(*ends, cost) for ends, cost in costs.items()])
    graph = tree._solver.graph
    before = graph.visits
    for src, dst, *_ in r.sample(tree.links, 300):
        tree.update(remove=[(src, dst), (dst, src)])
        tree.update([(src, dst, costs[src, dst]), (dst, src, costs[dst, src])])
    tree.verify()
    assert graph.visits - before < 600 * 7000  # without early members, over twice that


def test_a_hub_is_not_scanned_again_for_each_spoke():
    spokes = range(1, 3000)
    links = [(0, spoke, 0) for spoke in spokes] + [(spoke, 0, spoke) for spoke in spokes]
    tree = DynamicTree([*links, ("r", 0, 10**6)], ["r"])
    assert tree.cost == 10**6
    assert tree._solver.graph.visits < 100 * len(links)


def test_a_hub_takes_in_tied_spokes_in_one_pass():
    links = [link for spoke in range(1, 3000) for link in [(0, spoke, 1), (spoke, 0, 1)]]
    tree = DynamicTree(links)
    tree.verify()
    assert tree._solver.graph.visits < 15 * len(links)  # scanning and sorting take 32


def test_the_cost_does_not_drift():
    r = random.Random(0)
    tree = DynamicTree([("r", node, 0.1) for node in range(20)], ["r"])
    for _ in range(300_000):
        tree.set_link("r", r.randrange(20), r.random() * 10.0 ** r.randint(-12, 11))
    assert tree.cost == math.fsum(link.cost for link in tree.links)
    tree.update([("r", node, 0.0) for node in range(20)])
    assert tree.cost == 0


def test_the_dual_values_do_not_drift():
    links, r = graphs.mesh(8), random.Random(0)
    tree = DynamicTree(links, [0])
    for _ in range(50_000):
        src, dst, cost, _ = r.choice(links)
        tree.set_link(src, dst, cost * r.choice([0.7, 1.1, 1e9 / 7]))
    tree.update(links[:10])
    for link in links:
        tree.set_link(*link)
    assert set(tree.links) == set(DynamicTree(links, [0]).links)
    tree.verify()


@pytest.mark.parametrize("roots", [None, [0]])
def test_nodes_come_and_go_without_memory_growing(roots):
    tree, r = DynamicTree(graphs.mesh(10), roots), random.Random(0)

    def churn(names):
        for name in names:
            tree.set_link(r.randrange(100), f"n{name}", r.random(), f"key{name}")
            tree.set_link(f"n{name}", r.randrange(100), r.random())
            tree.remove_node(f"n{name - 50}")
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = churn(range(2000)), churn(range(2000, 20_000))
    finally:
        tracemalloc.stop()
    assert late - early < 18_000  # under a byte for each node that came and went
    tree.verify()


def test_a_link_takes_at_most_150_bytes():
    r = random.Random(0)
    links = [(r.randrange(10_000), r.randrange(10_000), r.random()) for _ in range(100_000)]
    tracemalloc.start()
    try:
        tree = DynamicTree(links, [0])
        size = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert size <= 150 * tree.link_count
