"""This replica's lease and its entry among the members, and who may not be a member with it."""

import math
import secrets
import time
from dataclasses import fields
from typing import Any

from stream_dmst._common.errors import UsageError
from stream_dmst._common.logs import log
from stream_dmst._daemon.election.ballot import Ballot, Entry, Poll
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.settings import Settings
from stream_dmst._protocol.events import excerpt


class Membership:
    def __init__(self, ballot: Ballot, name: str, standing: Standing, settings: Settings) -> None:
        self._ballot, self._standing, self._name = ballot, standing, name
        self._settings, self._client_id = _tree_settings(settings), settings.session_id
        self.run = secrets.token_hex(8)
        self._leased_for = 0.0
        self.since = -math.inf
        """When it last had to take a lease because it had none."""
        self._has_joined = False
        self._namesake: tuple[int, float] | None = None

    async def renew(self, wanted: float) -> None:
        """A lease cannot change its length, so it may take another, to which its keys then move."""
        ballot = self._ballot
        is_alive = ballot.lease and await ballot.renew(ballot.lease)
        if is_alive and wanted == self._leased_for:
            return
        ballot.lease, granted = await ballot.grant(wanted)
        if granted != wanted and not self._leased_for:
            log.warning("etcd grants a longer lease than --lease", seconds=granted)
        self._leased_for = wanted
        if not is_alive:
            self.since = time.monotonic()

    async def register(self, poll: Poll, ready: bool) -> bool:
        """Returns whether the poll shows it a member. Raises if it cannot become one."""
        entry, record = poll.members.get(self._name), self._standing.record
        if entry and entry.value.get("run") != self.run:
            await self._outlast(entry)
            return False
        self._check_fit(poll)
        value = {
            "run": self.run,
            "state": record.state,
            "client_id": self._client_id,
            "settings": self._settings,
            "term": record.term,
            "led": record.led,
            "ready": ready,
        }
        if not entry or (entry.value, entry.lease) != (value, self._ballot.lease):
            await self._ballot.register(value, entry)
        self._has_joined |= entry is not None
        return entry is not None

    async def _outlast(self, namesake: Entry) -> None:
        """The state's lock proves an earlier run of it dead. Any other must lapse to prove it."""
        if namesake.value.get("state") == self._standing.record.state and not self._has_joined:
            await self._ballot.revoke(namesake.lease)
            return
        if not self._namesake or self._namesake[0] != namesake.created:
            seconds = await self._ballot.length_of(namesake.lease)
            self._namesake = namesake.created, time.monotonic() + seconds + 2
            log.info("waiting for an earlier replica of this name to lapse", seconds=seconds)
        if time.monotonic() > self._namesake[1]:
            raise UsageError(
                f"a replica named {self._name!r} is running already: give each its own --replica"
            )

    def _check_fit(self, poll: Poll) -> None:
        own = poll.members.get(self._name)
        for other in poll.members.values():
            came_first = other is not own and (not own or other.created < own.created)
            if came_first and other.value.get("client_id") == self._client_id:
                raise UsageError(
                    f"the replica {excerpt(other.name)} has the client id {self._client_id!r} too: "
                    "each needs its own session, so change or leave out --client-id"
                )
        leader = poll.members.get(poll.queue[0].name) if poll.queue else None
        theirs = leader and leader is not own and leader.value.get("settings")
        if leader and isinstance(theirs, dict) and self._standing.term is None:
            # One that only the newer of two versions has is no obstacle to an upgrade.
            differences = [
                f"{_flag(name)} is {excerpt(value)} here and {excerpt(theirs[name])} there"
                for name, value in self._settings.items()
                if theirs.get(name, value) != value
            ]
            if differences:
                raise UsageError(
                    f"the tree settings differ from those of the leader {excerpt(leader.name)}: "
                    f"{'; '.join(differences)}. To change them, stop every replica first"
                )


def _tree_settings(daemon: Settings) -> dict[str, Any]:
    """As JSON gives them back. Only the backup roots have an order that matters."""
    tree = daemon.tree
    settings = {field.name: getattr(tree, field.name) for field in fields(tree)}
    settings |= {"hold_down_max": tree.longest_hold, "hold_down_reset": tree.calm}
    settings["source"] = tuple(source.name for source in daemon.sources)
    settings["source_ttl"] = tuple(source.ttl for source in daemon.sources if source.ttl)
    for name, value in settings.items():
        if isinstance(value, tuple | frozenset):
            items = value if name == "backup_roots" else sorted(set(value))
            settings[name] = [list(item) if isinstance(item, tuple) else item for item in items]
    return settings


def _flag(name: str) -> str:
    singular = {"roots": "root", "backup_roots": "backup_root", "leaves": "leaf"}.get(name, name)
    return f"--{singular.replace('_', '-')}"
