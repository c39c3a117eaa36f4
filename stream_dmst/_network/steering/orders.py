"""The steering in force: the flags, the control events so far, and the leaves that maps state."""

import json
import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import quoted
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Row
from stream_dmst._network.steering.drains import Drains
from stream_dmst._protocol import Event, Limits, LinkId
from stream_dmst._protocol.events import Refused

Subject: TypeAlias = tuple[str, str]
"""`("node", name)`, `("link", its id as JSON)`, `("leaves", source)` or `("roots", "")`."""
_ROOTS = ("roots", "")


class Order(NamedTuple):
    value: str | None
    """JSON. None once it is withdrawn; it then stays a while, for its `ts` to stop late events."""
    ts: float | None


class Steering:
    """Only its own methods change its sets, and they do so in place."""

    def __init__(self, flags: TreeOptions, limits: Limits, rows: Iterable[Row]) -> None:
        flags.require_roots()
        self._flags, self._limits = flags, limits
        self.options = flags
        """The flags, with the roots of `set_roots`."""
        self.nodes: set[str] = set()
        """Drained by an event."""
        self.links: set[LinkId] = set()
        self.leaves = flags.leaves
        """From `--leaf` and from maps."""
        self._no_relays = set(flags.leaves)
        self.drains = Drains(self._no_relays, self.links, flags.ends[0])
        self.version = 0
        """Rises whenever `drains` changes."""
        self.warnings: list[str] = []
        """What was stored, but does not hold under these flags."""
        self.dirty: set[Subject] = set()
        self._orders = {(kind, name): Order(value, ts) for kind, name, value, ts in rows}
        self._withdrawn: OrderedDict[Subject, float] = OrderedDict()
        self._stated: dict[str, frozenset[str]] = {}
        self._load()

    def is_late(self, event: Event, ts: float | None, now: float) -> bool:
        """Whether a newer control event has spoken of something that this one names."""
        return not all(self._is_news(subject, ts, now) for subject in _subjects(event))

    def drain(self, event: Event, ts: float | None, now: float) -> None:
        """Take a `drain` or an `undrain`, or raise `Refused` having changed nothing."""
        draining = event.op == "drain"
        self._check_drain(event, draining)
        for subject in _subjects(event):
            if self._is_news(subject, ts, now):
                self._record(subject, "true" if draining else None, ts, now)
                self._set_drained(subject, draining)

    def set_roots(self, event: Event, ts: float | None, now: float) -> None:
        lists = {name: event.fields.get(name, []) for name in ("roots", "backup_roots")}
        try:
            options = self._with_roots(lists)
        except UsageError as error:
            raise Refused(f"set_roots: {error}") from None
        if self._is_news(_ROOTS, ts, now):
            self._record(_ROOTS, json.dumps(lists | {"flags": self._root_flags()}), ts, now)
            self.options = options
            self._gather_leaves()

    def state_leaves(self, event: Event, ts: float | None, now: float) -> Iterable[str]:
        """Take the leaves of a `replace`, and return the nodes that start or stop relaying."""
        if "src" in event.fields or "dst" in event.fields or not (event.leaves or self._stated):
            return ()
        # Without a source it speaks for the whole network, and so for every source.
        lists = {} if event.source else dict.fromkeys(self._stated, frozenset[str]())
        lists[event.source or ""] = frozenset(event.leaves)
        before = self._stated.copy()
        for source, leaves in lists.items():
            if self._is_news(("leaves", source), ts, now):
                value = json.dumps(sorted(leaves)) if leaves else None
                self._record(("leaves", source), value, ts, now)
                self._stated[source] = leaves
                if not leaves:
                    del self._stated[source]
        return () if self._stated == before else sorted(self._gather_leaves())

    def as_options(self) -> TreeOptions:
        """All of it at this moment, for `Steered`."""
        nodes, links = frozenset(self.nodes), frozenset(self.links)
        return replace(self.options, leaves=self.leaves, drained=nodes, drained_links=links)

    def lists(self) -> dict[str, list[Any]]:
        """As a snapshot has them."""
        links = [{"src": src, "dst": dst, "key": key} for src, dst, key in sorted(self.links)]
        return {"drained": sorted(self._no_relays), "drained_links": links}

    def row(self, subject: Subject) -> Row | None:
        order = self._orders.get(subject)
        return order and (*subject, *order)

    def _load(self) -> None:
        for subject, (value, ts) in sorted(self._orders.items(), key=lambda item: item[1].ts or 0):
            if value is None:
                self._withdrawn[subject] = ts or 0
            elif subject[0] == "leaves":
                self._stated[subject[1]] = frozenset(json.loads(value))
            elif subject == _ROOTS:
                self._load_roots(json.loads(value))
            else:
                self._set_drained(subject, True)
        if self.nodes and not self._has_parents:
            self.warnings.append("drained nodes relay, as --objective diameter has no leaves")
            self.nodes.clear()
        self._gather_leaves()

    def _load_roots(self, stored: dict[str, Any]) -> None:
        try:
            if stored["flags"] == self._root_flags():
                self.options = self._with_roots(stored)
                return
            reason = "the flags have changed"
        except UsageError as error:
            reason = str(error)
        self.warnings.append(f"the roots of set_roots are dropped: {reason}")
        del self._orders[_ROOTS]
        self.dirty.add(_ROOTS)

    @property
    def _has_parents(self) -> bool:
        return self._flags.objective == "cost"

    def _root_flags(self) -> list[list[str]]:
        return [sorted(self._flags.roots), list(self._flags.backup_roots)]

    def _with_roots(self, lists: dict[str, Any]) -> TreeOptions:
        if not self._has_parents:
            raise UsageError("--objective diameter has no roots")
        roots, backups = tuple(lists["roots"]), tuple(lists["backup_roots"])
        options = replace(self._flags, roots=roots, backup_roots=backups)
        options.require_roots()
        return options

    def _check_drain(self, event: Event, draining: bool) -> None:
        limits = self._limits
        if (node := event.fields.get("node")) is None:
            growth = len(event.links.keys() - self.links) if draining else 0
            if growth and len(self.links) + growth > limits.max_links:
                raise Refused(f"--max-links {limits.max_links} are drained", "too_many_links")
        elif not self._has_parents:
            raise Refused(f"--objective diameter can {event.op} a link, but not a node")
        elif node in self.nodes:
            return
        elif not draining and node in self.leaves:
            raise Refused(f"{quoted(node)} is a leaf, and so drained for good")
        elif draining and len(self.nodes) >= limits.max_nodes:
            raise Refused(f"--max-nodes {limits.max_nodes} are drained", "too_many_nodes")

    def _set_drained(self, subject: Subject, draining: bool) -> None:
        kind, name = subject
        put = set.add if draining else set.discard
        if kind == "link":
            put(self.links, tuple(json.loads(name)))
        else:
            put(self.nodes, name)
            if name not in self.leaves:
                put(self._no_relays, name)
        self.version += 1

    def _gather_leaves(self) -> set[str]:
        """Returns the nodes that start or stop relaying. A map has no say about a root."""
        options = self.options
        stated = set[str]().union(*self._stated.values()) if self._has_parents else set()
        self.leaves = options.leaves | stated.difference(options.roots, options.backup_roots)
        switched = self._no_relays ^ (self.nodes | self.leaves)
        self._no_relays ^= switched
        self.version += bool(switched)
        return switched

    def _is_news(self, subject: Subject, ts: float | None, now: float) -> bool:
        """A `ts` that was believed while the clock ran fast stops nothing."""
        newest = self._orders[subject].ts if subject in self._orders else None
        return ts is None or newest is None or not ts < newest <= now + self._flags.max_skew

    def _record(self, subject: Subject, value: str | None, ts: float | None, now: float) -> None:
        before = self._orders.get(subject)
        order = Order(value, before.ts if before and ts is None else ts)
        if order != before:
            self._orders[subject] = order
            self.dirty.add(subject)
        self._withdrawn.pop(subject, None)
        if value is None:
            self._withdrawn[subject] = -math.inf if order.ts is None else order.ts
            self._withdrawn.move_to_end(subject, last=order.ts is not None)
        while self._withdrawn and (
            next(iter(self._withdrawn.values())) < now - self._flags.memory
            or len(self._withdrawn) > self._limits.max_nodes
        ):
            oldest, _ = self._withdrawn.popitem(last=False)
            del self._orders[oldest]
            self.dirty.add(oldest)


def _subjects(event: Event) -> list[Subject]:
    if event.op == "set_roots":
        return [_ROOTS]
    if "node" in event.fields:
        return [("node", event.fields["node"])]
    return [("link", json.dumps(link_id)) for link_id in event.links]
