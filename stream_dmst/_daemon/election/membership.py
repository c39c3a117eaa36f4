"""This replica's lease and its key among the members, and who may not be a member with it."""

import secrets
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from stream_dmst._common.errors import UsageError
from stream_dmst._common.logs import log
from stream_dmst._daemon.election.keys import Entry, Keys, Poll
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.database import LOCK
from stream_dmst._daemon.store.schema import FORMAT
from stream_dmst._protocol.events import excerpt


class Membership:
    def __init__(self, keys: Keys, name: str, settings: Settings) -> None:
        self._keys, self._name, self._settings = keys, name, _tree_settings(settings)
        self._lock, self._leased_for = _lock_id(settings.state_dir), 0.0
        self._value = {"lock": self._lock, "format": FORMAT, "settings": self._settings}
        self._challenged: Entry | None = None

    async def renew(self, wanted: float) -> None:
        """A lease cannot change its length, so this may take another. The keys then move to it."""
        if wanted == self._leased_for and await self._keys.renew():
            return
        if (granted := await self._keys.grant(wanted)) != wanted and not self._leased_for:
            log.warning("etcd grants a longer lease than --lease", seconds=granted)
        self._leased_for = wanted

    async def register(self, poll: Poll, ready: bool, has_term: bool) -> bool:
        """Returns whether the poll shows this replica as a member. Raises if it cannot be one."""
        entry = poll.members.get(self._name)
        if entry and entry.value.get("run") != self._keys.run:
            await self._challenge(entry)
            return False
        if not has_term and poll.elected and (leader := poll.members.get(poll.elected.name)):
            self._compare_settings(leader)
        value = self._value | {"run": self._keys.run, "ready": ready}
        if not entry or (entry.value, entry.lease) != (value, self._keys.lease):
            await self._keys.put_member(value, entry, self._keys.lease)
        self._challenged = None
        return entry is not None

    async def _challenge(self, other: Entry) -> None:
        """Find out whether another member with this name still runs, by changing its key.

        A running replica corrects its key at once. The time that a lease lasts proves nothing:
        etcd extends every lease when it restarts.
        """
        if other.value.get("lock") == self._lock:
            await self._keys.revoke(other.lease)
        elif "challenge" not in other.value:
            # A restore of etcd also removes the challenge, but the revision then goes back.
            before = self._challenged
            if before and before.created == other.created and before.modified < other.modified:
                hint = "give each its own --replica"
                raise UsageError(f"a replica named {self._name!r} is running already: {hint}")
            log.info("waiting for the lease of an earlier replica with this name to end")
            await self._keys.put_member(other.value | {"challenge": 1}, other, other.lease)
            self._challenged = other

    def _compare_settings(self, leader: Entry) -> None:
        theirs = leader.value.get("settings")
        # A setting that only the newer of two versions has is no obstacle to an upgrade.
        differences = [
            f"{_flag(name)} is {excerpt(value)} here and {excerpt(theirs[name])} there"
            for name, value in self._settings.items()
            if isinstance(theirs, dict) and theirs.get(name, value) != value
        ]
        if differences:
            raise UsageError(
                f"the tree settings differ from those of the leader {excerpt(leader.name)}: "
                f"{'; '.join(differences)}. To change them, stop every replica first"
            )


def _lock_id(state_dir: Path | None) -> str:
    """Names the lock file. Whoever holds that lock knows that its earlier holders have ended."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        lock = Path(state_dir or "", LOCK).stat()
        return f"{boot} {lock.st_dev} {lock.st_ino}"
    return secrets.token_hex(8)


def _tree_settings(daemon: Settings) -> dict[str, Any]:
    """The flags that replicas must share, as JSON. Only backup roots keep their order."""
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
