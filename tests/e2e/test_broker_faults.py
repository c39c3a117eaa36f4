"""The broker goes away, forgets, drops, or has another daemon on it."""

import asyncio
import socket

import psutil
import pytest

from harness.clients import holds, mirror_of, send, tap, up
from harness.daemons import until
from harness.relay import relay_to


async def test_the_daemon_survives_a_broker_that_is_late_restarts_and_forgets(mosquitto, daemon):
    broker = mosquitto(secured=True)
    broker.stop()
    running = daemon(broker, "--root", "r").spawn()
    running.http = (await running.logs("serving HTTP"))["url"]
    assert "connection refused" in (await running.logs("cannot connect"))["detail"]
    assert [(await running.get(route))[0] for route in ("/healthz", "/readyz")] == [200, 503]
    broker.start()
    await running.logs("connected")

    async with mirror_of(broker) as mirror:
        await send(broker, up("r", "a"))
        await holds(mirror, [("r", "a", 1)])
        broker.stop()
        await running.logs("broker lost")
        assert await running.metric("broker_connected") == 0
        await until(lambda: not mirror.online)
        broker.start()
        await send(broker, up("r", "b"))  # most likely before the daemon is back
        await holds(mirror, [("r", "a", 1), ("r", "b", 1)])
        assert (await running.logs("connected", 2))["session"] == "resumed"
        assert await running.metric("sessions_lost_total") == 0

        broker.kill()
        broker.forget()
        broker.start()
        await running.logs("session lost")
        async with tap(broker) as seen:
            await seen.sees("status", state="online")
            await seen.sees("tree", cost=2)
        await send(broker, up("r", "c"))
        await holds(mirror, [("r", "a", 1), ("r", "b", 1), ("r", "c", 1)])
    assert await running.metric("sessions_lost_total") == 1
    assert await running.metric("clashes_total") == 0

    await running.stop()
    broker.kill()
    broker.forget()
    broker.start()
    await running.start()
    assert running.logged("session lost")
    broker.kill()
    await running.stop()


async def test_counters_reveal_what_a_stock_broker_drops(mosquitto, daemon):
    broker = mosquitto(stock=True)
    running = await daemon(broker).start()
    await running.stop()
    await send(broker, *(up("a", "b", n, producer="p", n=n) for n in range(1200)))
    await running.start()
    await running.reaches("events_total", 1000)
    await send(broker, up("a", "b", producer="p", n=1200))
    assert (await running.logs("events lost"))["missing"] == 200
    assert await running.metric("event_gaps_total") == 200


async def test_a_silent_network_is_given_up_and_the_status_ends_online(mosquitto, daemon):
    broker = mosquitto()
    async with relay_to(broker) as relay, tap(broker) as seen:
        running = await daemon(relay, "--root", "r", "--keepalive", "1").start()
        for gate in relay.gates:
            gate.clear()
        await send(broker, up("r", "a"))
        assert "no answer in time" in (await running.logs("broker lost"))["detail"]
        await seen.sees("changes", cost=1)
        await running.logs("connected", 2)
        await seen.sees("status", state="online")
        await send(broker, {"state": "offline"}, topic="dmst/default/status", retain=True)
        await until(lambda: {"state": "offline"} in seen.on("status"))
        await seen.sees("status", state="online")


async def test_two_daemons_with_one_client_id_name_each_other(mosquitto, daemon):
    broker = mosquitto(secured=True)
    first = await daemon(broker).start()
    second = await daemon(broker).start()
    for one, other in ((first, second), (second, first)):
        clash = await one.logs("another client seems to use this client id")
        assert clash["client_id"] == "stream-dmst:dmst:default"
        named = await one.logs("another daemon is publishing this network")
        assert f'"pid": {other.process.pid}' in named["other"]
        assert await one.metric("clashes_total") >= 2


async def test_a_source_that_was_dropped_is_unsubscribed(mosquitto, daemon):
    broker = mosquitto(log_type="unsubscribe")
    running = await daemon(broker, "--source", "netjson=mesh/graph").start()
    await running.stop()
    await send(broker, b"queued for the old settings", topic="mesh/graph")
    running.flags = []
    await running.start()
    await send(broker, up("a", "b"))
    await running.reaches("events_total", 1)
    assert "stream-dmst:dmst:default mesh/graph" in broker.log
    assert await running.metric("events_rejected_total") == 0
    assert await running.metric("messages_ignored_total") == 1


@pytest.mark.parametrize("broker_is_up", [True, False])
async def test_systemd_is_told_ready_the_watchdog_and_stopping(broker, daemon, broker_is_up):
    if not broker_is_up:
        broker.kill()
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")  # the kernel picks a name
        manager.setblocking(False)

        def hears(state, count=1):
            try:
                while True:
                    heard.append(manager.recv(1000).decode())
            except BlockingIOError:
                return heard.count(state) >= count

        address = "@" + manager.getsockname()[1:].decode()
        running = daemon(broker, env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": 400_000}).spawn()
        await until(lambda: hears("READY=1"))
        await until(lambda: hears("WATCHDOG=1", 3))
        running.process.terminate()
        await until(lambda: hears("STOPPING=1"))
        assert await running.exited() == 0
    assert f"STATUS={'Connected to' if broker_is_up else 'Waiting for'} {broker.url}" in heard


async def test_the_daemon_stops_cleanly_when_the_broker_does_not_answer(mosquitto, daemon):
    broker = mosquitto()
    connected = await daemon(broker).start()
    broker.freeze()
    connecting = daemon(broker, "--network", "other").spawn()
    await connecting.logs("serving HTTP")
    await asyncio.gather(connected.stop(), connecting.stop())
    assert connecting.logged("stopped while starting")


async def test_an_embedded_broker_that_dies_is_started_again(daemon):
    running = await daemon(None).start()
    (embedded,) = psutil.Process(running.process.pid).children()
    embedded.kill()
    again = await running.logs("connected", 2)
    assert again["broker"] == running.logged("embedded broker started")[0]["broker"]
    await running.stop()
