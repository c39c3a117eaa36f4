"""The objective with steering applied: it is given only the links that are allowed."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, filterfalse
from typing import Any, Protocol

from dmst_core import Change, Link
from stream_dmst._network.changes import PublishedTree
from stream_dmst._network.cost import CostObjective
from stream_dmst._network.diameter import DiameterObjective
from stream_dmst._network.links.records import USABLE
from stream_dmst._network.objective import Job, Objective
from stream_dmst._network.steering.backups import Backups
from stream_dmst._network.steering.commands import Command
from stream_dmst._network.steering.state import Steering
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.links import identity

ANCHOR = ""
"""No node has this name. With backups it is the engine's one root, with a link of cost 0
to each acting root, so that a backup starts or stops acting by an ordinary update."""


class Links(Protocol):
    """The network as it is, with every edit that the objective is about to be given."""

    @property
    def nodes(self) -> Collection[str]: ...
    def in_state(self, state: int) -> Iterable[LinkTuple]: ...
    def usable_at(self, node: str, /) -> Iterable[LinkTuple]: ...


class SteeredObjective(Objective):
    """This class stores nothing for each link: it asks the table for those that steering affects.

    `prefer` is the tree from before a restart.
    """

    def __init__(
        self, steering: Steering, table: Links, prefer: Sequence[Link], now: float
    ) -> None:
        self._steering, self._table, self._drains = steering, table, steering.drains
        self._parent_end, self._child_end = steering.options.ends
        self._build(prefer, now)

    @property
    def links(self) -> Sequence[Link]:
        return self._real(self._inner.links)

    @property
    def roots(self) -> Sequence[str]:
        return self.acting or self._inner.roots

    @property
    def cut_off(self) -> Iterable[str]:
        return self._inner.cut_off

    @property
    def depth(self) -> int:
        return self._inner.depth - bool(self._anchored)

    def totals(self) -> dict[str, float]:
        return self._inner.totals()

    def update(self, links: Sequence[LinkTuple], remove: Sequence[LinkId], now: float) -> Change:
        """A link that is not allowed is dropped, so a drain need only name its links again."""
        drains = self._drains
        if not (drains.nodes or drains.links or self._backups):
            return self._inner.update(links, remove, now)
        allowed = list(filter(drains.allow, links))
        withheld = [link for link in links if not drains.allow(link)]
        remove = [*remove, *map(identity, withheld)]
        if self._backups:
            self._backups.follow(allowed, remove)
            self._reanchor(self._backups.acting, allowed, remove)
            withheld += filter(self._enters_root, allowed)
            allowed = list(filterfalse(self._enters_root, allowed))
        change = self._inner.update(allowed, remove, now) if allowed or remove else Change()
        names = (name for link in withheld for name in link[:2])
        new_nodes = [node for name in names for node in self._inner.add_node(name).cut_off]
        added, removed, updated, cut_off, restored = change
        return Change(
            self._real(added), self._real(removed), updated, [*cut_off, *new_nodes], restored
        )

    def apply(self, command: Command, now: float, tree: PublishedTree) -> Change:
        """Apply a control event, or raise `Refused` having changed nothing."""
        steering, event = self._steering, command.event
        if event.op == "set_roots":
            before = steering.options
            steering.set_roots(command)
            if steering.options == before:
                return Change()
            self._build(list(tree.links.values()), now)
            return tree.change_to(self.links, self.cut_off)
        steering.drain(command)
        if event.links:
            near = self._table.usable_at(event.fields["src"])
            links = [link for link in near if identity(link) in event.links]
        else:
            links = self.relayed_by([event.fields["node"]])
        return self.update(links, (), now) if links else Change()

    def relayed_by(self, nodes: Iterable[str]) -> list[LinkTuple]:
        """The usable links that lead from these nodes away from the roots."""
        end = self._parent_end
        return [link for node in nodes for link in self._table.usable_at(node) if link[end] == node]

    def add_node(self, node: str) -> Change:
        return self._inner.add_node(node)

    def remove_node(self, node: str) -> Change:
        if self._backups:
            self._backups.forget(node)
        return Change() if node in self._anchored else self._inner.remove_node(node)

    def next_deadline(self) -> float | None:
        return self._inner.next_deadline()

    def take_job(self, now: float) -> Job | None:
        return self._inner.take_job(now)

    def finish_job(self, result: Any, now: float) -> Change:
        return self._inner.finish_job(result, now)

    def _build(self, prefer: Sequence[Link], now: float) -> None:
        options, drains = self._steering.options, self._drains
        links = self._table.in_state(USABLE)
        if drains.nodes or drains.links:
            links = filter(drains.allow, links)
        self._backups = Backups(options, self._allowed_at) if options.backup_roots else None
        self.acting = self._backups.acting if self._backups else options.roots
        """The roots and the backups that act; empty in a forest. Replaced only if they change."""
        self._anchored = frozenset(self.acting if self._backups else ())
        if self._anchored:
            links = chain(map(self._anchor, self.acting), filterfalse(self._enters_root, links))
            options = replace(options, roots=(ANCHOR,), backup_roots=())
        nodes = self._table.nodes
        self._inner: Objective = (
            CostObjective(options, links, nodes, prefer)
            if options.objective == "cost"
            else DiameterObjective(options, links, nodes, prefer, now)
        )

    def _reanchor(
        self, acting: tuple[str, ...], links: list[LinkTuple], remove: list[LinkId]
    ) -> None:
        """Add to an update the edits that make `acting` the roots."""
        if acting == self.acting:
            return
        before = self._anchored
        self.acting, self._anchored = acting, frozenset(acting)
        for backup in sorted(before ^ self._anchored):
            into = [link for link in self._allowed_at(backup) if link[self._child_end] == backup]
            anchor = [self._anchor(backup)]
            links += into if backup in before else anchor
            remove += map(identity, anchor if backup in before else into)

    def _allowed_at(self, node: str) -> Iterator[LinkTuple]:
        return filter(self._drains.allow, self._table.usable_at(node))

    def _enters_root(self, link: LinkTuple) -> bool:
        """A link into an acting root is left out, since at cost 0 it would tie with the anchor."""
        return link[self._child_end] in self._anchored and link[self._parent_end] != ANCHOR

    def _anchor(self, root: str) -> LinkTuple:
        return (root, ANCHOR, 0, "") if self._parent_end else (ANCHOR, root, 0, "")

    def _real(self, links: Sequence[Link]) -> Sequence[Link]:
        end = self._parent_end
        return [link for link in links if link[end] != ANCHOR] if self._anchored else links
