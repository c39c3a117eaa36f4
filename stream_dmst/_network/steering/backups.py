"""Which backup roots act: those that no root and no earlier backup can reach.

Each backup keeps the proof of its answer: a path that leads to it, or a set of nodes that no link
crosses. Only a link that breaks a proof starts a search, and the search is made from both ends in
turn, so that a dead root or an isolated backup is seen at once.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from stream_dmst._network.options import End, TreeOptions
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.links import identity

LinksAt: TypeAlias = Callable[[str], Iterable[LinkTuple]]
"""The links into and out of a node that the tree may use."""


class _Path(NamedTuple):
    """A path from an earlier root to the backup."""

    places: dict[str, int]
    longest: int
    """Repairs may make the path this long. Then a short one is searched for again."""


class _Side(NamedTuple):
    """A set with every node that the earlier roots reach, or every node that reaches the backup."""

    nodes: set[str]
    of_roots: bool


class Backups:
    def __init__(self, options: TreeOptions, links_at: LinksAt) -> None:
        self._links_at = links_at
        self._tail, self._head = options.ends
        self._roots = options.roots
        order = (*options.roots, *options.backup_roots)
        self._ranks = {root: rank for rank, root in enumerate(order)}
        self._proofs = {backup: self._search(backup) for backup in options.backup_roots}

    @property
    def acting(self) -> tuple[str, ...]:
        """The roots, and then the backups that act."""
        return self._acting(self._proofs)

    def follow(self, gained: Sequence[LinkTuple], lost: Sequence[LinkId]) -> None:
        """Update the proofs for changes that `links_at` already shows. Repeats are harmless."""
        for backup, proof in self._proofs.items():
            if isinstance(proof, _Path):
                self._proofs[backup] = self._repaired(backup, proof, lost)
            elif not self._widen(backup, proof, gained):
                self._proofs[backup] = self._search(backup)

    def forget(self, node: str) -> None:
        if node not in self._ranks:
            for proof in self._proofs.values():
                if isinstance(proof, _Side):
                    proof.nodes.discard(node)

    def acting_without(self, lost: Collection[LinkId]) -> tuple[str, ...]:
        """What `acting` would be if these links failed."""
        absent = set(lost)
        proofs = {
            backup: self._repaired(backup, proof, lost, absent)
            if isinstance(proof, _Path)
            else proof
            for backup, proof in self._proofs.items()
        }
        return self._acting(proofs)

    def _acting(self, proofs: dict[str, _Path | _Side]) -> tuple[str, ...]:
        return *self._roots, *(node for node, proof in proofs.items() if isinstance(proof, _Side))

    def _repaired(
        self, backup: str, path: _Path, lost: Iterable[LinkId], absent: Collection[LinkId] = ()
    ) -> _Path | _Side:
        places = path.places
        breaks = [
            place
            for link in lost
            if (place := places.get(link[self._head])) and places.get(link[self._tail]) == place - 1
        ]
        if not breaks:
            return path
        if len(places) > path.longest:
            return self._search(backup, absent=absent)
        nodes = list(places)
        found = self._search(backup, nodes[: min(breaks)], nodes[max(breaks) :], absent)
        return found._replace(longest=path.longest) if isinstance(found, _Path) else found

    def _widen(self, backup: str, side: _Side, gained: Sequence[LinkTuple]) -> bool:
        """Add the nodes that new links join to a side. False if it then meets the other side."""
        nodes, rank = side.nodes, self._ranks[backup]
        near, far = self._ends(side.of_roots)
        joined: list[str] = [link[far] for link in gained if link[near] in nodes]
        while joined:
            if (node := joined.pop()) not in nodes:
                if node == backup if side.of_roots else self._ranks.get(node, rank) < rank:
                    return False
                nodes.add(node)
                joined += self._neighbours(node, side.of_roots, ())
        return True

    def _search(
        self,
        backup: str,
        start: Sequence[str] = (),
        end: Sequence[str] = (),
        absent: Collection[LinkId] = (),
    ) -> _Path | _Side:
        """`start` and `end` are what is left of a path, to be joined by a detour."""
        earlier = list(self._ranks)[: self._ranks[backup]]
        # Each side maps a node to its neighbour on the way back to where that side began.
        ahead = dict.fromkeys(earlier, "") | {later: node for node, later in pairwise(start)}
        behind = {backup: ""} | dict(pairwise(end))
        sides = (
            (True, ahead, behind, deque(dict.fromkeys((*reversed(start), *earlier)))),
            (False, behind, ahead, deque(end or [backup])),
        )
        while True:
            for of_roots, side, other, waiting in sides:
                if not waiting:
                    return _Side(set(side), of_roots)
                node = waiting.popleft()
                for neighbour in self._neighbours(node, of_roots, absent):
                    if neighbour not in side:
                        side[neighbour] = node
                        if neighbour in other:
                            return _path_through(neighbour, ahead, behind)
                        waiting.append(neighbour)

    def _ends(self, forward: bool) -> tuple[End, End]:
        return (self._tail, self._head) if forward else (self._head, self._tail)

    def _neighbours(self, node: str, forward: bool, absent: Collection[LinkId]) -> Iterator[str]:
        near, far = self._ends(forward)
        for link in self._links_at(node):
            if link[near] == node and not (absent and identity(link) in absent):
                yield link[far]


def _path_through(meeting: str, ahead: dict[str, str], behind: dict[str, str]) -> _Path:
    nodes = deque([meeting])
    while before := ahead[nodes[0]]:
        nodes.appendleft(before)
    while after := behind[nodes[-1]]:
        nodes.append(after)
    return _Path({node: place for place, node in enumerate(nodes)}, 2 * len(nodes) + 16)
