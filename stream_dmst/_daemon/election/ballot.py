"""One network's keys in etcd, and the lease that a replica's own keys hang on.

    members/NAME    each running replica: its settings, and whether it is ready
    election/NAME   those that stand. The oldest key has won, as in `etcdctl elect`
    last            who led last, and in which term. It has no lease

This is etcd's election recipe without its `campaign` call, which deletes the key when a request is
abandoned: a member that woke from a freeze would depose a leader that had since won elsewhere.
"""

import json
import math
from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

from stream_dmst._daemon.election.etcd import Etcd, NoLease


class Entry(NamedTuple):
    name: str
    value: dict[str, Any]
    lease: int
    created: int
    modified: int


class Poll(NamedTuple):
    """All the keys, at one revision."""

    members: dict[str, Entry]
    queue: list[Entry]
    """The winner first."""
    last: Entry | None


class Ballot:
    def __init__(self, etcd: Etcd, network: str, name: str) -> None:
        self._etcd, self._name = etcd, name
        self._prefix = f"/stream-dmst/{quote(network, safe='')}/"
        self.keys = {"key": _text(self._prefix), "range_end": _text(self._prefix[:-1] + "0")}
        self.lease = 0

    async def grant(self, seconds: float) -> tuple[int, int]:
        """A lease, and its length: etcd counts whole seconds, and has a minimum."""
        answer = await self._etcd.call("lease/grant", TTL=math.ceil(seconds))
        return int(answer["ID"]), int(answer["TTL"])

    async def renew(self, lease: int) -> bool:
        return int((await self._etcd.call("lease/keepalive", ID=str(lease))).get("TTL", 0)) > 0

    async def length_of(self, lease: int) -> int:
        return int((await self._etcd.call("lease/timetolive", ID=str(lease))).get("grantedTTL", 0))

    async def revoke(self, lease: int) -> None:
        with suppress(NoLease):
            await self._etcd.call("lease/revoke", ID=str(lease))

    async def read(self) -> Poll:
        groups: dict[str, list[Entry]] = {"members": [], "election": [], "last": []}
        for pair in (await self._etcd.call("kv/range", **self.keys)).get("kvs", ()):
            key = b64decode(pair["key"]).decode(errors="replace").removeprefix(self._prefix)
            group, _, name = key.partition("/")
            numbers = (int(pair.get(n, 0)) for n in ("lease", "create_revision", "mod_revision"))
            groups.get(group, []).append(Entry(name, _object(pair.get("value", "")), *numbers))
        members = {entry.name: entry for entry in groups["members"]}
        queue = sorted(groups["election"], key=lambda entry: entry.created)
        return Poll(members, queue, next(iter(groups["last"]), None))

    async def register(self, record: dict[str, Any], before: Entry | None) -> None:
        key = f"members/{self._name}"
        await self._if([self._unchanged(key, before)], self._put(key, record, self.lease))

    async def stand(self, before: Entry | None = None) -> None:
        """Join the queue, or keep the place of `before` on the present lease."""
        key = f"election/{self._name}"
        value = {"replica": self._name}
        await self._if([self._unchanged(key, before)], self._put(key, value, self.lease))

    async def withdraw(self, candidacy: Entry) -> None:
        key = f"election/{candidacy.name}"
        await self._if([self._unchanged(key, candidacy)], {"request_delete_range": self._key(key)})

    async def claim(self, poll: Poll, record: dict[str, Any]) -> None:
        """Write `last`, unless the winner of this poll has lost since, or another has claimed."""
        winner = poll.queue[0]
        conditions = [
            self._unchanged(f"election/{winner.name}", winner),
            self._unchanged("last", poll.last),
        ]
        await self._if(conditions, self._put("last", record, 0))

    async def _if(self, conditions: list[dict[str, Any]], action: dict[str, Any]) -> None:
        """The next poll shows whether it was done: a second copy of the request fails."""
        await self._etcd.call("kv/txn", compare=conditions, success=[action])

    def _unchanged(self, key: str, entry: Entry | None) -> dict[str, Any]:
        revision = str(entry.modified if entry else 0)
        return self._key(key) | {"target": "MOD", "result": "EQUAL", "mod_revision": revision}

    def _put(self, key: str, value: dict[str, Any], lease: int) -> dict[str, Any]:
        contents = {"value": _text(json.dumps(value)), "lease": str(lease)}
        return {"request_put": self._key(key) | contents}

    def _key(self, key: str) -> dict[str, Any]:
        return {"key": _text(self._prefix + key)}


def _text(text: str) -> str:
    return b64encode(text.encode()).decode()


def _object(value: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(b64decode(value)), dict):
            return found
    return {}
