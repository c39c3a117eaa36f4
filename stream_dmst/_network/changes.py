"""The tree as subscribers know it, and the net effect of several changes on it."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dmst_core import Change, Link
from stream_dmst._network.saved import Row
from stream_dmst._protocol import Event, LinkId
from stream_dmst._protocol.links import identity


class Update(NamedTuple):
    """A change that has been made and is yet to be announced."""

    change: Change
    cause: dict[str, Any]
    totals: dict[str, float]
    """`cost` after the change, and `diameter` for that objective."""
    ts: float
    apply_seconds: float
    repriced: Sequence[Link] = ()
    """The links of `change.updated` as they were before."""


class PublishedTree:
    """A copy of the tree that follows the changes, so that a snapshot costs one list copy."""

    def __init__(self, links: Iterable[Link], cut_off: Iterable[str], stored: list[Link]) -> None:
        self.links = {identity(link): link for link in links}
        self.cut_off = dict.fromkeys(sorted(cut_off))
        self.dirty = {identity(link) for link in set(stored) ^ set(self.links.values())}

    def before(self, updated: Sequence[Link]) -> Sequence[Link]:
        """The links that a change not yet followed will reprice, at their present costs."""
        return [self.links[identity(link)] for link in updated] if updated else ()

    def follow(self, change: Change) -> None:
        links = self.links
        for link in change.removed:
            link_id = identity(link)
            del links[link_id]
            self.dirty.add(link_id)
        for link in (*change.added, *change.updated):
            link_id = identity(link)
            links[link_id] = link
            self.dirty.add(link_id)
        for node in change.restored:
            del self.cut_off[node]
        for node in change.cut_off:
            self.cut_off[node] = None

    def row(self, link_id: LinkId) -> Row | None:
        link = self.links.get(link_id)
        return link and (*link_id, link.cost)


def coalesce(updates: Sequence[Update], last_event: Event | None = None) -> Update | None:
    """One update that does what these did in turn; None if they cancel out.

    Its cause is `last_event`, else that of the last update.
    """
    change, repriced = net_change((update.change, update.repriced) for update in updates)
    if not change:
        return None
    last = updates[-1]
    cause = last.cause if last_event is None else last_event.fields
    seconds = sum(update.apply_seconds for update in updates)
    return Update(change, cause, last.totals, last.ts, seconds, repriced)


def net_change(steps: Iterable[tuple[Change, Sequence[Link]]]) -> tuple[Change, list[Link]]:
    """Add up changes, each given and the sum returned with its `updated` links as they were."""
    before: dict[LinkId, Link | None] = {}
    after: dict[LinkId, Link | None] = {}
    crossed: dict[str, bool] = {}
    for change, repriced in steps:
        for link in (*change.removed, *repriced):
            before.setdefault(identity(link), link)
            after[identity(link)] = None
        for link in (*change.added, *change.updated):
            before.setdefault(identity(link), None)
            after[identity(link)] = link
        for nodes, is_cut_off in ((change.cut_off, True), (change.restored, False)):
            for node in nodes:
                if crossed.pop(node, None) is None:
                    crossed[node] = is_cut_off
    pairs = [(old, after[link_id]) for link_id, old in before.items() if old != after[link_id]]
    net = Change(
        added=[new for old, new in pairs if new and not old],
        removed=[old for old, new in pairs if old and not new],
        updated=[new for old, new in pairs if old and new],
        cut_off=[node for node, is_cut_off in crossed.items() if is_cut_off],
        restored=[node for node, is_cut_off in crossed.items() if not is_cut_off],
    )
    return net, [old for old, new in pairs if old and new]
