"""The networkx backend, compared with brute force and with networkx itself."""

import itertools
import math
import random
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction
from inspect import signature

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.tree import branchings

from dmst_core import _networkx as backend

INCLUDED, EXCLUDED, OPEN = (nx.EdgePartition[name] for name in ("INCLUDED", "EXCLUDED", "OPEN"))
# What each function minimises, from a branching's number of edges and its weight.
GOALS = {
    "minimum_branching": lambda edges, weight: weight,
    "maximum_branching": lambda edges, weight: -weight,
    "minimal_branching": lambda edges, weight: (-edges, weight),
    "minimum_spanning_arborescence": lambda edges, weight: (-edges, weight),
    "maximum_spanning_arborescence": lambda edges, weight: (-edges, -weight),
}
every_function = pytest.mark.parametrize("name", GOALS)


def solve(name, graph, backend="dmst", **arguments):
    return getattr(branchings, name)(graph, **arguments, backend=backend)


def outcome(name, graph, backend, **arguments):
    try:
        found = solve(name, graph.copy(), backend, **arguments)
    except nx.NetworkXException as error:
        return type(error), str(error)
    return type(found), found.graph, list(found.nodes(data=True)), nx.to_dict_of_dicts(found)


def allowed_branchings(graph):
    """Each as the ids of its edges, with its weight."""
    included = {data["id"] for *_, data in graph.edges(data=True) if data["p"] == INCLUDED}
    ways_in = [
        [None, *(edge for edge in graph.in_edges(node, data=True) if edge[2]["p"] != EXCLUDED)]
        for node in graph
    ]
    for choice in itertools.product(*ways_in):
        edges = list(filter(None, choice))
        parents, ids = {dst: src for src, dst, _ in edges}, frozenset(e[2]["id"] for e in edges)
        on_cycles = set(parents)
        for _ in graph:
            on_cycles = {parents[node] for node in on_cycles if node in parents}
        if included <= ids and not on_cycles:
            yield ids, sum(data["weight"] for *_, data in edges)


def test_every_function_is_optimal_with_ties_loops_parallel_edges_and_partitions():
    rng, seen = random.Random(1), set()
    for _ in range(600):
        graph = nx.empty_graph(size := rng.randint(1, 5), nx.MultiDiGraph)
        for index in range(rng.randint(0, 10)):
            (state,) = rng.choices([INCLUDED, EXCLUDED, OPEN, None], [1, 1, 4, 4])
            ends = rng.randrange(size), rng.randrange(size)
            graph.add_edge(*ends, weight=rng.randint(-3, 3), p=state, id=index)
        allowed = dict(allowed_branchings(graph))
        spans = any(len(ids) == size - 1 for ids in allowed)
        seen.add((bool(allowed), spans))
        for name, goal in GOALS.items():
            if not allowed or ("spanning" in name and not spans):
                with pytest.raises(nx.NetworkXException, match="No m" if allowed else "partition"):
                    solve(name, graph, partition="p")
                continue
            found = solve(name, graph, partition="p", preserve_attrs=True)
            ids = frozenset(index for *_, index in found.edges(data="id"))
            assert goal(len(ids), allowed[ids]) == min(goal(len(i), w) for i, w in allowed.items())
    assert len(seen) == 3


@every_function
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("preserve_attrs", [False, True])
def test_without_ties_the_result_equals_that_of_networkx(name, kind, preserve_attrs):
    rng, nodes = random.Random(2), [0, "0", (1, 2), frozenset("a"), 2.5]
    for _ in range(5):
        graph = kind(title="test")
        graph.add_nodes_from(nodes, colour="red")
        ends = 2 * list(itertools.product(nodes, repeat=2))
        for (src, dst), power in zip(ends, rng.sample(range(50), 50), strict=True):
            cost = rng.choice([1, -1]) * round(1.5**power * 100)
            graph.add_edges_from([(src, dst, {"cost": cost, "weight": "unused"})])
        del list(graph.edges(data=True))[3][2]["cost"]
        arguments = {"attr": "cost", "default": 7, "preserve_attrs": preserve_attrs}
        ours, theirs = (outcome(name, graph, by, **arguments) for by in ("dmst", "networkx"))
        assert ours == theirs


@every_function
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize(
    "edges", [[], [(0, 0, 1)], [(0, 1, 0)], [(0, 1, 1), (2, 3, -1)], [(0, 2, 1), (1, 2, 2)]]
)
def test_small_graphs_give_the_results_and_exceptions_of_networkx(name, kind, edges):
    (graph := kind()).add_weighted_edges_from(edges)
    assert outcome(name, graph, "dmst") == outcome(name, graph, "networkx")


@every_function
def test_the_signature_is_that_of_networkx(name):
    def parameters(function):
        return [(p.name, p.kind, p.default) for p in signature(function).parameters.values()]

    assert parameters(getattr(backend, name)) == parameters(getattr(branchings, name).orig_func)


def test_an_arborescence_is_found_where_a_cheaper_forest_has_two_trees():
    """networkx 3.6.1 raises here."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((node, node + 1, 10) for node in range(5))
    graph.add_weighted_edges_from((node + 1, node, 0) for node in range(1, 5))
    assert solve("minimum_spanning_arborescence", graph).size("weight") == 50


@every_function
def test_the_input_is_neither_changed_nor_cached(name):
    class Network(nx.DiGraph):
        pass

    graph = Network([(0, 1, {"weight": 0.1}), (1, 2, {}), (0, 2, {"weight": -1e9})])
    before = graph.copy()
    with warnings.catch_warnings(action="error"):
        found = solve(name, graph, preserve_attrs=True)
        assert type(found) is Network
        nx.set_edge_attributes(found, "changed", "weight")
        assert nx.utils.graphs_equal(graph, before)
        graph[0][1]["weight"], graph[0][2]["weight"] = -5, 5
        assert outcome(name, graph, "networkx")[3] == nx.to_dict_of_dicts(solve(name, graph))


@pytest.mark.parametrize(
    "unit", [np.uint8(1), np.float32(0.5), Fraction(1, 3), Decimal("0.1"), 1e-300, 1e12, 5e307]
)
def test_weights_of_any_number_type_come_back_unchanged(unit):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, unit), (1, 2, 3 * unit), (0, 2, 2 * unit)])
    for kind, parent in ("minimum", 0), ("maximum", 1):
        found = solve(f"{kind}_spanning_arborescence", graph)
        assert list(found.pred[2]) == [parent]
        assert found[parent][2]["weight"] is graph[parent][2]["weight"]


@pytest.mark.parametrize("weight", [math.nan, math.inf, 2**53 + 1, 10**400])
def test_a_weight_that_cannot_be_exact_is_refused(weight):
    graph = nx.DiGraph([(0, 1, {"weight": weight})])
    for name in ("maximum_branching", "minimum_spanning_arborescence"):
        with pytest.raises(NotImplementedError) as raised:
            solve(name, graph)
        assert "dmst takes" in str(raised.value.__cause__)


@every_function
@pytest.mark.parametrize("weight", ["5", None])
def test_a_weight_that_is_no_number_is_a_type_error(name, weight):
    with pytest.raises(TypeError):
        solve(name, nx.DiGraph([(0, 1, {"weight": weight})]))


def test_as_the_preferred_backend_it_serves_the_iterator_and_falls_back(monkeypatch):
    calls, real = [], backend.maximum_branching
    monkeypatch.setattr(
        backend, "maximum_branching", lambda *a, **k: calls.append(1) or real(*a, **k)
    )
    graph = nx.complete_graph(3, nx.DiGraph)
    with nx.config.backend_priority(generators=["dmst"]):
        assert len({frozenset(tree.edges) for tree in nx.ArborescenceIterator(graph)}) == 9
        assert len(calls) > 9
        assert nx.maximum_branching(nx.DiGraph([(0, 1, {"weight": 2**70})])).has_edge(0, 1)


def test_importing_networkx_imports_nothing_of_this_project():
    program = (
        "import sys, networkx; assert 'dmst' in networkx.config.backends; "
        "print([name for name in sys.modules if name.startswith(('dmst_core', 'stream_dmst'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
