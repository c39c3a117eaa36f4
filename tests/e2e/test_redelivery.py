"""What was in flight at a kill comes again: first from Mosquitto, behind newer events from NATS."""

import asyncio
import gc
import json
import signal

import pytest

from harness.brokers import HOST, Embedded
from harness.clients import BASE, down, send, triples, up
from harness.daemons import until
from harness.nats import Nats
from stream_dmst._daemon import daemon as in_process
from stream_dmst._daemon.settings import Settings
from stream_dmst._network import TreeOptions
from tests.tools import tool

DUPLICATE_PUBLISH = 0x3A


@pytest.fixture
def nats(tmp_path):
    tool("nats-server")
    started = []

    def start(ack_wait="2s"):
        started.append(Nats(tmp_path / "nats", ack_wait=ack_wait).start())
        return started[0]

    yield start
    for broker in started:
        broker.kill()


@pytest.mark.parametrize("kind", ["nats", "mosquitto"])
async def test_what_was_in_flight_at_a_kill_undoes_nothing_newer(request, daemon, kind):
    broker = request.getfixturevalue(kind)()
    running = await daemon(broker, "--root", "r").start()
    await send(broker, [up("r", "returns"), up("r", "fails")])
    await running.reaches("events_total", 2)
    running.process.send_signal(signal.SIGSTOP)
    in_flight = [up("r", "a"), up("r", "b"), down("r", "returns"), down("r", "fails")]
    await send(broker, *in_flight, up("r", "c", 2), up("r", "c", 3))
    running.kill()
    await send(broker, down("r", "a"), {"op": "node_down", "node": "b"}, up("r", "returns"))
    # In this process it is back well within the broker's wait, however busy the machine.
    tree = TreeOptions(("r",))
    settings = Settings(broker.login("daemon"), tree=tree, state_dir=running.state_dir, http=None)
    async with in_process.running(settings) as restarted:
        live = restarted.live

        async def tree():
            await live.access()
            return triples(live.network.tree_links())

        async def has_read_all():
            return live.events >= 9 and ("r", "c", 3) in await tree()

        await until(has_read_all)
        assert await tree() == {("r", "returns", 1), ("r", "c", 3)}
    gc.unfreeze()


async def test_nats_resends_to_a_stalled_daemon_and_undoes_nothing(nats, daemon):
    broker = nats(ack_wait="300ms")
    running = await daemon(broker, "--root", "r").start()
    running.process.send_signal(signal.SIGSTOP)
    await send(broker, up("r", "a"))
    await asyncio.sleep(0.2)
    await send(broker, down("r", "a"))
    await asyncio.sleep(0.5)
    running.process.send_signal(signal.SIGCONT)
    await running.reaches("events_stale_total", 1)
    assert (await running.json("/tree"))["seq"] == 2


async def test_a_producers_retry_is_fresh_though_the_broker_passes_its_flag_on(daemon):
    broker = Embedded().start()
    try:
        running = await daemon(broker, "--root", "r").start()
        await send(broker, up("r", "a"))
        await running.reaches("tree_links", 1)
        topic, payload = f"{BASE}/links".encode(), json.dumps(down("r", "a")).encode()
        body = len(topic).to_bytes(2) + topic + b"\0\1" + payload
        reader, writer = await asyncio.open_connection(HOST, broker.port)
        writer.write(b"\x10\x0d\0\4MQTT\4\2\0\x3c\0\1p")
        await reader.readexactly(4)
        writer.write(bytes([DUPLICATE_PUBLISH, len(body)]) + body)
        await running.reaches("events_total", 2)
        writer.close()
        assert await running.metric("tree_links") == 0
    finally:
        broker.kill()
