"""The other parties on a broker: whoever sends events, and whoever listens."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import msgpack

from harness.daemons import until
from stream_dmst._mqtt import BrokerError, connect
from stream_dmst.client import TreeMirror

BASE = "dmst/default"


def up(src, dst, cost=1, **more):
    return {"op": "up", "src": src, "dst": dst, "cost": cost, **more}


def down(src, dst, **more):
    return {"op": "down", "src": src, "dst": dst, **more}


def replace(links):
    return {"op": "replace", "links": [{"src": s, "dst": d, "cost": c} for s, d, c in links]}


def triples(links):
    """`(src, dst, cost)` of links from a message or from a mirror."""
    return {(x["src"], x["dst"], x["cost"]) if isinstance(x, dict) else x[:3] for x in links}


async def send(broker, *messages, topic=f"{BASE}/links", retain=False, user="producer", **login):
    """Publish each message, as JSON unless it is bytes, and wait until the broker has them all."""
    async with connect(broker.login(user, **login)) as connection:
        for message in messages:
            payload = message if isinstance(message, bytes) else json.dumps(message).encode()
            await connection.room()
            connection.publish(topic, payload, retain=retain)
        await connection.drain()


def decoded(payload):
    if not payload:
        return None
    return json.loads(payload) if payload.startswith(b"{") else msgpack.unpackb(payload)


class Tap:
    def __init__(self, base):
        self.base, self.received = base, []

    def on(self, topic):
        """The decoded messages so far on one of the network's topics."""
        return [decoded(m.payload) for m in self.received if m.topic == f"{self.base}/{topic}"]

    async def first(self, count, topic):
        await until(lambda: len(self.on(topic)) >= count, lambda: f"{topic}: {self.on(topic)}")
        return self.on(topic)[:count]

    async def sees(self, topic, **fields):
        """Wait until the latest message on a topic has these fields, and return it."""

        def latest():
            found = self.on(topic)[-1:]
            return found and found[0] and fields.items() <= found[0].items() and found[0]

        return await until(latest, lambda: f"{topic}: {self.on(topic)[-1:]}")


@asynccontextmanager
async def tap(broker, base=BASE, user="subscriber", also=()):
    """Records what a daemon publishes."""
    recorder = Tap(base)

    async def record():
        with suppress(BrokerError):
            while True:
                recorder.received += await connection.receive()

    async with connect(broker.login(user)) as connection:
        topics = ("changes", "tree", "tree/+", "status", "rejected", *also)
        await connection.subscribe([f"{base}/{topic}" for topic in topics])
        await connection.round_trip()
        recorder.received += [connection.take() for _ in range(len(connection.inbox))]
        task = asyncio.create_task(record())
        try:
            yield recorder
        finally:
            task.cancel()


def mirror_of(broker, **options):
    login = broker.login("subscriber")
    return TreeMirror(broker.url, username=login.username, password=login.password, **options)


async def holds(mirror, expected):
    await until(lambda: triples(mirror.links) == set(expected), lambda: str(mirror.links[:20]))


async def catches_up(mirror, daemon):
    """Wait until the mirror is where the daemon is now, and check that their trees are one."""
    tree = await daemon.json("/tree")
    await until(lambda: (mirror.epoch, mirror.seq) == (tree["epoch"], tree["seq"]))
    assert triples(mirror.links) == triples(tree["links"])
    assert (mirror.cost, mirror.cut_off) == (tree["cost"], set(tree["cut_off"]))
    return tree
