"""Real bridges with whatever people plug into them. `scripts/bench-switches` times the same."""

import asyncio
import json
import socket
import subprocess
import sys

import pytest

from harness.daemons import clean_environment, until
from harness.lab.fabric import HUB, RSTP, STP, UNMANAGED, ip, qdisc
from harness.lab.lab import Lab
from stream_dmst._agent.segment import FORWARD_TICKS
from stream_dmst._agent.ticks import TICK_SECONDS
from tests.agents.inside import passes_inside, run

RING = [("a", "b", 1), ("b", "c", 1), ("c", "a", 5)]
LINK_EVENTS = ("link up", "link down")


async def forwards_on(lab, cables, count):
    """Wait until `count` of our ports on these cables forward, and return them."""
    ports = set()

    def look():
        ports.clear()
        ports.update(lab.fabric.forwarding_ports(cables))
        return len(ports) == count

    await until(look, lambda: f"{ports}\n{lab.complaints()}")
    return ports


async def patch_cables(folder):
    lab = Lab(folder, RING)
    fabric = lab.fabric
    for name in ("u", "v"):
        fabric.add_foreign(name, UNMANAGED)
    own, across, au, bv, uv, uu = (
        fabric.add_cable(*e) for e in ("aa", "ac", "au", "bv", "uv", "uu")
    )
    await lab.start()
    fabric.plug(au, bv)
    # A loop can teach u a wrong port for v's host, and only that host can correct it.
    with lab.traffic(announce=True) as hosts:
        await hosts.damage()
        fabric.plug(across)
        await lab.daemon.reaches("ports_blocked", 1, reason="loop")
        await hosts.damage()
        (forwarding,) = await forwards_on(lab, [across], 1)
        ((node, port),) = [end for end in across.ends if end[1] != forwarding]
        row = await lab.explains(node, port, "loop")
        assert (row["state"], row["neighbours"][0]["port"]) == ("blocking", forwarding)
        assert any(port in line and "loop" in line for line in lab.agents[node].log.splitlines())
        table = await asyncio.to_thread(ports_command, lab, node)
        assert f"{port} segment" in " ".join(table.split())
        assert "blocking    loop: forwarding would make a loop" in table
        rows = json.loads(await asyncio.to_thread(ports_command, lab, "--json"))
        assert [row["reason"] for row in rows].count("spare") == 2

        lab.daemon.kill()
        lab.broker.kill()
        fabric.plug(own)
        await forwards_on(lab, [own], 1)
        await hosts.damage()
        fabric.plug(uv)  # no carrier of ours changes
        await forwards_on(lab, [au, bv], 1)
        await hosts.damage()
        fabric.cut(uv)
        await forwards_on(lab, [au, bv], 2)
        await hosts.damage()
        fabric.plug(uu)  # a loop that lies wholly beyond our port
        await forwards_on(lab, [au], 0)
        fabric.cut(uu)
        await forwards_on(lab, [au], 1)
        await hosts.damage()


def ports_command(lab, *arguments):
    command = [sys.executable, "-m", "stream_dmst", "ports", "--broker", lab.broker.url]
    return subprocess.check_output([*command, *arguments], env=clean_environment(), text=True)


def test_a_loop_through_host_ports_is_blocked_and_explained_and_needs_no_daemon(tmp_path):
    passes_inside(patch_cables, tmp_path)


async def full_queues(folder):
    lab = Lab(folder, RING[:1])
    fabric = lab.fabric
    for name in "uv":
        fabric.add_foreign(name, UNMANAGED)
    *uplinks, joint = (fabric.add_cable(*ends) for ends in ("au", "bv", "uv"))
    await lab.start()
    fabric.plug(*uplinks)
    with lab.traffic(announce=True) as hosts:
        await hosts.damage()
        for agent in lab.agents.values():
            agent.freeze()
        for port in joint[3:]:  # room for the hosts' frames, but never for a probe
            qdisc(port, "tbf", "rate", "2mbit", "burst", "100", "limit", "4kb")
        fabric.plug(joint)
        await until(lambda: hosts.damage_so_far().twice)
        for agent in lab.agents.values():
            agent.thaw()
        await until(lambda: len(fabric.forwarding_ports(uplinks)) < 2)
        fabric.unsilence(*joint[3:])
        await lab.daemon.reaches("ports_blocked", 1, reason="loop")
        await hosts.damage()


def test_a_storm_that_lets_no_probe_through_is_stopped_too(tmp_path):
    passes_inside(full_queues, tmp_path)


async def several_cables(folder, kind, nodes, listed):
    lab = Lab(folder, RING)
    fabric = lab.fabric
    fabric.add_foreign("x", kind)
    cables = [fabric.add_cable(node, "x", listed) for node in nodes]
    await lab.start()
    fabric.plug(*cables)
    with lab.traffic() as hosts:
        await hosts.damage(calm=0.5)
        cable = await serving_cable(lab, cables)
        fabric.cut(cable)
        await forwards_on(lab, cables, 1)
        assert (await hosts.damage()).twice == 0
        fabric.plug(cable)
        assert (await hosts.damage(calm=1)).twice == 0
        # With carrier kept, the foreign switch keeps our hosts' addresses on the dead cable.
        fabric.silence(*(await serving_cable(lab, cables))[3:])
        await until(lambda: hosts.damage_so_far().gaps["broadcast"])
        await hosts.damage()


async def serving_cable(lab, cables):
    (port,) = await forwards_on(lab, cables, 1)
    return next(cable for cable in cables if cable.near_port == port)


@pytest.mark.parametrize(
    ("kind", "nodes", "listed"),
    [(UNMANAGED, "abc", "b"), (HUB, "ac", "ac"), (HUB, "abc", "abc"), (RSTP, "ac", "c")],
)
def test_a_foreign_switch_is_served_by_one_port_and_another_takes_over(
    kind, nodes, listed, tmp_path
):
    programs = ["ovs-vswitchd"] * (kind == RSTP)
    passes_inside(several_cables, tmp_path, kind, nodes, listed, programs=programs)


def link_events(lab):
    return [agent.logged(event) for agent in lab.agents.values() for event in LINK_EVENTS]


async def many_hosts(folder):
    lab = Lab(folder, RING[:2])
    fabric = lab.fabric
    fabric.add_foreign("x", UNMANAGED)
    cables = [fabric.add_cable(node, "x") for node in "bc"]
    await lab.start()
    fabric.plug(*cables)
    await serving_cable(lab, cables)
    await asyncio.sleep(FORWARD_TICKS * TICK_SECONDS)  # the other port may still be claiming
    old = await serving_cable(lab, cables)
    (new,) = set(cables) - {old}
    qdisc(new.near_port, "tbf", "rate", "100mbit", "burst", "1mb", "limit", "1mb")
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as host:
        host.bind((fabric.hosts["a"], 0))
        for number in range(3000):  # each sends one frame, which no switch passes on
            host.send(bytes.fromhex("0180c2000003 0203") + number.to_bytes(4) + bytes(48))
    before = link_events(lab)
    fabric.silence(*old[3:])
    learned = ("bridge", "fdb", "show", "dev", new.far_port)
    await until(lambda: run(*learned).count("02:03:00:00") == 3000)
    assert link_events(lab) == before


def test_a_takeover_announces_every_host_even_a_silent_one_and_changes_no_link(tmp_path):
    passes_inside(many_hosts, tmp_path)


async def hub_in_the_tree(folder):
    """Both its ports forward from the start, so to the agents it is just a cable."""
    lab = Lab(folder, [("a", "b", 50_000)])
    fabric = lab.fabric
    fabric.add_foreign("x", HUB)
    cables = [fabric.add_cable(node, "x", listed="ab") for node in "ab"]
    await lab.start()
    fabric.plug(*cables)
    await forwards_on(lab, cables, 2)
    with lab.traffic() as hosts:
        await hosts.damage()
        fabric.silence(*cables[0][3:])
        await lab.explains("a", cables[0].near_port, "neighbour_silent")
        assert (await hosts.damage()).twice == 0
        assert (await lab.explains("b", cables[1].near_port, "no_neighbour"))["role"] == "segment"
        assert await lab.daemon.metric("ports_without_neighbour") == 1


def test_the_hosts_of_a_hub_keep_a_port_when_the_tree_stops_crossing_it(tmp_path):
    passes_inside(hub_in_the_tree, tmp_path)


async def stp_neighbour(folder):
    lab = Lab(folder, RING[:1])
    fabric = lab.fabric
    fabric.add_foreign("x", STP)
    cables = first, second = fabric.add_cable("a", "x"), fabric.add_cable("b", "x")
    await lab.start()
    fabric.plug(first)
    with lab.traffic() as hosts:
        await hosts.damage()
        fabric.plug(second)  # the switch drops probes there for 4 s, but names the same root
        await until(lambda: fabric.port_states()[second.far_port] == "forwarding")
        assert await forwards_on(lab, cables, 1) == {first.near_port}
        assert (await hosts.damage(calm=0.5)).twice == 0
        assert (await lab.explains("b", second.near_port, "loop"))["stp"]
        fabric.cut(first)
        await forwards_on(lab, cables, 1)
        assert (await hosts.damage()).twice == 0


def test_ports_that_hear_one_stp_root_are_one_segment_before_probes_pass(tmp_path):
    passes_inside(stp_neighbour, tmp_path)


async def crossing(folder):
    lab = Lab(folder, RING[:2])
    fabric, (ab, bc) = lab.fabric, lab.fabric.cables
    fabric.add_foreign("x", UNMANAGED)
    cables = fabric.add_cable("a", "x"), fabric.add_cable("b", "x")
    await lab.start("--root", "a")
    fabric.plug(*cables)
    with lab.traffic() as hosts:
        await forwards_on(lab, cables, 1)
        await hosts.damage()
        fabric.cut(ab)
        await forwards_on(lab, cables, 2)
        assert (await hosts.damage(calm=0.5)).twice == 0
        keys = {link["key"] for link in (await lab.daemon.json("/tree"))["links"]}
        assert keys == {"x0a:x1a", bc.id[2]}
        assert (await lab.daemon.metric("trees"), await lab.daemon.metric("cut_off_nodes")) == (
            1,
            0,
        )
        fabric.plug(ab)
        await lab.settled()
        await forwards_on(lab, cables, 1)
        assert (await hosts.damage()).twice == 0


def test_the_tree_crosses_a_foreign_switch_only_while_it_has_no_other_way(tmp_path):
    passes_inside(crossing, tmp_path)


async def ignored_ports(folder):
    lab = Lab(folder, RING[:1])
    fabric = lab.fabric
    cable = fabric.add_cable("a", "a")
    lab.start_switches(without_agent="a")
    # The table's name is taken, so the agent must do without nftables.
    run("nft", f"add table bridge stream-dmst-{socket.if_nametoindex(fabric.bridges['a'])}")
    agent = lab.new_agent("a", f"--ignore-port={cable.near_port}", "--ignore-port=absent").spawn()
    lab.daemon = await lab.new_daemon("daemon").start()
    fabric.plug(cable)
    await lab.explains("a", cable.far_port, "loop")
    assert (await lab.explains("a", cable.near_port, "ignored"))["state"] == "forwarding"
    assert (await agent.logs("ignored port is not on the bridge"))["port"] == "absent"
    assert await lab.daemon.metric("ports_blocked", reason="loop") == 1
    await agent.logs("cannot filter BPDUs, so an STP neighbour will fail over slowly")

    ip(f"link set dev {cable.far_port} nomaster")  # a port that leaves is not left blocked
    await until(lambda: "DORMANT" not in shown(cable.far_port))
    ip(f"link set dev {cable.far_port} master {fabric.bridges['a']}")
    await until(lambda: "state DORMANT" in shown(cable.far_port))


def shown(port):
    return run("ip", "link", "show", "dev", port)


def test_an_ignored_port_never_blocks_and_a_new_port_is_watched_even_without_nftables(tmp_path):
    passes_inside(ignored_ports, tmp_path, programs=["nft"])
