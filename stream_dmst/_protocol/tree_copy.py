"""A subscriber's copy of the tree: snapshots and changes may arrive late, twice or not at all."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from dmst_core import Link
from stream_dmst._protocol.differences import difference, in_rounds
from stream_dmst._protocol.links import LinkId, identity
from stream_dmst._protocol.published import UNREADABLE, decode_published
from stream_dmst._protocol.terms import TermFilter, term_of

BACKLOG = 10_000
"""The most changes kept for a slow reader, or while a snapshot is awaited."""
_CHANGE_LISTS = ("added", "removed", "updated", "cut_off", "restored")
_Links = dict[tuple[Any, Any, Any], Link]
_Tree = tuple[_Links, set[str]]


@dataclass(frozen=True, slots=True)
class TreeChange:
    """One step of the tree, with the fields of a change message.

    A step that the mirror worked out itself has no `latency`, and its `cause` is
    `{"op": "snapshot"}`, or `{"op": "backlog"}` for many changes that were not read in time.
    """

    epoch: str
    seq: int
    ts: float
    cost: float
    diameter: float | None
    added: tuple[Link, ...]
    removed: tuple[Link, ...]
    updated: tuple[Link, ...]
    cut_off: tuple[str, ...]
    restored: tuple[str, ...]
    cause: dict[str, Any]
    latency: dict[str, float] | None
    rounds: tuple[int, ...] = ()
    roots: tuple[str, ...] | None = None
    """None if the step does not change the roots."""
    term: int | None = None
    """None unless the daemon was elected."""
    described: tuple[dict[str, Any], ...] | None = None
    """The `node`, `label` and `position` of the step's nodes, if a map has given any."""


class _Parts:
    """Joins a split message. A part of another message drops the one that was incomplete."""

    def __init__(self) -> None:
        self._of: object = None
        self._parts: dict[int, dict[str, Any]] = {}

    def first_missing(self) -> int | None:
        """The first missing part of the incomplete message, if there is one."""
        return next(n for n in count() if n not in self._parts) if self._parts else None

    def join(self, message: dict[str, Any]) -> dict[str, Any] | None:
        if "parts" not in message:
            return message
        # Two snapshots can share a seq, and need not list their links in one order.
        of = [message[field] for field in ("epoch", "seq", "ts", "parts")]
        if of != self._of:
            self._of, self._parts = of, {}
        self._parts[message["part"]] = message
        if len(self._parts) < message["parts"]:
            return None
        parts = [self._parts[index] for index in range(message["parts"])]
        self._of, self._parts = None, {}
        lists = [name for name, value in message.items() if isinstance(value, list)]
        return message | {name: [x for part in parts for x in part[name]] for name in lists}


class TreeCopy:
    def __init__(self) -> None:
        self.links: _Links = {}
        self.cut_off: set[str] = set()
        self.roots: tuple[str, ...] = ()
        self.drained: frozenset[str] = frozenset()
        self.drained_links: frozenset[LinkId] = frozenset()
        self.direction: str | None = None
        self.cost: float = 0
        self.diameter: float | None = None
        self.epoch: str | None = None
        self.seq = 0
        self.terms = TermFilter()
        self._ts = 0.0
        self.unread: deque[TreeChange] = deque()
        self._as_read: _Tree = ({}, set())
        self._expected: object = None
        self._early: deque[TreeChange] = deque(maxlen=BACKLOG)
        self._change_parts, self._snapshot_parts = _Parts(), _Parts()

    @property
    def in_sync(self) -> bool:
        return self.epoch is not None and self._expected == self.epoch and not self._early

    @property
    def missing_part(self) -> int | None:
        return self._snapshot_parts.first_missing()

    def read(self) -> TreeChange:
        """The oldest unread change. Those read always add up to a tree that the daemon had."""
        change = self.unread.popleft()
        _follow(self._as_read, change)
        return change

    def expect(self, epoch: object) -> None:
        """Note the epoch that the daemon has announced."""
        self._expected = epoch

    def take_change(self, payload: bytes) -> None:
        try:
            message = self._join(self._change_parts, payload, False)
            change = message and _change(message)
        except UNREADABLE:
            return  # if it was a change, the next one or the next snapshot shows the gap
        if change:
            self._expected = change.epoch
            self._offer(change)

    def take_snapshot(self, payload: bytes, retained: bool = False) -> None:
        try:
            if not (message := self._join(self._snapshot_parts, payload, retained)):
                return
            is_older = "term" not in message and message["ts"] < self._ts
            if retained and is_older and message["epoch"] != self.epoch:
                return  # a broker that was killed has gone back to an earlier run's tree
            epoch, seq, roots = message["epoch"], message["seq"], _names(message["roots"])
            drained = frozenset(_names(message.get("drained", ())))
            drained_links = frozenset(map(_link_id, message.get("drained_links", ())))
            if epoch != self.epoch or seq > self.seq:
                empty = dict.fromkeys(_CHANGE_LISTS, ())
                head = _change(message | empty | {"cause": {"op": "snapshot"}})
                tree = _by_id(_links(message["links"])), set(_names(message["cut_off"]))
                self.direction = message.get("direction") if head.diameter is None else None
                head = replace(head, roots=None if roots == self.roots else roots)
                self._apply(_difference(head, (self.links, self.cut_off), tree))
        except UNREADABLE:
            return
        self._expected = epoch
        self.drained, self.drained_links = drained, drained_links
        if seq == self.seq:
            self.roots = roots
        early, self._early = self._early, deque(maxlen=BACKLOG)
        for change in early:
            if change.epoch == epoch:
                self._offer(change)

    def _join(self, parts: _Parts, payload: bytes, retained: bool) -> dict[str, Any] | None:
        message = decode_published(payload)
        is_accepted = self.terms.admits(term_of(message), time.monotonic(), retained)
        return parts.join(message) if is_accepted else None

    def _offer(self, change: TreeChange) -> None:
        if change.epoch != self.epoch or change.seq > self.seq + 1:
            self._early.append(change)
        elif change.seq > self.seq:
            self._apply(change)

    def _apply(self, change: TreeChange) -> None:
        tree = self.links, self.cut_off
        _follow(tree, change)
        self.epoch, self.seq, self._ts = change.epoch, change.seq, change.ts
        self.cost, self.diameter = change.cost, change.diameter
        if change.roots is not None:
            self.roots = change.roots
        if len(self.unread) >= BACKLOG:
            has_roots = any(step.roots is not None for step in (change, *self.unread))
            self.unread.clear()
            roots = self.roots if has_roots else None
            head = replace(change, cause={"op": "backlog"}, latency=None, roots=roots)
            change = _difference(head, self._as_read, tree)
        self.unread.append(self._in_order(change))

    def _in_order(self, change: TreeChange) -> TreeChange:
        """Add `rounds` to the copy's own steps, and to those of a daemon that sends none."""
        if len(change.rounds) == len(change.added):
            return change
        links = self.links.values() if len(change.added) > 1 else ()
        above = {link.src if self.direction == "in" else link.dst: link for link in links}
        added, rounds = in_rounds(change.added, above, self.direction)
        return replace(change, added=tuple(added), rounds=tuple(rounds))


def _follow(tree: _Tree, change: TreeChange) -> None:
    links, cut_off = tree
    for link in change.removed:
        links.pop(identity(link), None)
    links.update(_by_id(change.added + change.updated))
    cut_off.difference_update(change.restored)
    cut_off.update(change.cut_off)


def _change(message: dict[str, Any]) -> TreeChange:
    return TreeChange(
        epoch=message["epoch"],
        seq=message["seq"],
        ts=message["ts"],
        cost=message["cost"],
        diameter=message.get("diameter"),
        added=_links(message["added"]),
        removed=_links(message["removed"]),
        updated=_links(message["updated"]),
        cut_off=_names(message["cut_off"]),
        restored=_names(message["restored"]),
        cause=message["cause"],
        latency=message.get("latency"),
        rounds=tuple(message.get("rounds", ())),
        roots=_names(message["roots"]) if "roots" in message else None,
        term=term_of(message),
        described=tuple(map(_description, message.get("described", ()))) or None,
    )


def _links(records: Iterable[dict[str, Any]]) -> tuple[Link, ...]:
    return tuple(Link(str(r["src"]), str(r["dst"]), r["cost"], str(r["key"])) for r in records)


def _description(record: dict[str, Any]) -> dict[str, Any]:
    label, position = record["label"], record["position"]
    is_point = isinstance(position, list) and list(map(type, position)) == [float, float]
    return {
        "node": str(record["node"]),
        "label": None if label is None else str(label),
        "position": position if is_point else None,
    }


def _link_id(record: dict[str, Any]) -> LinkId:
    return str(record["src"]), str(record["dst"]), str(record["key"])


def _names(names: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, names))


def _by_id(links: Iterable[Link]) -> _Links:
    return {identity(link): link for link in links}


def _difference(head: TreeChange, before: _Tree, after: _Tree) -> TreeChange:
    change = difference(before[0].values(), before[1], after[0].values(), after[1])
    lists: dict[str, Any] = {name: tuple(items) for name, items in change._asdict().items()}
    return replace(head, rounds=(), **lists)
