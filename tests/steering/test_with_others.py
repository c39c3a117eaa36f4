"""The drain command beside agents on real bridges, and beside a standby."""

from pathlib import Path

from harness.clients import holds, mirror_of, send
from harness.lab.lab import Lab
from harness.pairs import start_pair
from tests.agents.inside import passes_inside
from tests.e2e.test_steering import CABLES, CHEAPEST, ROUND_A, command


async def drain_a_cable(folder):
    lab = await Lab(folder, [("a", "b", 1), ("b", "c", 1), ("a", "c", 5)]).start()
    ab, _, ac = lab.fabric.cables
    status, said = await command(Path(folder), lab.broker, "drain", "b", "c")
    assert (status, set(lab.fabric.forwarding_cables())) == (0, {ab, ac}), said
    assert "waiting for the switches" in said


def test_drain_returns_once_the_ports_have_moved(tmp_path):
    passes_inside(drain_a_cable, tmp_path)


async def test_a_standby_takes_the_drains_over(mosquitto, etcd, replica, tmp_path):
    broker = mosquitto(secured=True)
    one, two = await start_pair(*(replica(name, broker, etcd, "--lease", 600) for name in "12"))
    await send(broker, CABLES)
    assert (await command(tmp_path, broker, "drain", "a"))[0] == 0
    one.kill()
    await two.leads()
    async with mirror_of(broker) as mirror:
        await holds(mirror, ROUND_A)
        assert await two.metric("drained_nodes") == 1
        assert (await command(tmp_path, broker, "undrain", "a"))[0] == 0
        await holds(mirror, CHEAPEST)
