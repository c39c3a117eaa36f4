"""Seeded graphs, as NumPy arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import topohub
from scipy.spatial import KDTree

from stream_dmst._formats.files import read_topology
from stream_dmst._formats.topology import FormatOptions

Random = np.random.Generator
NEAREST = 6


@dataclass
class Graph:
    """Nodes are 0 to `size - 1`. Without a `root`, the tree may start anywhere."""

    size: int
    src: np.ndarray
    dst: np.ndarray
    cost: np.ndarray
    root: int | None
    keys: list[Any] | None = None

    def links(self) -> list[tuple[Any, ...]]:
        keys = self.keys or [""] * len(self.src)
        columns = self.src.tolist(), self.dst.tolist(), self.cost.tolist(), keys
        return list(zip(*columns, strict=True))


def paper_costs(random: Random, count: int) -> np.ndarray:
    return random.integers(1, 1001, count)


def _random_pairs(random: Random, size: int, density: float) -> np.ndarray:
    """Each ordered pair of distinct nodes with that chance, as `src * size + dst`."""
    possible = size * (size - 1)
    src, other = np.divmod(
        random.choice(possible, random.binomial(possible, density), replace=False), size - 1
    )
    return src * size + other + (other >= src)


def _with_paper_costs(random: Random, size: int, pairs: np.ndarray) -> Graph:
    src, dst = np.divmod(pairs, size)
    return Graph(size, src, dst, paper_costs(random, len(pairs)), int(random.integers(size)))


def sparse(random: Random, size: int, degree: int) -> Graph:
    return dense(random, size, degree / (size - 1))


def dense(random: Random, size: int, density: float) -> Graph:
    return _with_paper_costs(random, size, _random_pairs(random, size, density))


def embedded_clique(random: Random, size: int, clique: int) -> Graph:
    src, dst = np.divmod(_random_pairs(random, clique, 1), clique)
    pairs = np.union1d(_random_pairs(random, size, 10 / (size - 1)), src * size + dst)
    return _with_paper_costs(random, size, random.permutation(pairs))


def mesh(random: Random, size: int, costs: str = "unequal") -> Graph:
    """Points in a square, each linked both ways with its nearest."""
    points = random.random((size, 2))
    nearest = KDTree(points).query(points, NEAREST + 1)[1][:, 1:]
    ends = np.column_stack([np.repeat(np.arange(size), NEAREST), nearest.ravel()])
    one, other = np.unique(np.sort(ends), axis=0).T
    distance = np.linalg.norm(points[one] - points[other], axis=1)
    return _both_ways(random, size, one, other, distance, costs)


def _both_ways(
    random: Random,
    size: int,
    one: np.ndarray,
    other: np.ndarray,
    length: np.ndarray,
    costs: str,
    max_factor: float = 1.3,
) -> Graph:
    there, back = length * random.uniform(1, max_factor, (2, len(length)))
    cost = np.concatenate([there, there if costs == "equal" else back])
    if costs == "ones":
        cost = np.ones(len(cost), int)
    src, dst = np.concatenate([one, other]), np.concatenate([other, one])
    return Graph(size, src, dst, cost, int(random.integers(size)))


def grid(random: Random, side: int, costs: range) -> Graph:
    """A square grid whose directions each cost a small whole number, as routing metrics do."""
    nodes = np.arange(side * side).reshape(side, side)
    one = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    other = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    return _with_whole_costs(random, nodes.size, one, other, costs)


def preferential(random: Random, size: int, costs: range) -> Graph:
    """Each node is linked both ways with two earlier ones, drawn by their share of the links."""
    ends = [0, 1]
    for node in range(2, size):
        chosen: set[int] = set()
        while len(chosen) < 2:
            chosen.add(ends[random.integers(len(ends))])
        for earlier in sorted(chosen):
            ends += node, earlier
    return _with_whole_costs(random, size, np.array(ends[::2]), np.array(ends[1::2]), costs)


def _with_whole_costs(
    random: Random, size: int, one: np.ndarray, other: np.ndarray, costs: range
) -> Graph:
    src, dst = np.concatenate([one, other]), np.concatenate([other, one])
    cost = random.integers(costs.start, costs.stop, len(src))
    return Graph(size, src, dst, cost, int(random.integers(size)))


def backbone(random: Random, max_factor: float = 1.3) -> Graph:
    """topohub's largest network. Each direction costs its length times 1 to `max_factor`."""
    network = topohub.get("backbone/world")
    number = {node["id"]: index for index, node in enumerate(network["nodes"])}
    edges = [(number[e["source"]], number[e["target"]], e["dist"]) for e in network["edges"]]
    one, other, length = map(np.array, zip(*edges, strict=True))
    return _both_ways(random, len(number), one, other, length, "unequal", max_factor)


def from_file(random: Random, path: Path) -> Graph:
    """A topology file, rooted at a node drawn by its share of the links."""
    links = read_topology(path, FormatOptions(), lambda _: None).links
    number: dict[str, int] = {}
    src = np.array([number.setdefault(link.src, len(number)) for link in links])
    dst = np.array([number.setdefault(link.dst, len(number)) for link in links])
    cost = np.array([link.cost for link in links])
    return Graph(len(number), src, dst, cost, int(random.choice(src)), [link.key for link in links])


def figure_1(size: int, complete: bool) -> Graph:
    """The paper's line, which costs a little more backwards. Every other pair costs far more."""
    line = np.arange(size - 1)
    src, dst = np.concatenate([line, line + 1]), np.concatenate([line + 1, line])
    if complete:
        src, dst = np.nonzero(~np.eye(size, dtype=bool))
    cost = np.select([dst == src + 1, dst == src - 1], [100, 101], 1_000_000)
    return Graph(size, src, dst, cost, None)


def bridged(random: Random, size: int) -> Graph:
    """Two meshes, joined by the last two links."""
    near, far = mesh(random, size // 2), mesh(random, size // 2)
    ends = [near.root, near.size + far.root]
    return Graph(
        2 * near.size,
        np.concatenate([near.src, far.src + near.size, ends]),
        np.concatenate([near.dst, far.dst + near.size, ends[::-1]]),
        np.concatenate([near.cost, far.cost, [near.cost.mean()] * 2]),
        int(random.integers(near.size)),
    )
