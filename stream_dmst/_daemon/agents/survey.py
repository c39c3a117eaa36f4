"""The cables as the switches' reports show them, and what may be done with them."""

from collections.abc import Iterable, Set
from dataclasses import dataclass

from stream_dmst._protocol import LinkId
from stream_dmst._protocol.agents import PortReport

UNKNOWN = ""
"""Stands for everything beyond the trusted reports, as one switch: any of it may be joined."""


@dataclass(slots=True, eq=False)
class End:
    """A port of a switch whose report can be trusted."""

    node: str
    port: PortReport
    cable: LinkId
    may_be_open: bool
    """It is reported open, or has been ordered open since."""
    far: "End | None" = None

    @property
    def far_node(self) -> str:
        return self.far.node if self.far else UNKNOWN

    @property
    def may_carry(self) -> bool:
        return self.may_be_open and (not self.far or self.far.may_be_open)

    @property
    def works(self) -> bool:
        return self.port.up and self.port.open and (not self.far or self.far.port.open)

    @property
    def ready(self) -> bool:
        """Both ends hear each other, in their present lives."""
        far = self.far
        return bool(far and far.far is self and self.port.up and far.port.up)

    def stays(self, keep: Set[LinkId]) -> bool:
        return self.port.up and self.cable in keep


class Components:
    """Which switches are joined by the cables so far."""

    def __init__(self, ends: Iterable[End]) -> None:
        self._parents: dict[str, str] = {}
        for end in ends:
            self.join(end)

    def join(self, end: End) -> bool:
        """Add a cable, and return whether it makes no cycle."""
        near, far = self._top(end.node), self._top(end.far_node)
        if near != far:
            self._parents[near] = far
        return near != far

    def _top(self, node: str) -> str:
        parents = self._parents
        while (parent := parents.get(node, node)) != node:
            parents[node] = parents.get(parent, parent)
            node = parents[node]
        return node


def to_keep(ends: list[End], tree: Set[LinkId], patient: bool) -> set[LinkId]:
    """The tree's cables, and working ones outside it for as long as they are of use.

    That is all of them if `patient`. Otherwise they stand in for cables that cannot be opened yet.
    """
    wanted = [end for end in ends if end.cable in tree]
    spare = [end for end in ends if end.cable not in tree and end.works]
    if spare and not patient:
        all_known = all(end.far for end in ends if end.port.up)
        if all_known and sum(end.ready for end in wanted) == 2 * len(tree):
            spare = []
        else:
            joined = Components(end for end in wanted if end.ready or end.works)
            spare = [end for end in spare if joined.join(end)]
    return {end.cable for end in (*wanted, *spare)}


def to_open(ends: list[End], tree: Set[LinkId]) -> set[End]:
    """The ends of those of the tree's cables that make no cycle with any that may be open."""
    waiting = [end for end in ends if not end.works and end.cable in tree and end.ready]
    if not waiting:
        return set()
    joined = Components(end for end in ends if end.may_carry)
    cleared: set[End] = set()
    for end in waiting:
        if end.far and end not in cleared and (end.may_carry or joined.join(end)):
            cleared |= {end, end.far}
    return cleared
