"""A standby must have all that its leader knows, and not only the links."""

from harness.clients import down, holds, mirror_of, send, tap, up
from harness.daemons import until
from harness.pairs import start_pair
from tests.e2e.test_time import FakedClock


def map_with(gateway):
    nodes = [{"id": gateway, "label": "r"}, {"id": "a"}]
    return {"nodes": nodes, "links": [{"source": gateway, "target": "a", "cost": 1}]}


def port(device, state):
    return f'interface,source={device},name=eth0 oper_status="{state}"'.encode()


async def test_a_copy_brings_the_labels_and_the_states_of_ports(mosquitto, etcd, replica, tmp_path):
    broker, ports = mosquitto(), tmp_path / "ports.csv"
    ports.write_text("device,interface,src,dst\na,eth0,a,b\nb,eth0,b,a\n")
    flags = "--source", "node-link=map", "--source", "telegraf=ports", "--ports", ports
    one, two = (replica(name, broker, etcd, *flags) for name in ("one", "two"))
    await (await one.start()).leads()
    async with mirror_of(broker) as mirror:
        await send(broker, port("b", "DOWN"), topic="ports")
        await send(broker, map_with("old"), topic="map")
        await holds(mirror, {("old", "a", 1)})
        await (await two.start()).stands_by()
        await one.stop()
        await two.leads()

        await send(broker, port("a", "UP"), topic="ports")  # its far end is still down
        await send(broker, map_with("new"), topic="map")
        await holds(mirror, {("new", "a", 1)})


async def test_a_backlog_does_not_start_a_hold_down_again(mosquitto, etcd, replica):
    broker = mosquitto()
    pair = (replica(name, broker, etcd, "--hold-down", 3) for name in ("one", "two"))
    one, two = await start_pair(*pair)
    await two.stop()
    await send(broker, up("r", "a"), down("r", "a"), up("r", "a"), up("r", "b"))

    async def is_released():
        return await one.tree() == {("r", "a", 1), ("r", "b", 1)}

    await until(is_released)
    await (await two.start()).stands_by()
    assert await two.tree() == await one.tree()


async def test_lifetimes_go_on_under_a_new_leader_whose_clock_is_ahead(
    mosquitto, etcd, replica, tmp_path
):
    broker, clock = mosquitto(), FakedClock(tmp_path)
    clock.step_to(600)
    ahead = replica("ahead", broker, etcd, env=clock.environment)
    one, _ = await start_pair(replica("one", broker, etcd), ahead)
    async with tap(broker, also=["replicas/log"]) as seen, mirror_of(broker) as mirror:
        await send(broker, [up("r", "long", ttl=300), up("r", "short", ttl=2)])
        await seen.first(1, "changes")
        # The entry is ahead of its change, so that a successor has all that subscribers have seen.
        assert "log" in next(m.topic for m in seen.received if b"long" in m.payload)
        await one.stop()
        await ahead.leads()
        await holds(mirror, {("r", "long", 1)})
