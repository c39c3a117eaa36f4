"""Live sources in a real daemon, behind a real broker."""

import asyncio
import json
import sys

import pytest

from harness.clients import holds, mirror_of, send, up
from harness.daemons import clean_environment, until
from tests.formats.reading import MISREADS, sample

ZIGBEE = "--source", "zigbee2mqtt=map"
TELEGRAF = "--root", "spine", "--source", "telegraf=ports", "--ports", MISREADS / "ports.csv"
SCAN = sample("zigbee2mqtt.json")
CABLE = [("spine", "leaf", 10)]


async def first_lines_of_watch(broker, count, *flags):
    command = sys.executable, "-m", "stream_dmst", "watch", "--broker", broker.url, *flags
    watch = await asyncio.create_subprocess_exec(
        *command, stdout=asyncio.subprocess.PIPE, env=clean_environment()
    )
    try:
        return "".join([(await watch.stdout.readline()).decode() for _ in range(count)])
    finally:
        watch.kill()
        await watch.wait()


async def test_labels_name_the_root_and_reach_subscribers_also_after_a_crash(broker, daemon):
    sources = *ZIGBEE, "--source", "netjson=mesh"
    running = await daemon(broker, *sources, "--root", "Coordinator", "--root", "b").start()
    zigbee = [("0xc0", "0xa1", 6), ("0xa1", "0xe1", 100)]
    async with mirror_of(broker) as mirror:
        await send(broker, SCAN.encode(), topic="map")
        change = await anext(change async for change in mirror if change.added)
        assert {"node": "0xa1", "label": "Hall lamp", "position": None} in change.described
        await send(broker, sample("netjson.json").encode(), topic="mesh")
        await holds(mirror, [*zigbee, ("b", "a", 4), ("b", "c", 2)])
    await running.stop()
    running.flags += ["--backup-root", "Water tower"]  # so the roots are looked up afresh
    await running.start()
    assert sorted((await running.json("/tree"))["roots"]) == ["0xc0", "b"]
    running.kill()
    await running.start()

    assert ["a", "Water tower", [12.5, 41.9]] in (await running.json("/page/picture"))["described"]
    text, line = await asyncio.gather(
        first_lines_of_watch(broker, 5), first_lines_of_watch(broker, 1, "--json")
    )
    assert "+ 0xa1 (Hall lamp) -> 0xe1 (Door sensor)" in text
    tower = {"node": "a", "label": "Water tower", "position": [12.5, 41.9]}
    assert tower in json.loads(line)["described"]

    async with mirror_of(broker) as mirror:  # the coordinator is exchanged for another
        await send(broker, SCAN.replace("0xc0", "0xc1").encode(), topic="map")
        await holds(mirror, [("0xc1", "0xa1", 6), zigbee[1], ("b", "a", 4), ("b", "c", 2)])


async def test_a_live_end_device_forwards_nothing(broker, daemon):
    running = await daemon(broker, *ZIGBEE, "--root", "Coordinator", "--direction", "in").start()
    await send(broker, (MISREADS / "zigbee-end-device.json").read_bytes(), topic="map")
    await running.reaches("tree_links", 2)
    assert (await running.json("/tree"))["cost"] == 252


async def test_a_switch_whose_clock_was_reset_is_accepted_across_a_restart(broker, daemon):
    came, went, came_again, _ = (MISREADS / "telegraf-clock-reset.lp").read_bytes().splitlines()
    running = await daemon(broker, *TELEGRAF).start()
    await send(broker, came, went, came, topic="ports")
    await running.reaches("source_reports_ignored_total", 1, reason="old")
    assert await running.metric("events_stale_total") == 1
    assert "older than the last; ignoring it" in running.log
    await running.stop()
    await running.start()
    async with mirror_of(broker) as mirror:
        await send(broker, came_again, topic="ports")
        await holds(mirror, CABLE)


async def test_a_silent_source_loses_its_links_and_says_so(broker, daemon):
    lifetimes = "--source-ttl", "3600", "--source-ttl", "ports=1"
    running = await daemon(broker, *TELEGRAF, *ZIGBEE, "--root", "0xc0", *lifetimes).start()
    zigbee = [("0xc0", "0xa1", 6), ("0xa1", "0xe1", 100)]
    async with mirror_of(broker) as mirror:
        await send(broker, SCAN.encode(), topic="map")
        await send(broker, b'p,source=10.0.0.1,name=Ethernet1 oper_status="UP"', topic="ports")
        await anext(change async for change in mirror if change.cause["op"] == "expire")
        await holds(mirror, zigbee)
    assert (await running.logs("a source is silent"))["source"] == "telegraf=ports"
    await running.reaches("source_silent", 1, source="telegraf=ports")
    assert await running.metric("source_silence_seconds", source="telegraf=ports") > 1
    assert await running.metric("source_silent", source="zigbee2mqtt=map") == 0


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        ("coordinator", "did you mean '0xc0' (Coordinator)?"),
        ("r", "4 of 7 nodes are cut off: no link joins them to a root"),
    ],
)
async def test_the_log_names_the_likely_cause_of_a_tree_that_reaches_little(
    broker, daemon, root, cause
):
    running = await daemon(broker, *ZIGBEE, "--root", root).start()
    await send(broker, [up("r", "a"), up("r", "b"), up("0xa1", "x")])
    await send(broker, SCAN.encode(), topic="map")
    await until(lambda: cause in running.log, lambda: running.log)
