"""The topics and routes of a daemon that meets no fault."""

import shutil
import signal
import subprocess
from types import SimpleNamespace

import msgpack
import pytest

from harness.clients import BASE, down, holds, mirror_of, replace, send, tap, triples, up
from stream_dmst._mqtt import Broker

TRIANGLE = [("a", "b", 1), ("b", "a", 4), ("a", "r", 2), ("r", "b", 3)]


@pytest.mark.parametrize(("encoding", "version"), [("msgpack", "auto"), ("json", "3.1.1")])
async def test_each_op_publishes_its_change(broker, daemon, encoding, version):
    flags = "--root", "r", "--encoding", encoding, "--mqtt-version", version
    running = await daemon(broker, *flags).start()
    async with tap(broker) as seen:
        await send(broker, replace(TRIANGLE), msgpack.packb(up("r", "a", 5, id="e17")))
        await send(broker, [up("r", "a", 5), down("a", "b")], topic=f"{BASE}/links/rack/7")
        await send(broker, {"op": "NODE_DOWN", "node": "b"})
        loaded, cheaper, rerouted, cut = await seen.first(4, "changes")
        snapshot = await seen.sees("tree", seq=4)

    assert [change["cost"] for change in (loaded, cheaper, rerouted, cut)] == [7, 6, 7, 5]
    assert triples(cheaper["removed"]) == {("r", "b", 3), ("b", "a", 4)}
    assert triples(cheaper["added"]) == {("r", "a", 5), ("a", "b", 1)}
    assert cheaper["cause"] == up("r", "a", 5, id="e17")
    assert min(cheaper["latency"]["queue_seconds"], cheaper["latency"]["apply_seconds"]) > 0
    assert cut["cut_off"] == snapshot["cut_off"] == ["b"]
    assert triples(snapshot["links"]) == {("r", "a", 5)}
    assert await running.json("/tree") | {"ts": 0} == snapshot | {"ts": 0}
    payloads = [m.payload for m in seen.received if m.topic.endswith(("changes", "tree"))]
    assert {payload.startswith(b"{") for payload in payloads} == {encoding == "json"}
    assert await running.metric("events_total", op="up") == 2
    assert await running.metric("apply_duration_seconds_count") == 5
    assert await running.metric("event_latency_seconds_count") == 4
    assert await running.metric("cut_off_nodes") == 1


async def test_bad_input_is_reported_at_a_limited_rate_and_stops_nothing(broker, daemon):
    running = await daemon(broker, "--root", "r", "--max-message", "64KiB").start()
    async with tap(broker) as seen:
        await send(broker, b"\x1b[2Jnonsense", b" " * 70_000, [up("r", "a", -1), up("r", "b")])
        garbage, large, negative = await seen.first(3, "rejected")
        await send(broker, [{"op": "sideways"}] * 3000, up("b", "c"))
        await seen.sees("changes", seq=2, cost=2)

    assert (garbage["reason"], garbage["topic"]) == ("malformed", f"{BASE}/links")
    assert garbage["excerpt"] == r"\x1b[2Jnonsense"
    assert "--max-message" in large["detail"]
    assert "cost" in negative["detail"]
    assert await running.metric("events_rejected_total") == 3003
    assert await running.metric("events_rejected_total", reason="too_large") == 1
    assert len(seen.on("rejected")) < 1000
    assert 3 <= len(running.logged("input refused")) < 100


async def test_sync_brings_a_snapshot_but_not_one_for_each_request(broker, daemon):
    await daemon(broker).start()
    async with tap(broker) as seen:
        await seen.first(1, "tree")
        await send(broker, *[b"?"] * 300, topic=f"{BASE}/sync")
        await seen.first(2, "tree")
        await send(broker, up("a", "b"))
        await seen.sees("tree", seq=1)
    assert len(seen.on("tree")) < 30


async def test_coalesce_publishes_the_net_change_towards_the_root(broker, daemon):
    await daemon(broker, "--root", "r", "--direction", "in", "--coalesce").start()
    async with tap(broker) as seen:
        await send(broker, [up("a", "r", 9), up("b", "r", 2), up("a", "b", 3), up("r", "b", id=4)])
        (change,) = await seen.first(1, "changes")
    assert triples(change["added"]) == {("a", "b", 3), ("b", "r", 2)}
    assert (change["seq"], change["removed"], change["cause"]["id"]) == (1, [], 4)


async def test_timers_expire_release_and_forget(broker, daemon):
    await daemon(broker, "--root", "r", "--hold-down", "0.2", "--forget-after", "1").start()
    async with tap(broker) as seen:
        await send(broker, [up("r", "b"), down("r", "b"), up("r", "b"), up("r", "a", ttl=0.4)])
        changes = await seen.first(6, "changes")
    causes = [change["cause"]["op"] for change in changes]
    assert causes == ["up", "down", "up", "release", "expire", "forget"]
    assert changes[-1]["restored"] == ["a"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
async def test_stopping_leaves_the_last_tree_and_offline(broker, daemon, stop):
    running = await daemon(broker, "--root", "r").start()
    async with tap(broker) as seen:
        online = await seen.sees("status", state="online")
        await send(broker, up("r", "a"))
        await seen.first(1, "changes")
        running.process.send_signal(stop)
        assert await running.exited() == 0
    async with tap(broker) as late:
        await late.sees("status", state="offline", epoch=online["epoch"])
        await late.sees("tree", seq=1, epoch=online["epoch"])


async def test_without_a_broker_it_starts_one_and_names_it(daemon):
    running = await daemon(None, "--root", "r").start()
    url = running.logged("embedded broker started")[0]["broker"]
    embedded = SimpleNamespace(url=url, login=lambda _: Broker.at(url))
    star = [("r", f"leaf-{index}", 1) for index in range(3000)]
    async with mirror_of(embedded) as mirror:
        await send(embedded, replace(star))
        await holds(mirror, star)
    await running.stop()
    assert url.startswith("mqtt://127.0.0.1:")
    with pytest.raises(ConnectionError, match="connection refused"):
        await send(embedded, up("r", "a"))


async def test_http_only_reads_and_its_metrics_pass_promtool(broker, daemon):
    running = await daemon(broker, "--root", "r", "--root", "spare").start()
    await send(broker, [up("r", "a", producer="p", n=1), up("a", "b", producer="p", n=5)])
    await running.reaches("events_total", 2)

    assert [(await running.get(route))[0] for route in ("/healthz", "/readyz")] == [200, 200]
    assert (await running.get("/tree", "POST"))[0] == 405
    assert await running.metric("event_gaps_total") == 3
    assert running.logged("events lost")[0]["producer"] == "p"
    assert await running.metric("roots_without_links") == 1
    assert await running.metric("build_info", compiled="true") == 1
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    check_metrics((await running.get("/metrics"))[1])


def check_metrics(text):
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


async def test_two_networks_share_a_broker(broker, daemon):
    east, west = (daemon(broker, "--network", name, "--root", "r") for name in ("east", "west"))
    await east.start(), await west.start()
    async with mirror_of(broker, network="east") as one, mirror_of(broker, network="west") as two:
        await send(broker, up("r", "a", 1), topic="dmst/east/links")
        await send(broker, up("r", "b", 2), topic="dmst/west/links")
        await holds(one, [("r", "a", 1)])
        await holds(two, [("r", "b", 2)])
    assert await east.metric("clashes_total") == await west.metric("clashes_total") == 0
