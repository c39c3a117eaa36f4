"""One network's keys in etcd, and the lease that a replica's own keys are attached to.

    members/NAME    each running replica: its settings, and whether it is ready
    election/NAME   the elected replica. Release 0.1.0 also queues its standbys here
    last            the latest term, and a position of its leader. It has no lease

Every write has a condition on what was read, so a late or repeated request changes nothing.
"""

import json
import math
import secrets
from base64 import b64decode, b64encode
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from stream_dmst._daemon.election.etcd import Etcd, NoLease
from stream_dmst._daemon.store.positions import Position

Json = dict[str, Any]


class Entry(NamedTuple):
    name: str
    value: Json
    lease: int
    created: int
    modified: int


class Record(NamedTuple):
    """The value of `last`."""

    term: int = 0
    replica: str | None = None
    run: str | None = None
    position: Position = Position()


class Poll(NamedTuple):
    """All the keys, at one revision."""

    members: dict[str, Entry]
    elected: Entry | None
    last: Entry | None
    record: Record


class Keys:
    def __init__(self, etcd: Etcd, network: str, name: str) -> None:
        self._etcd, self._name = etcd, name
        self._prefix = f"/stream-dmst/{quote(network, safe='')}/"
        self.lease, self.run = 0, secrets.token_hex(8)

    async def grant(self, seconds: float) -> int:
        """Take a new lease. Returns its length: etcd counts whole seconds, and has a minimum."""
        answer = await self._etcd.call("lease/grant", TTL=math.ceil(seconds))
        self.lease = int(answer["ID"])
        return int(answer["TTL"])

    async def renew(self) -> bool:
        return int((await self._etcd.call("lease/keepalive", ID=str(self.lease))).get("TTL", 0)) > 0

    async def revoke(self, lease: int) -> None:
        with suppress(NoLease):
            await self._etcd.call("lease/revoke", ID=str(lease))

    async def read(self) -> Poll:
        groups: dict[str, list[Entry]] = {"members": [], "election": [], "last": []}
        for pair in (await self._etcd.call("kv/range", **self._below(""))).get("kvs", ()):
            key = b64decode(pair["key"]).decode(errors="replace").removeprefix(self._prefix)
            group, _, name = key.partition("/")
            numbers = (int(pair.get(n, 0)) for n in ("lease", "create_revision", "mod_revision"))
            groups.get(group, []).append(Entry(name, _object(pair.get("value", "")), *numbers))
        members = {entry.name: entry for entry in groups["members"]}
        elected = min(groups["election"], key=lambda entry: entry.created, default=None)
        last, record = next(iter(groups["last"]), None), Record()
        with suppress(msgspec.ValidationError):
            if last:  # release 0.1.0 has no position, but names the state: see `History.of`
                get = last.value.get
                position = get("position", [get("term"), 1, get("state")])
                record = msgspec.convert([*map(get, Record._fields[:3]), position], Record)
        return Poll(members, elected, last, record)

    async def check_writable(self) -> None:
        """A full etcd answers reads and renews leases, but refuses this write of nothing."""
        never = self._unchanged("last", None) | {"result": "LESS"}
        await self._if([never], self._put("last", {}, 0))

    async def put_member(self, value: Json, before: Entry | None, lease: int) -> None:
        key = f"members/{self._name}"
        await self._if([self._unchanged(key, before)], self._put(key, value, lease))

    async def put_leader(self, poll: Poll, term: int, position: Position) -> None:
        """Write this replica's `election` key and `last`, if nobody else is elected."""
        key, last = f"election/{self._name}", Record(term, self._name, self.run, position)._asdict()
        own = self._unchanged(key, poll.elected)
        own |= {} if poll.elected else self._below("election/")
        writes = self._put(key, {"replica": self._name}, self.lease), self._put("last", last, 0)
        await self._if([own, self._unchanged("last", poll.last)], *writes)

    async def resign(self, elected: Entry) -> None:
        key = f"election/{elected.name}"
        await self._if([self._unchanged(key, elected)], {"request_delete_range": self._key(key)})

    async def _if(self, conditions: list[Json], *actions: Json) -> None:
        """The next poll shows whether the actions were done."""
        await self._etcd.call("kv/txn", compare=conditions, success=actions)

    def _unchanged(self, key: str, entry: Entry | None) -> Json:
        revision = str(entry.modified if entry else 0)
        return self._key(key) | {"target": "MOD", "result": "EQUAL", "mod_revision": revision}

    def _put(self, key: str, value: Json, lease: int) -> Json:
        contents = {"value": _text(json.dumps(value)), "lease": str(lease)}
        return {"request_put": self._key(key) | contents}

    def _key(self, key: str) -> Json:
        return {"key": _text(self._prefix + key)}

    def _below(self, folder: str) -> Json:
        return self._key(folder) | {"range_end": _text((self._prefix + folder)[:-1] + "0")}


def _text(text: str) -> str:
    return b64encode(text.encode()).decode()


def _object(value: str) -> Json:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(b64decode(value)), dict):
            return found
    return {}
