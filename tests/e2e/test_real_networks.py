"""Real topologies and other systems' messages, through a broker."""

import asyncio

import msgpack

from harness.clients import catches_up, down, holds, mirror_of, send, tap, triples
from tests.e2e.workload import Churn


async def test_a_subscriber_that_joins_midway_holds_an_optimal_tree(broker, daemon):
    churn = Churn(seed=1)
    running = await daemon(broker, "--root", churn.root).start()
    await send(broker, churn.start(), *map(msgpack.packb, churn.events(1500)))
    await running.reaches("events_total", 1000)
    sending = asyncio.create_task(send(broker, *churn.events(2500)))
    async with mirror_of(broker) as mirror:
        await sending
        await running.reaches("events_total", 4001)
        await catches_up(mirror, running)
        churn.check_optimal(mirror.links)

        followed = {}
        async for change in mirror:
            for link in change.removed:
                del followed[link.src, link.dst]
            followed |= {(link.src, link.dst): link for link in change.added + change.updated}
            assert sum(link.cost for link in followed.values()) == change.cost
            if change.seq == mirror.seq:
                break
        assert set(followed.values()) == set(mirror.links)
    assert mirror.seq > 500


async def test_a_topology_file_is_only_the_starting_network(broker, daemon, tmp_path):
    (file := tmp_path / "links.csv").write_text("src,dst,cost\nr,a,1\na,b,1\nr,b,5\n")
    running = await daemon(broker, "--topology", file, "--root", "r").start()
    assert (await running.json("/tree"))["cost"] == 2
    await send(broker, down("a", "b"))
    await running.reaches("events_total", 1)
    await running.stop()
    await running.start()
    assert (await running.json("/tree"))["cost"] == 6


async def test_telegraf_lines_and_zigbee_maps_drive_the_tree(broker, daemon, tmp_path):
    ports = tmp_path / "ports.csv"
    ports.write_text("device,interface,dst,cost\nr,eth1,a,1\nr,eth2,b,5\na,eth1,b,1\n")
    sources = "--source", "telegraf=metrics/+", "--source", "zigbee2mqtt=zigbee/map"
    running = await daemon(
        broker, *sources, "--ports", ports, "--root", "r", "--root", "0xc"
    ).start()

    def state(device, port, word):
        return f'ports,source={device},name={port} oper_status="{word}"\n'.encode()

    def scan(*qualities):
        nodes = [{"ieeeAddr": "0xc", "type": "Coordinator"}]
        nodes += [{"ieeeAddr": name, "type": "Router"} for name in ("0x1", "0x2")]
        links = [
            {"source": {"ieeeAddr": src}, "target": {"ieeeAddr": dst}, "lqi": lqi}
            for src, dst, lqi in qualities
        ]
        return {"status": "ok", "data": {"type": "raw", "value": {"nodes": nodes, "links": links}}}

    async with mirror_of(broker) as mirror, tap(broker) as seen:
        lines = state("r", "eth1", "UP") + state("r", "eth2", "UP") + state("a", "eth1", "UP")
        await send(broker, lines, topic="metrics/gnmi")
        await holds(mirror, [("r", "a", 1), ("a", "b", 1)])
        await send(broker, state("a", "eth1", "DOWN"), topic="metrics/gnmi")
        await holds(mirror, wired := [("r", "a", 1), ("r", "b", 5)])

        far = ("0xc", "0x1", 250), ("0xc", "0x2", 56)
        await send(broker, scan(*far, ("0x1", "0x2", 246)), topic="zigbee/map")
        await holds(mirror, [*wired, ("0xc", "0x1", 6), ("0x1", "0x2", 10)])
        await send(broker, scan(*far), {"status": "error", "error": "busy"}, topic="zigbee/map")
        (failed,) = await seen.first(1, "rejected")
        await catches_up(mirror, running)
        assert triples(mirror.links) == {*wired, ("0xc", "0x1", 6), ("0xc", "0x2", 200)}
    assert failed["topic"] == "zigbee/map"
