"""A tree or a ranking for a person at a terminal."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from dmst_core import Link
from stream_dmst._cli.solve.solutions import Ranking, Solution
from stream_dmst._common import text
from stream_dmst._common.text import printable
from stream_dmst._formats.topology import Topology

DEEPEST = 20
"""A branch that goes deeper starts again at the margin, so lines stay short."""
counted = partial(text.counted, commas=False)


class Strokes(NamedTuple):
    branch: str
    last_branch: str
    trunk: str


BOX_STROKES = Strokes("├─ ", "└─ ", "│  ")
ASCII_STROKES = Strokes("|- ", "`- ", "|  ")


def tree_lines(solution: Solution, strokes: Strokes) -> Iterator[str]:
    yield from _drawing(solution, strokes)
    yield ""
    topology = solution.topology
    for heading, nodes in (("Cut off", solution.cut_off), ("Without links", solution.unlinked)):
        if nodes:
            yield f"{heading}: {', '.join(node_text(topology, node) for node in nodes)}"
    if solution.diameter is None:
        depth, stretch = solution.paths()
        worst = "" if stretch is None else f", worst stretch {stretch:,.2f}"
        yield f"Depth {counted(depth, 'hop')}{worst}"
    node_count, link_count = len(solution.nodes), len(solution.links)
    figures = [f"Cost {number_text(solution.cost)}"]
    if solution.diameter is not None:
        figures.append(f"diameter {number_text(solution.diameter)}")
    reached = node_count - len(solution.cut_off)
    trees = counted(reached - link_count, "tree")
    towards = ", each with a path to its root" if solution.direction == "in" else ""
    yield (
        f"{', '.join(figures)}: {counted(link_count, 'link')} in {trees}, "
        f"{reached} of {counted(node_count, 'node')}{towards}"
    )


def ranking_lines(ranking: Ranking) -> Iterator[str]:
    costs = [number_text(cost) for _, cost in ranking.costs]
    width = max(map(len, ["Cost", *costs]))
    yield f"{'Cost':>{width}}  Root"
    for (node, _), cost in zip(ranking.costs, costs, strict=True):
        yield f"{cost:>{width}}  {node_text(ranking.topology, node)}"
    yield ""
    yield f"{len(costs)} of {counted(len(ranking.topology.linked()), 'node')} can be the root"


def _drawing(solution: Solution, strokes: Strokes) -> Iterator[str]:
    neighbours: dict[str, list[tuple[str, Link]]] = defaultdict(list)
    for link in solution.links:
        neighbours[link.src].append((link.dst, link))
        neighbours[link.dst].append((link.src, link))
    drawn = set(solution.cut_off)

    def branches(node: str, indent: str) -> Sequence[tuple[str, Link, str, bool]]:
        children = sorted((pair for pair in neighbours[node] if pair[0] not in drawn), reverse=True)
        return [(child, link, indent, index == 0) for index, (child, link) in enumerate(children)]

    # A least-diameter tree has no root, so it hangs from its first node.
    for root in solution.roots or solution.nodes:
        tops = deque([] if root in drawn else [root])
        while tops:
            top = tops.popleft()
            yield node_text(solution.topology, top) + (", continued" if top in drawn else "")
            drawn.add(top)
            stack = list(branches(top, ""))
            while stack:
                node, link, indent, last = stack.pop()
                drawn.add(node)
                below = branches(node, indent + ("   " if last else strokes.trunk))
                line = indent + (strokes.last_branch if last else strokes.branch)
                line += f"{node_text(solution.topology, node)}  {number_text(link.cost)}"
                line += f"  via {printable(str(link.key))}" if link.key else ""
                if below and len(indent) >= DEEPEST * len(strokes.trunk):
                    tops.append(node)
                    line += "  (continued below)"
                else:
                    stack += below
                yield line


def node_text(topology: Topology, node: str) -> str:
    label = topology.nodes[node].label
    return printable(f"{node} ({label})" if label else node)


def number_text(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.{6 if abs(value) < 1e5 else 13}g}"
