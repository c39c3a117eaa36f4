"""Floods, slow brokers and large trees."""

import asyncio
import json

import psutil

from harness.clients import BASE, catches_up, holds, mirror_of, replace, send, tap, up
from harness.daemons import until
from harness.relay import relay_to
from stream_dmst._mqtt import Session, connect
from stream_dmst._mqtt.inbox import BOX_MESSAGES


async def test_a_flood_waits_at_the_broker_while_the_way_out_is_blocked(mosquitto, daemon):
    broker, count = mosquitto(), 5000
    async with relay_to(broker) as relay, tap(broker) as seen:
        running = await daemon(relay, "--root", "r").start()
        memory = psutil.Process(running.process.pid).memory_info
        before = memory().rss
        way_out = relay.gates[0]
        way_out.clear()
        await send(broker, *(up("r", "a", n, padding="x" * 20_000) for n in range(count)))
        await running.reaches("publish_queue_depth", BOX_MESSAGES)
        await running.reaches("queue_depth", 100)

        assert (await running.get("/healthz"))[0] == 200
        assert await running.metric("events_total") <= BOX_MESSAGES
        way_out.set()
        await running.reaches("events_total", count)
        changes = await seen.first(count, "changes")
        assert memory().rss - before < 30e6  # of a flood of 100 MB
        assert await running.metric("broker_disconnects_total") == 0
    assert [change["cost"] for change in changes] == list(range(count))


async def test_a_connection_that_is_not_read_stays_alive_and_loses_nothing(mosquitto):
    broker, count = mosquitto(), 3 * BOX_MESSAGES
    async with connect(broker.login("subscriber", keepalive=1)) as reader:
        await reader.subscribe(["flood"], qos=0)
        await send(broker, *(b"%1000d" % n for n in range(count)), topic="flood")
        await asyncio.sleep(3.5)  # twice what either end allows a silent connection
        assert BOX_MESSAGES <= len(reader.inbox) < 1.5 * BOX_MESSAGES
        received = []
        while len(received) < count:
            received += await reader.receive()
        await reader.round_trip()
    assert [int(message.payload) for message in received] == list(range(count))


async def test_a_stock_broker_holds_a_burst_far_beyond_its_queue(mosquitto):
    broker, count = mosquitto(stock=True), 12_000
    async with connect(broker.login("daemon"), Session("slow", 60)) as reader:
        await reader.subscribe(["burst"])
        await send(broker, *(b"%d" % n for n in range(count)), topic="burst")
        received = []
        async with asyncio.timeout(30):
            while len(received) < count:
                received += await reader.receive()
    assert [int(message.payload) for message in received] == list(range(count))


async def retained_parts(broker):
    async with tap(broker) as seen:
        return sorted(m.topic for m in seen.received if m.retained and "/tree" in m.topic)


async def test_large_messages_are_split_and_old_parts_cleared(mosquitto, daemon):
    broker = mosquitto(secured=True)
    flags = "--root", "r", "--max-packet", "16KiB", "--forget-after", "0", "--encoding", "json"
    running = await daemon(broker, *flags).start()
    star = [("r", f"leaf-{index}", index) for index in range(6000)]

    async def parts_are(count):
        return len(await retained_parts(broker)) == count

    async with tap(broker) as seen, mirror_of(broker) as early:
        await early.synced()
        await send(broker, replace(star))
        await holds(early, star)
        assert [(await anext(early)).cause["op"] for _ in range(2)] == ["snapshot", "replace"]
        async with mirror_of(broker) as late:
            await catches_up(late, running)
        await send(broker, replace(star[:1000]))
        await holds(early, star[:1000])
        smaller = await seen.sees("tree", cut_off=[], seq=3)
    assert max(len(message.payload) for message in seen.received) <= 16 * 1024
    assert (
        1
        < smaller["parts"]
        < max(json.loads(m.payload or "{}").get("parts", 0) for m in seen.received)
    )
    await until(lambda: parts_are(smaller["parts"]))

    await running.stop()
    running.flags.append("--no-state")
    await running.start()
    await until(lambda: parts_are(1))
    assert await retained_parts(broker) == [f"{BASE}/tree"]


async def test_messages_are_split_to_the_limit_that_the_broker_states(mosquitto, daemon):
    broker = mosquitto(max_packet_size=4096)
    running = await daemon(broker, "--root", "r").start()
    star = [("r", f"leaf-{index}", 1) for index in range(300)]
    await send(broker, *(up(*link) for link in star))
    await running.reaches("events_total", 300)
    async with mirror_of(broker) as mirror:
        await holds(mirror, star)
    assert await running.metric("broker_disconnects_total") == 0
