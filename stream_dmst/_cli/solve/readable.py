"""A tree or a ranking for a person at a terminal."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from dmst_core import Link
from stream_dmst._cli.solve.solutions import Ranking, Solution
from stream_dmst._common import text
from stream_dmst._common.text import printable
from stream_dmst._formats.topology import Topology

DEEPEST = 20
"""The deepest indentation. A deeper branch starts again at the margin, so lines stay short."""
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
    onward, topology = solution.onward, solution.topology
    drawn = set(solution.cut_off)
    widest = DEEPEST * len(strokes.trunk)

    def branches(node: str, indent: str) -> list[tuple[str, Link, str, bool]]:
        """A node's children, last first, to be put on a stack."""
        found: list[tuple[str, Link, str, bool]] = []
        for child, link in reversed(onward.get(node, ())):
            if child not in drawn:
                found.append((child, link, indent, not found))
        return found

    # A least-diameter tree has no root, so it is drawn from its first node.
    for root in solution.roots or sorted(solution.nodes):
        tops = deque([] if root in drawn else [root])
        while tops:
            top = tops.popleft()
            yield node_text(topology, top) + (", continued" if top in drawn else "")
            drawn.add(top)
            stack = branches(top, "")
            while stack:
                node, link, indent, last = stack.pop()
                drawn.add(node)
                below = branches(node, indent + ("   " if last else strokes.trunk))
                stroke = strokes.last_branch if last else strokes.branch
                line = f"{indent}{stroke}{node_text(topology, node)}  {number_text(link.cost)}"
                if link.key:
                    line += f"  via {printable(str(link.key))}"
                if below and len(indent) >= widest:
                    tops.append(node)
                    line += "  (continued below)"
                else:
                    stack += below
                yield line


def node_text(topology: Topology, node: str) -> str:
    label = topology.nodes[node].label
    return printable(f"{node} ({label})" if label else node)


def number_text(value: float) -> str:
    if isinstance(value, int):
        return str(value)
    return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.13g}"
