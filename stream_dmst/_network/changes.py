# cython: wraparound=True
"""The tree as subscribers know it, and the net effect of several changes on it."""

from collections.abc import Iterable, Sequence
from typing import Any

import cython
import msgspec

from dmst_core import Change, Link
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Row
from stream_dmst._protocol import Event, LinkId
from stream_dmst._protocol.differences import difference, in_rounds

if not cython.compiled:
    from dmst_core._engine.records import item, record
    from stream_dmst._protocol.links import identity

_FIRST_ROUND = (0,)


class Update(msgspec.Struct, gc=False):
    """A change that has been made, and not announced yet."""

    change: Change
    cause: dict[str, Any]
    totals: dict[str, float]
    """`cost` after the change, and `diameter` for that objective."""
    ts: float
    apply_seconds: float
    repriced: Sequence[Link] = ()
    """The links of `change.updated` as they were before."""
    rounds: Sequence[int] | None = None
    """The round of each link of `change.added`. None until they are put in order."""
    roots: tuple[Sequence[str], Sequence[str]] | None = None
    """The roots before and after, if the acting roots have changed."""


class PublishedTree:
    """A copy of the tree that follows the changes, so that a snapshot costs one list copy."""

    def __init__(
        self,
        options: TreeOptions,
        links: Iterable[Link],
        cut_off: Iterable[str],
        stored: list[Link],
    ) -> None:
        self._direction = options.direction if options.objective == "cost" else None
        self._child_end = options.ends[1]
        self.links = {self._place(link): link for link in links}
        """Each link by its child node, or by both ends where the tree has no direction."""
        self.cut_off = dict.fromkeys(sorted(cut_off))
        self.dirty: set[Any] = {identity(link) for link in set(stored) ^ set(self.links.values())}
        """The links whose rows must be written. `update_dirty` brings it up to date."""
        self._replaced: dict[Any, Link | None] = {}

    def before(self, updated: Sequence[Link]) -> Sequence[Link]:
        """The tree's links whose cost a change will update, with the costs before it."""
        return [self.links[self._place(link)] for link in updated] if updated else ()

    def follow(self, change: Change) -> None:
        added, removed, updated, cut_off, restored = change
        # Overwrite where a node only moves: deleting and inserting would double the dict's size.
        vacated = {self._place(link) for link in removed}
        for link in [*added, *updated]:
            place = self._place(link)
            vacated.discard(place)
            self._replaced.setdefault(place, self.links.get(place))
            self.links[place] = link
        for place in vacated:
            self._replaced.setdefault(place, self.links.pop(place))
        for node in restored:
            del self.cut_off[node]
        for node in cut_off:
            self.cut_off[node] = None

    def update_dirty(self) -> None:
        """Links that have moved and moved back since the last call need no row."""
        for place, old in self._replaced.items():
            if (new := self.links.get(place)) != old:
                self.dirty.update([identity(link) for link in (old, new) if link])
        self.forget_replaced()

    def forget_replaced(self) -> None:
        self._replaced.clear()

    def ordered(self, change: Change) -> tuple[Change, Sequence[int]]:
        """Put the latest change in its safe order, and give its `rounds`."""
        if len(change.added) < 2:
            return change, _FIRST_ROUND if change.added else ()
        added, rounds = in_rounds(change.added, self.links, self._direction)
        return record(Change, (added, *change[1:])), rounds

    def change_to(self, links: Iterable[Link], cut_off: Iterable[str]) -> Change:
        return difference(self.links.values(), self.cut_off.keys(), links, set(cut_off))

    def row(self, link_id: LinkId) -> Row | None:
        link = self.links.get(self._place(link_id))
        return (*link_id, item(link, 2)) if link and identity(link) == link_id else None

    def _place(self, link: Any) -> Any:
        return item(link, self._child_end) if self._direction else (item(link, 0), item(link, 1))


def coalesce(updates: Sequence[Update], last_event: Event | None = None) -> Update | None:
    """One update that does what these did in turn; None if they cancel out.

    Its cause is `last_event`, else that of the last update. Announce it before the tree changes
    again, because it is put in order then.
    """
    change, repriced = net_change([(update.change, update.repriced) for update in updates])
    steps = [update.roots for update in updates if update.roots]
    roots = (steps[0][0], steps[-1][1]) if steps and steps[0][0] != steps[-1][1] else None
    if not change and not roots:
        return None
    last = updates[-1]
    cause = last.cause if last_event is None else last_event.fields
    seconds = sum([update.apply_seconds for update in updates])
    return Update(change, cause, last.totals, last.ts, seconds, repriced, None, roots)


def net_change(steps: Iterable[tuple[Change, Sequence[Link]]]) -> tuple[Change, list[Link]]:
    """Add up changes. Each one, and the sum, comes with its `updated` links at their old costs."""
    before: dict[LinkId, Link | None] = {}
    after: dict[LinkId, Link | None] = {}
    crossed: dict[str, bool] = {}
    for change, repriced in steps:
        added, removed, updated, cut_off, restored = change
        for link in [*removed, *repriced]:
            before.setdefault(link_id := identity(link), link)
            after[link_id] = None
        for link in [*added, *updated]:
            before.setdefault(link_id := identity(link), None)
            after[link_id] = link
        for node in cut_off:
            if crossed.pop(node, None) is None:
                crossed[node] = True
        for node in restored:
            if crossed.pop(node, None) is None:
                crossed[node] = False
    pairs = [(old, after[link_id]) for link_id, old in before.items() if old != after[link_id]]
    net = Change(
        added=[new for old, new in pairs if new and not old],
        removed=[old for old, new in pairs if old and not new],
        updated=[new for old, new in pairs if old and new],
        cut_off=[node for node, is_cut_off in crossed.items() if is_cut_off],
        restored=[node for node, is_cut_off in crossed.items() if not is_cut_off],
    )
    return net, [old for old, new in pairs if old and new]
