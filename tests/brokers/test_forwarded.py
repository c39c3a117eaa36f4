"""Nothing that a broker forwards stops the daemon, a mirror or `watch`."""

import asyncio
import json
import random
from contextlib import asynccontextmanager, suppress

import pytest

from harness.brokers import HOST
from harness.clients import BASE, down, holds, mirror_of, replace, send, up
from harness.daemons import until
from harness.meddler import sized, string
from stream_dmst._cli.narration import Narrator
from stream_dmst._cli.watch import _print_json
from stream_dmst._mqtt import Broker, BrokerError, Session, connect
from stream_dmst._mqtt.packets import Unpacker
from stream_dmst._protocol.tree_copy import TreeCopy
from tests.brokers.fuzzing import PROPERTIES, damaged, hostile_payload, publish_packet

CONNACKS = {"5": b"\x20\x03\x00\x00\x00", "3.1.1": b"\x20\x02\x00\x00"}
LINK = {"src": "r", "dst": "a", "key": "", "cost": 1}
HEAD = {"v": 1, "epoch": "e", "ts": 1.8e9, "cost": 2, "cut_off": ["c"], "roots": ["r"]}
HEAD["described"] = [{"node": "a", "label": "A", "position": [1.5, 2]}]
LINKS = [LINK, LINK | {"src": "a", "dst": "b"}]
SNAPSHOT = HEAD | {"links": LINKS, "direction": "out", "drained": ["a"], "drained_links": [LINK]}
CHANGE = HEAD | {
    "added": LINKS,
    "rounds": [0, 1],
    "removed": [LINK],
    "updated": [LINK],
    "restored": ["d"],
    "cause": {"op": "up", "src": "r", "dst": "a"},
    "latency": {"queue_seconds": 0.1, "apply_seconds": 0.1},
}
MAYBE = [{}, {"part": 0, "parts": 1}, {"part": 1, "parts": 2}, {"diameter": 3}, {"term": 4}]
EVENTS = [
    up("x", "y", 2, ts=1.7e9, ttl=600, key="k", both=True, producer="p", n=1),
    down("x", "y", ts=1.7e9),
    [up("y", "z"), {"op": "node_down", "node": "z"}],
    replace([("x", "z", 1)]) | {"src": "x"},
]


@pytest.mark.parametrize("v5", [True, False])
def test_messages_are_read_wherever_the_stream_is_cut(v5):
    rng, stream, sent = random.Random(1), CONNACKS["5"], []
    for packet_id in range(1, 400):
        flags = rng.choice((0, 1, 2, 3, 10, 11))
        topic = "t/ü" * rng.choice((1, 50))
        payload = rng.randbytes(rng.choice((0, 1, 120, 17_000)))
        properties = rng.randbytes(rng.choice((0, 5, 200))) if v5 else None
        stream += publish_packet(topic.encode(), payload, packet_id * 150, properties, flags)
        sent.append((topic, payload, flags % 2, packet_id * 150 if flags & 2 else 0, 0, flags > 7))
    received, position = [], 0
    unpacker = Unpacker(v5, bytes.decode, lambda *_: None)
    while position < len(stream):
        step = rng.choice((1, 1, 2, 3, 100, 9000))
        unpacker.feed(stream[position : position + step], 0, received.append)
        position += step
    assert received == sent


@asynccontextmanager
async def session_fed(version, stream):
    """A connection to a server that sends this, and the bytes that the server gets in return."""
    answers = bytearray()

    async def serve(reader, writer):
        await reader.read(1000)
        writer.write(CONNACKS[version] + stream)
        with suppress(OSError):
            while data := await reader.read(1000):
                answers.extend(data)
                writer.write_eof()
        writer.close()

    async with await asyncio.start_server(serve, HOST, 0) as server:
        broker = Broker(*server.sockets[0].getsockname(), version=version)
        async with connect(broker, Session("fuzzed", 1)) as connection:
            yield connection, answers


@pytest.mark.parametrize("version", CONNACKS)
async def test_a_damaged_stream_ends_in_a_plain_error_at_worst(version, caplog):
    rng, outcomes = random.Random(2), set()
    message = publish_packet(b"t", b"payload", 7, PROPERTIES[0] if version == "5" else None)
    others = b"\x40\x02\x00\x01", b"\x90\x04\xea\x60\x00\x01", b"\xd0\x00", b"\xe0\x01\x8e"
    for _ in range(150):
        stream = damaged(rng, b"".join(rng.choices((message, *others, CONNACKS[version]), k=4)))
        try:
            async with session_fed(version, stream) as (connection, _):
                connection.publish("t", b"")
                raise await connection.ended()
        except BrokerError as error:
            outcomes.add("not MQTT" in str(error))
    assert outcomes == {True, False}
    assert not caplog.records


async def test_odd_messages_are_delivered_and_can_be_acknowledged():
    overrun = b"\x32" + sized(string(b"t") + b"\x00\x02" + b"\x7f{}")
    at_qos_2 = publish_packet(b"t", b"", 3, flags=0b0100)
    stream = publish_packet(b"\xff\x00", b"x") + overrun + at_qos_2
    async with session_fed("5", stream) as (connection, answers):
        received = await connection.receive()
        for message in received:
            connection.acknowledge(message.packet_id)
        await until(lambda: answers == b"\x40\x02\x00\x01\x40\x02\x00\x02\x50\x02\x00\x03")
    assert [m[:2] for m in received] == [("\ufffd\x00", b"x"), ("t", b"\x7f{}"), ("t", b"")]


def test_watch_can_print_whatever_a_mirror_accepts(capsys):
    rng, shown = random.Random(3), 0
    for _ in range(1500):
        copy, narrator = TreeCopy(), Narrator()
        copy.take_snapshot(json.dumps(SNAPSHOT | {"seq": 0}).encode())
        for _ in range(3):
            take, message = rng.choice(((copy.take_snapshot, SNAPSHOT), (copy.take_change, CHANGE)))
            take(hostile_payload(rng, message | {"seq": copy.seq + 1} | rng.choice(MAYBE)))
        copy.take_snapshot(json.dumps(SNAPSHOT | {"epoch": "next", "seq": 0}).encode())
        assert (copy.epoch, len(copy.links), copy.in_sync) == ("next", 2, True)
        while copy.unread:
            narrator.tell(change := copy.read())
            _print_json(change)
            shown += 1
    assert 3500 < shown < 6000  # some were accepted, and some were not


async def publish_raw(broker, packets):
    reader, writer = await asyncio.open_connection(HOST, broker.port)
    writer.write(b"\x10" + sized(string(b"MQTT") + b"\x05\x02\x00\x00\x00" + string(b"raw")))
    await reader.read(100)
    for packet in packets:
        writer.write(packet)
        assert (await reader.read(100))[:1] == b"\x40"
    writer.close()


async def test_the_daemon_and_a_mirror_outlast_all_that_mosquitto_forwards(mosquitto, daemon):
    rng, broker = random.Random(4), mosquitto()
    running = await daemon(broker, "--root", "top", "--source", "netjson=mesh/+").start()
    graph = {"type": "NetworkGraph", "links": [{"source": "x", "target": "y", "cost": 1}]}
    messages = [(f"{BASE}/links{below}", e) for e in EVENTS for below in ("", "/\ufeff", "//")]
    messages += [
        (f"{BASE}/control", {"op": "drain", "node": "x"}),
        (f"{BASE}/sync", {}),
        (f"{BASE}/status", {"state": "online", "epoch": "e", "pid": 1, "host": "h"}),
        (f"{BASE}/tree/1", SNAPSHOT | {"seq": 1}),
        (f"{BASE}/changes", CHANGE | {"seq": 1}),
        ("mesh/a", graph),
    ]
    packets = [
        publish_packet(
            topic.encode(), hostile_payload(rng, message), properties=rng.choice(PROPERTIES)
        )
        for topic, message in rng.choices(messages, k=1200)
    ]
    async with mirror_of(broker) as mirror:
        await publish_raw(broker, packets)
        await send(broker, replace([("top", "last", 1)]))
        await holds(mirror, [("top", "last", 1)])
    assert await running.metric("events_rejected_total") > 100
    assert await running.metric("broker_disconnects_total") == 0
    await running.stop()
    await running.start()
    await send(broker, up("top", "after"))
    await running.reaches("events_total", 1)
    assert await running.metric("events_rejected_total") == 0  # so each was acknowledged
