"""The steering in force: the flags, the control events so far, and the leaves that maps list."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from stream_dmst._common.errors import UsageError
from stream_dmst._formats.problems import quoted
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Row
from stream_dmst._network.steering.commands import Command, Commands, Subject
from stream_dmst._network.steering.drains import Drains
from stream_dmst._protocol import Event, Limits, LinkId
from stream_dmst._protocol.events import Refused

_ROOTS = ("roots", "")
_WHOLE_NETWORK = ("leaves", "")


class Steering:
    """The current steering. Only its own methods change its sets, and they do so in place."""

    def __init__(self, flags: TreeOptions, limits: Limits, rows: Iterable[Row]) -> None:
        flags.require_roots()
        self._flags, self._limits = flags, limits
        self.options = flags
        """The flags, with the roots of `set_roots`."""
        self.nodes: set[str] = set()
        """The nodes drained by an event."""
        self.links: set[LinkId] = set()
        self.leaves = flags.leaves
        """The leaves from `--leaf` and from maps."""
        self._no_relays = set(flags.leaves)
        self.drains = Drains(self._no_relays, self.links, flags.ends[0])
        self.warnings: list[str] = []
        """Stored commands that cannot apply with these flags."""
        self.commands = Commands(flags, limits.max_nodes, rows)
        self._leaves_by_source: dict[str, frozenset[str]] = {}
        self._lists: dict[str, list[Any]] = {}
        self._load()
        self.altered = False
        """Set whenever `drains` changes, and cleared when the snapshot is renewed."""

    def is_late(self, command: Command) -> bool:
        """Whether a newer control event has named something that this one names."""
        return not all(
            self.commands.is_newest(command, subject) for subject in _subjects(command.event)
        )

    def drain(self, command: Command) -> None:
        """Take a `drain` or an `undrain`, or raise `Refused` having changed nothing."""
        draining = command.event.op == "drain"
        self._check_drain(command.event, draining)
        for subject in _subjects(command.event):
            if self.commands.is_newest(command, subject):
                self.commands.record(command, subject, "true" if draining else None)
                self._set_drained(subject, draining)

    def set_roots(self, command: Command) -> None:
        lists = {name: command.event.fields.get(name, []) for name in ("roots", "backup_roots")}
        try:
            options = self._with_roots(lists)
        except UsageError as error:
            raise Refused(f"set_roots: {error}") from None
        if self.commands.is_newest(command, _ROOTS):
            self.commands.record(command, _ROOTS, json.dumps(lists | {"flags": self._root_flags()}))
            self.options = options
            self._update_leaves()

    def set_leaves(self, command: Command) -> Iterable[str]:
        """Take the leaves of a `replace`, and return the nodes that start or stop relaying."""
        event = command.event
        if "src" in event.fields or "dst" in event.fields:
            return ()
        sender = event.source or ""
        self.commands.note_arrival(command, ("leaves", sender))
        before = self._leaves_by_source.copy()
        # Without a source it covers the whole network, and so every source.
        for source in {sender, *(() if sender else before)}:
            subject = ("leaves", source)
            leaves = frozenset(event.leaves if source == sender else ())
            if (leaves or source in before) and self.commands.is_newest(
                command, subject, _WHOLE_NETWORK
            ):
                self.commands.record(
                    command, subject, json.dumps(sorted(leaves)) if leaves else None
                )
                self._leaves_by_source[source] = leaves
                if not leaves:
                    del self._leaves_by_source[source]
        return () if self._leaves_by_source == before else sorted(self._update_leaves())

    def as_options(self) -> TreeOptions:
        """The flags with all current steering, for `Steered`."""
        nodes, links = frozenset(self.nodes), frozenset(self.links)
        return replace(self.options, leaves=self.leaves, drained=nodes, drained_links=links)

    def lists(self) -> dict[str, list[Any]]:
        """The lists of drains in a snapshot."""
        if not self._lists:
            links = [{"src": src, "dst": dst, "key": key} for src, dst, key in sorted(self.links)]
            self._lists = {"drained": sorted(self._no_relays), "drained_links": links}
        return self._lists

    def _load(self) -> None:
        for subject, value in self.commands.in_force():
            if subject[0] == "leaves":
                self._leaves_by_source[subject[1]] = frozenset(json.loads(value))
            elif subject == _ROOTS:
                self._load_roots(json.loads(value))
            else:
                self._set_drained(subject, True)
        if self.nodes and not self._has_parents:
            self.warnings.append("drained nodes relay, as --objective diameter has no leaves")
            self.nodes.clear()
        self._update_leaves()

    def _load_roots(self, stored: dict[str, Any]) -> None:
        try:
            if stored["flags"] == self._root_flags():
                self.options = self._with_roots(stored)
                return
            reason = "the flags have changed"
        except UsageError as error:
            reason = str(error)
        self.warnings.append(f"the roots of set_roots are dropped: {reason}")
        self.commands.drop(_ROOTS)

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
            raise Refused(f"{quoted(node)} is a leaf, which is drained permanently")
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
        self.altered, self._lists = True, {}

    def _update_leaves(self) -> set[str]:
        """Returns the nodes that start or stop relaying. A map cannot make a root a leaf."""
        options = self.options
        from_maps = (
            set[str]().union(*self._leaves_by_source.values()) if self._has_parents else set()
        )
        self.leaves = options.leaves | from_maps.difference(options.roots, options.backup_roots)
        switched = self._no_relays ^ (self.nodes | self.leaves)
        self._no_relays ^= switched
        if switched:
            self.altered, self._lists = True, {}
        return switched


def _subjects(event: Event) -> list[Subject]:
    if event.op == "set_roots":
        return [_ROOTS]
    if "node" in event.fields:
        return [("node", event.fields["node"])]
    return [("link", json.dumps(link_id)) for link_id in event.links]
