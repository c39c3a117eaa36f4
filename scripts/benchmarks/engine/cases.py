"""The benchmark's cases: each is a graph and operations on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.engine import graphs, workloads
from benchmarks.engine.graphs import Graph, Random
from benchmarks.engine.workloads import Operation

OPERATIONS = 10_000
CABLE_OPERATIONS = 2000
# Where every operation is the same and changes half the tree or more.
FLAPS = 40


class Case(NamedTuple):
    family: str
    name: str
    make: Callable[[Random], tuple[Graph, list[Operation]]]
    batched: bool = False
    """Whether an operation is one `update`, and not a call for each link."""


def _case(
    family: str,
    name: str,
    make_graph: Callable[[Random], Graph],
    make_operations: Callable[[Random, Graph, int], list[Operation]],
    count: int = OPERATIONS,
) -> Case:
    def make(random: Random) -> tuple[Graph, list[Operation]]:
        graph = make_graph(random)
        return graph, make_operations(random, graph, count)

    return Case(family, name, make)


def _paper(full: bool) -> Iterator[Case]:
    case = partial(_case, make_operations=workloads.insert_or_delete)
    for degree in 10, 50:
        for size in (500, 1000, 2500, 5000) if full else (5000,):
            graph = partial(graphs.sparse, size=size, degree=degree)
            yield case(f"sparse, {degree} a node", f"{size:,} nodes", graph)
    for density in (0.2, 1.0) if full else (0.2,):
        for size in (500, 1000, 2000) if full else (1000,):
            graph = partial(graphs.dense, size=size, density=density)
            yield case(f"dense, {density:.0%}", f"{size:,} nodes", graph)
    for clique in (500, 1000, 2000) if full else (500,):
        graph = partial(graphs.embedded_clique, size=5000, clique=clique)
        yield case("clique", f"{clique:,} of 5,000 nodes", graph)


def _meshes(full: bool) -> Iterator[Case]:
    families = {"unequal": "mesh", "equal": "mesh, equal ways", "ones": "mesh, all 1"}
    for costs, family in families.items():
        for size in (5000, 100_000) if full else (5000,):
            graph = partial(graphs.mesh, size=size, costs=costs)
            yield _case(family, f"{size:,} nodes", graph, workloads.fail_or_return)


def _unrooted(graph: Callable[[Random], Graph]) -> Callable[[Random], Graph]:
    return lambda random: replace(graph(random), root=None)


def _rootless() -> Iterator[Case]:
    def case(name: str, graph: Callable[[Random], Graph], operations: Any) -> Case:
        return _case("no root", name, _unrooted(graph), operations)

    yield case("sparse", partial(graphs.sparse, size=5000, degree=20), workloads.insert_or_delete)
    yield case("mesh", partial(graphs.mesh, size=5000), workloads.fail_or_return)
    yield case("all 1", partial(graphs.mesh, size=5000, costs="ones"), workloads.fail_or_return)
    yield case("one-way links", partial(graphs.mesh, size=5000), workloads.one_way_links)


def _whole_costs() -> Iterator[Case]:
    grid = partial(graphs.grid, side=140, costs=range(1, 5))
    hubs = partial(graphs.preferential, size=20_000, costs=range(1, 3))
    made: dict[str, Callable[[Random], Graph]] = {
        "grid": grid,
        "grid, no root": _unrooted(grid),
        "hubs, no root": _unrooted(hubs),
    }
    for name, graph in made.items():
        case = _case("small costs", name, graph, workloads.tree_links_fail, CABLE_OPERATIONS)
        yield case._replace(batched=True)


def _flaps() -> Iterator[Case]:
    hubs = partial(graphs.preferential, size=20_000, costs=range(1000, 2001))
    made: dict[str, Callable[[Random], Graph]] = {
        "sparse, no root": _unrooted(partial(graphs.sparse, size=5000, degree=20)),
        "hubs, no root": _unrooted(hubs),
        "world backbone": partial(graphs.backbone, max_factor=1.5),
    }
    for name, graph in made.items():
        case = _case("flaps", name, graph, workloads.tree_links_flap, CABLE_OPERATIONS)
        yield case._replace(batched=True)


def _real(data: Path | None) -> Iterator[Case]:
    yield _case("real", "world backbone", graphs.backbone, workloads.fail_or_return)
    if data and (aachen := data / "meshviewer/aachen.json").exists():
        graph = partial(graphs.from_file, path=aachen)
        yield _case("real", "Freifunk Aachen", graph, workloads.fail_or_return)
    if data and (trace := data / "k7/grenoble.k7.gz").exists():
        yield Case("real", "Grenoble trace", partial(workloads.radio_trace, path=trace, channel=11))


def _hard() -> Iterator[Case]:
    case = partial(_case, "hard")
    sparse = partial(graphs.sparse, size=5000, degree=10)
    yield case("tree links, sparse", sparse, workloads.tree_links_fail)
    yield case("tree links, mesh", partial(graphs.mesh, size=5000), workloads.tree_links_fail)
    yield case("Fig. 1 flip", lambda _: graphs.figure_1(1000, True), workloads.flip, FLAPS)
    yield case("Fig. 1, line alone", lambda _: graphs.figure_1(5000, False), workloads.flip, FLAPS)
    yield case("bridge flaps", partial(graphs.bridged, size=5000), workloads.bridge_flaps, FLAPS)


def all_cases(full: bool, data: Path | None) -> list[Case]:
    synthetic = [*_paper(full), *_meshes(full), *_rootless(), *_whole_costs(), *_flaps()]
    return [*synthetic, *_real(data), *_hard()]
