"""An order in which a change's links can be applied without ever making a loop.

A node may move to its new parent once every node above it in the new tree has. Its path then
leads to a root, and no later step touches that path.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Protocol, TypeAlias

import cython

from dmst_core._links import Change, Link, Node

if not cython.compiled:
    from dmst_core._engine.records import item

LinkAbove: TypeAlias = Callable[[Node], Link | None]
"""The tree's link between a node and its parent."""


class Tree(Protocol):
    def link_into(self, node: Node) -> Link | None: ...


def safe_order(change: Change, tree: Tree) -> list[list[Link]]:
    """The links of `change.added` in rounds, from the roots down. Call it before the next update.

    First clear the nodes that lost their parent and get no other. Then finish each round before
    the next begins, its links in any order or all at once, and the parents never form a loop.
    """
    for link in change.added:
        if tree.link_into(link.dst) != link:
            raise ValueError(f"{link} is not in the tree: the change must be its latest")
    ordered = zip(*root_first(change.added, tree.link_into), strict=True)
    return [[link for link, _ in same] for _, same in groupby(ordered, lambda pair: pair[1])]


def root_first(
    added: Sequence[Link], link_above: LinkAbove, inward: bool = False
) -> tuple[list[Link], list[int]]:
    """The links sorted by round, and each one's round: the added links between it and its root.

    With `inward`, links run from child to parent.
    """
    child_end, parent_end = (0, 1) if inward else (1, 0)
    moved = {item(link, child_end): item(link, parent_end) for link in added}
    parents = _joined(moved, link_above, parent_end)
    moved_above: dict[Node, int] = {}  # a node's own move included
    for node in moved:
        trail = []
        while node in parents:
            trail.append(node)
            node = parents.pop(node)
        count = moved_above.get(node, 0)
        for node in reversed(trail):
            count = moved_above[node] = count + (node in moved)
    rounds = [moved_above[item(link, child_end)] - 1 for link in added]
    order = sorted(range(len(rounds)), key=rounds.__getitem__)
    return [added[index] for index in order], [rounds[index] for index in order]


def _joined(moved: dict[Node, Node], link_above: LinkAbove, parent_end: int) -> dict[Node, Node]:
    """The parents of the moved nodes, and of the nodes on the paths that join them.

    The paths are climbed in step, and only until all have met, so the tree's depth costs nothing.
    """
    parents = moved.copy()
    climbers = list({parent for parent in moved.values() if parent not in moved})
    seen = {*moved, *climbers}
    may_be_left = 1  # until one reaches a root, the last climber is above all the others
    turn = 0
    while len(climbers) - turn > may_be_left:
        node = climbers[turn]
        turn += 1
        if (link := link_above(node)) is None:
            may_be_left = 0
        elif (parent := parents.setdefault(node, item(link, parent_end))) not in seen:
            seen.add(parent)
            climbers.append(parent)
    return parents
