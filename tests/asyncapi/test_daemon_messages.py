"""Real daemons' messages follow the document, and it describes nothing that they do not send."""

import asyncio

from harness.clients import down, send, tap, up
from harness.daemons import until
from stream_dmst._daemon.outbound.session import takeover_change
from stream_dmst._mqtt import connect
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Encoder, Limits, parse_event
from tests.asyncapi.document import DOCUMENT, Checker, binding_of, channel_of
from tests.diameter import driving
from tests.replicas.conftest import etcd, replica  # noqa: F401

INPUTS = ("links", "links/#", "control", "sync")
DESCRIBED = """graph [ directed 1
  node [ id "r" label "Root" ] node [ id "a" Longitude 8.5 Latitude 47.4 ]
  edge [ source "r" target "a" cost 1 ]
]"""


class Topics:
    """One daemon's topics on the shared broker."""

    def __init__(self, broker, name):
        self.broker, self.base, self.flags = broker, f"dmst/{name}", ("--network", name)

    def tap(self):
        return tap(self.broker, self.base, also=("replies", "agents", *INPUTS))

    async def send(self, topic, *messages):
        await send(self.broker, *messages, topic=f"{self.base}/{topic}")


async def has_cause(seen, **fields):
    def causes():
        return [change["cause"] for change in seen.on("changes")]

    await until(lambda: any(fields.items() <= cause.items() for cause in causes()), causes)


async def events_and_timers(broker, daemon, folder):
    network = Topics(broker, "events")
    (folder / "map.gml").write_text(DESCRIBED)
    flags = "--topology", folder / "map.gml", "--hold-down", 0.05, "--forget-after", 0.5
    running = await daemon(
        broker, *network.flags, "--root", "r", "--max-packet", 1024, *flags
    ).start()
    async with network.tap() as seen:
        counted = {"id": "first", "ts": 1, "producer": "p", "n": 1}
        listed = [{"src": "a", "dst": f"n{n}", "key": "k", "cost": 1.5} for n in range(40)]
        listed[0] |= {"both": True, "ttl": 600}
        await network.send(
            "links",
            {"op": "replace", "links": [{"src": "r", "dst": "a", "cost": 2}], "leaves": ["z"]},
            up("r", "b", 2, key="k", both=True, ttl=600, **counted),
            {"op": "replace", "src": "a", "links": listed, "ttl": 600},
        )
        await network.send("sync", b"")
        await seen.first(1, "tree/1")
        with_timers = [
            down("r", "b", key="k", both=True),
            up("r", "b", key="k"),
            {"op": "node_down", "node": "n1"},
            {"op": "replace", "dst": "c", "links": [{"src": "r"}]},
            {"op": "replace", "src": "c", "links": [{"dst": "d"}, {"dst": "e"}], "ttl": 0.05},
        ]
        await network.send("links/site/1", with_timers)
        for cause in ({"op": "release"}, {"op": "expire", "count": 2}, {"op": "forget"}):
            await has_cause(seen, **cause)
        await running.stop()
        await seen.sees("status", state="offline")
    return seen.received


async def steering(broker, daemon):
    network = Topics(broker, "json")
    flags = "--root", "r", "--direction", "in", "--encoding", "json"
    running = await daemon(broker, *network.flags, *flags).start()
    cable = {"src": "a", "dst": "r", "key": "", "both": True}
    events = [
        {"op": "preview", "event": {"op": "drain", "node": "unknown"}},
        {"op": "drain", "node": "a", "keep_connected": True},
        {"op": "undrain", "node": "a"},
        {"op": "drain", **cable, "keep_connected": True},
        {"op": "drain", "src": "b", "dst": "r", "keep_connected": True},
        {"op": "set_roots", "roots": ["a"], "backup_roots": ["b"], "keep_connected": False},
    ]
    async with network.tap() as seen:
        triangle = [up(*ends, both=True) for ends in (("r", "a"), ("a", "b"), ("r", "b", 5))]
        await network.send("links", triangle)
        await running.reaches("events_total", 3)
        await network.send("control", [event | {"id": n} for n, event in enumerate(events)])
        await seen.first(len(events), "replies")
        await seen.sees("tree", roots=["a"])
    return seen.received


async def refusals(broker, daemon):
    network = Topics(broker, "refusals")
    limits = "--max-nodes", 3, "--max-links", 2, "--max-depth", 4, "--max-message", 4096
    await daemon(broker, *network.flags, *limits).start()

    async def has_suppressed():
        await network.send("links", [{}] * 50)
        return any("suppressed" in refusal for refusal in seen.on("rejected"))

    async with network.tap() as seen:
        too_many = [up("a", "b"), up("c", "d"), up("b", "a"), up("a", "b", key="k")]
        await network.send("links", b"{", b" " * 5000, up("a", "b", x=[[[[[]]]]]), too_many)
        await until(has_suppressed)
    return [message for message in seen.received if not message.topic.endswith("/links")]


async def diameter(broker, daemon):
    network = Topics(broker, "diameter")
    flags = "--objective", "diameter", "--optimise-after", 0.1
    await daemon(broker, *network.flags, *flags).start()
    async with network.tap() as seen:
        await network.send("links", [driving.up(*cable) for cable in driving.WHEEL.items()])
        await seen.first(1, "changes")
        await network.send("control", {"op": "drain", "src": "a", "dst": "h", "id": 1})
        await seen.first(1, "replies")
        await has_cause(seen, op="optimise")
    return seen.received


async def switches(broker, daemon):
    """`test_agent_messages.py` has the real agents."""
    network = Topics(broker, "switches")
    await daemon(broker, *network.flags, "--agents").start()
    async with network.tap() as seen:
        requests = [{"op": "ports", "id": 1}, {"op": "ports", "node": "a", "id": 2}]
        await seen.first(1, "agents")
        await network.send("control", [*requests, {"op": "drain", "node": "a", "id": 3}])
        await seen.sees("replies", in_force=True)
    return seen.received


async def leader(broker, cluster, replica):  # noqa: F811
    network = Topics(broker, "replicas")
    await (await replica("one", broker, cluster, *network.flags).start()).leads()
    async with network.tap() as seen:
        await network.send("links", up("r", "a"))
        await seen.sees("status", state="online", replica="one")
        await seen.sees("tree", cost=1)
    return seen.received


def takeover():
    """A real pair sends this change only after a race, so the daemon's parts make it here."""
    network = Network(TreeOptions(roots=("r",)), Limits())
    inherited = network.snapshot(0)
    network.announce(network.apply(parse_event(up("r", "a"), Limits()), 0).update)
    update = takeover_change(inherited, network)
    return Encoder("msgpack").encode(network.announce(update))[0]


async def retained_topics(broker):
    async with connect(broker.login("subscriber")) as connection:
        await connection.subscribe(["dmst/#"])
        await connection.round_trip()
        messages = [connection.take() for _ in range(len(connection.inbox))]
    return {message.topic for message in messages if message.retained}


async def test_every_kind_of_message(mosquitto, daemon, etcd, replica, tmp_path):  # noqa: F811
    broker, checker = mosquitto(), Checker()
    recordings = await asyncio.gather(
        events_and_timers(broker, daemon, tmp_path),
        *(scenario(broker, daemon) for scenario in (steering, refusals, diameter, switches)),
        leader(broker, etcd, replica),
    )
    retained = {channel_of(topic) for topic in await retained_topics(broker)}
    for message in (message for recording in recordings for message in recording):
        checker.check(message.topic, message.payload, as_json="/json/" in message.topic)
        binding = binding_of(channel := channel_of(message.topic))
        assert binding["qos"] == bool(message.packet_id), message.topic
        assert binding.get("retain", False) == (channel in retained), message.topic
    checker.check("dmst/replicas/changes", takeover())

    assert checker.kinds == DOCUMENT["components"]["messages"].keys() - {"report", "order"}
    sent = "Change", "Snapshot", "Status", "Refusal", "Reply", "InForce", "AgentCall"
    unseen = checker.unseen("LinkEvent", "ControlEvent", *sent)
    assert [path for path in unseen if not path.startswith("Reply.ports")] == []  # needs agents
