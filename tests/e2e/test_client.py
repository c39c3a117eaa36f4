"""`TreeMirror` as the manual shows it."""

import asyncio
import re
import subprocess
import sys
from contextlib import aclosing
from pathlib import Path

import pytest

from harness.clients import BASE, mirror_of, send, triples, up
from harness.relay import relay_to
from stream_dmst.client import TreeMirror


async def test_the_example_in_the_manual_follows_a_reroute(broker, daemon):
    manual = (Path(__file__).parents[2] / "docs/reference/client.md").read_text()
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    running = await daemon(broker, "--root", "r").start()
    await send(broker, [up("r", "a", 1), up("r", "b", 5)])
    await running.reaches("events_total", 2)
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", example, broker.url, stdout=subprocess.PIPE
    )
    try:
        start = await process.stdout.readuntil(b"cost 6\n")
        await send(broker, up("a", "b", 1))
        reroute = await process.stdout.readuntil(b"cost 2\n")
    finally:
        process.kill()
        await process.wait()
    assert {b"forward r a", b"forward r b"} <= set(start.splitlines())
    assert reroute == b"block r b\nforward a b\ncost 2\n"


async def test_one_change_makes_up_for_those_missed_while_cut_off(mosquitto, daemon):
    broker = mosquitto()
    running = await daemon(broker, "--root", "r").start()
    async with relay_to(broker) as relay, aclosing(aiter(TreeMirror(relay.url))) as changes:
        assert (await anext(changes)).added == ()
        relay.gates[0].clear()
        await send(broker, up("r", "a", 5), up("r", "b"), up("r", "a", 2))
        await running.reaches("events_total", 3)
        await send(broker, b"", topic=f"{BASE}/tree", retain=True)
        relay.cut()
        change = await anext(changes)
    assert (change.cause, change.seq) == ({"op": "snapshot"}, 3)
    assert triples(change.added) == {("r", "a", 2), ("r", "b", 1)}


async def test_closing_a_mirror_ends_its_iteration(broker):
    async def read():
        return [change async for change in mirror]

    async with mirror_of(broker) as mirror:
        reading = asyncio.create_task(read())
        await asyncio.sleep(0)
        assert (mirror.online, mirror.epoch, mirror.links) == (False, None, [])
    assert await reading == []
    with pytest.raises(RuntimeError, match="not open"):
        await mirror.synced()
