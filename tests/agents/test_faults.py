"""Real bridges whose agents, management network or kernel let them down."""

import asyncio
import fcntl
import os
import socket
import struct
from contextlib import suppress
from ctypes import addressof, create_string_buffer
from pathlib import Path

import pytest

from harness.daemons import until
from harness.lab.fabric import UNMANAGED, ip, qdisc
from harness.lab.lab import Lab
from harness.relay import relay_to
from tests.agents.inside import passes_inside, run
from tests.release.source import released_python_path

TRIANGLE = [("a", "b", 1), ("b", "c", 1), ("c", "a", 5)]
RING = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "a", 5)]


async def take_off_the_list(lab, node, cable, **environment):
    await lab.agents[node].stop()
    lab.fabric.listed.remove(cable.port_at(node))
    lab.agents[node] = await lab.new_agent(node, **environment).start()


async def shorter_list(folder):
    lab = await Lab(folder, RING).start()
    fabric, (ab, bc, cd, da) = lab.fabric, lab.fabric.cables
    fabric.cap_storms([da])
    with lab.traffic() as hosts:
        await hosts.damage()
        await take_off_the_list(lab, "b", bc)
        assert await lab.settled(without=[bc]) == [ab, cd, da]
        await lab.daemon.reaches("ports_blocked", 1, reason="loop")
        assert (await hosts.damage(calm=1.5)).twice == 0


def test_a_forwarding_port_that_leaves_its_list_makes_no_loop_and_unicast_recovers(tmp_path):
    passes_inside(shorter_list, tmp_path)


async def released_agents(folder, python_path):
    released = {"PYTHONPATH": python_path}
    lab = Lab(folder, RING)
    fabric, (ab, bc, cd, da) = lab.fabric, lab.fabric.cables
    fabric.add_foreign("x", UNMANAGED)
    to_new, to_released = fabric.add_cable("a", "x"), fabric.add_cable("c", "x")
    lab.start_switches(without_agent="bc")
    lab.agents |= {node: lab.new_agent(node, **released).spawn() for node in "bc"}
    lab.daemon = await lab.new_daemon("daemon").start()
    fabric.cap_storms([da])
    fabric.plug(to_new, to_released)
    await lab.settled()
    await lab.explains("a", to_new.near_port, "loop")
    assert "left_open" in await lab.agents["b"].logs("starting")  # as only the release says
    with lab.traffic() as hosts:
        await hosts.damage()
        for cable in (ab, bc):
            fabric.cut(cable)
            await lab.settled(without=[cable])
            fabric.plug(cable)
            assert await lab.settled() == [ab, bc, cd]
        assert (await hosts.damage()).twice == 0

        await lab.agents["b"].stop()
        lab.agents["b"] = await lab.new_agent("b").start()
        await lab.settled()
        damage = await hosts.damage()
        assert (damage.lost, damage.twice) == (0, 0), lab.complaints()

        await take_off_the_list(lab, "c", cd, **released)
        await until(lambda: fabric.forwarding_cables() == [ab, bc, da])
        await asyncio.sleep(0.5)
        assert hosts.damage_so_far().twice == 0


def test_released_agents_work_among_new_ones_and_an_upgrade_loses_no_frame(tmp_path):
    passes_inside(released_agents, tmp_path, released_python_path(tmp_path / "release"))


async def bridge_down(folder):
    lab = await Lab(folder, TRIANGLE).start()
    fabric, (ab, bc, ca) = lab.fabric, lab.fabric.cables
    ip(f"link set dev {fabric.bridges['b']} down")
    assert await lab.settled(without=[ab, bc], nodes=2) == [ca]
    assert (await lab.explains("b", ab.far_port, "bridge_down"))["state"] == "disabled"
    assert await lab.daemon.metric("trees") == 2
    ip(f"link set dev {fabric.bridges['b']} up")
    assert await lab.settled() == [ab, bc]
    assert await lab.daemon.metric("trees") == 1
    with lab.traffic() as hosts:
        assert (await hosts.damage()).twice == 0


def test_the_tree_goes_round_a_bridge_that_is_set_down(tmp_path):
    passes_inside(bridge_down, tmp_path)


async def lost_management(folder):
    """The cheapest way back to d ends at m, and m has learned d's host on a port that stays."""
    plan = [("a", "m", 1), ("m", "b", 1), ("b", "d", 1), ("m", "d", 2), ("a", "d", 9)]
    lab = Lab(folder, plan)
    fabric, (am, mb, bd, md, ad) = lab.fabric, lab.fabric.cables
    lab.start_switches(without_agent="m")
    async with relay_to(lab.broker) as management:
        lab.agents["m"] = lab.new_agent("m", STREAM_DMST_BROKER=management.url).spawn()
        lab.daemon = await lab.new_daemon("daemon").start()
        await lab.settled()
        with lab.traffic() as hosts:
            await hosts.damage()
            management.stall()
            fabric.cut(bd)
            await lab.explains("d", md.far_port, "neighbour_unreachable")
            assert await lab.settled(without=[bd, md]) == [am, mb, ad]
            assert (await hosts.damage()).twice == 0
            management.resume()
            assert await lab.settled(without=[bd]) == [am, mb, md]
            assert (await hosts.damage()).twice == 0


def test_a_switch_without_management_is_avoided_and_still_flushes(tmp_path):
    passes_inside(lost_management, tmp_path)


async def flap_without_a_daemon(folder):
    lab = await Lab(folder, TRIANGLE).start()
    fabric, (ab, bc, ca) = lab.fabric, lab.fabric.cables
    with lab.traffic() as hosts:
        await hosts.damage()
        for part, cable in ((lab.daemon, ab), (lab.broker, bc), (lab.broker, ca)):
            part.kill()
            fabric.cut(cable)
            await until(lambda cable=cable: not fabric.forwarding_ports([cable]))
            await asyncio.sleep(0.05)
            fabric.plug(cable)
            assert (await hosts.damage()).twice == 0
            assert fabric.forwarding_cables() == [ab, bc]


def test_a_cable_that_flaps_forwards_again_without_daemon_or_broker_but_a_spare_does_not(tmp_path):
    passes_inside(flap_without_a_daemon, tmp_path)


async def snooping(folder):
    lab = Lab(folder, RING)
    fabric, (ab, bc, cd, da) = lab.fabric, lab.fabric.cables
    fabric.snooping = True
    await lab.start()
    fabric.set_multicast_router(da.far_port, 2)
    await lab.end_multicast_flooding()
    with lab.traffic(multicast=True) as hosts:
        await hosts.damage(calm=0.5)
        hosts.unwanted = 0
        fabric.cut(bc)
        assert await lab.settled(without=[bc]) == [ab, cd, da]
        assert (await hosts.damage()).twice == 0
        assert hosts.unwanted == 0
    assert fabric.multicast_router(da.far_port) == 2


def test_igmp_and_mld_groups_follow_the_tree_and_still_reach_members_only(tmp_path):
    passes_inside(snooping, tmp_path)


def udev_command(port):
    rules = (Path(__file__).parents[2] / "deploy/udev/80-stream-dmst-ports.rules").read_text()
    return rules.split('RUN+="/bin/ip ')[1].split('"')[0].replace("$name", port)


async def forwarding_at_boot(folder):
    lab = Lab(folder, TRIANGLE)
    fabric = lab.fabric
    lab.start_switches(without_agent="abc")
    fabric.cap_storms(fabric.cables)
    ports = sorted(fabric.listed)
    ip(*(f"link set dev {port} mode default state up" for port in ports))
    ip(udev_command(ports[0]))
    assert fabric.forwarding_ports() == set(ports[1:])
    # As on virtio-net under a rule that sets only the mode: it looks as if an agent had done it.
    ip(*(f"link set dev {port} mode dormant state up" for port in ports))
    assert len(fabric.forwarding_cables()) == 3

    for port in fabric.cables[2][3:]:  # room for a storm, but not for a probe or a hello
        qdisc(port, "tbf", "rate", "2mbit", "burst", "100", "limit", "4kb")
    with lab.traffic() as hosts:
        await until(lambda: hosts.damage_so_far().twice)
    lab.agents = {node: lab.new_agent(node).spawn() for node in "abc"}
    await until(lambda: len(fabric.forwarding_cables()) < 3)
    fabric.unsilence(*fabric.cables[2][3:])
    lab.daemon = await lab.new_daemon("daemon").start()
    ab, bc = await lab.settled()

    run("bridge", "link", "set", "dev", ab.near_port, "state", "0")
    ip(f"link set dev {bc.near_port} state dormant")
    assert await lab.settled() == [ab, bc]


def test_ports_that_forward_from_boot_are_blocked_and_the_kernel_has_the_last_word(tmp_path):
    passes_inside(forwarding_at_boot, tmp_path)


async def tunnel(folder):
    """VXLAN has no carrier to lose. The tunnel's ends are two UDP ports on loopback."""
    lab = Lab(folder, TRIANGLE[:1])
    fabric = lab.fabric
    lab.start_switches(without_agent="ab")
    for node, own, far in (("a", 4789, 4790), ("b", 4790, 4789)):
        name = f"vx{node}"
        ip(f"link add name {name} type vxlan id 1 dstport {own} nolearning")
        ip(udev_command(name) if node == "a" else f"link set dev {name} mode dormant")
        ip(f"link set dev {name} master {fabric.bridges[node]} up")
        run(*f"bridge fdb append 00:00:00:00:00:00 dev {name} dst 127.0.0.1 port {far}".split())
        assert fabric.port_states()[name] == ("disabled" if node == "a" else "forwarding")
        lab.agents[node] = lab.new_agent(node, f"--port={name}").spawn()
    await until(lambda: fabric.port_states()["vxb"] == "disabled")
    lab.daemon = await lab.new_daemon("daemon").start()
    await lab.explains("a", "vxa", "spare")
    with lab.traffic() as hosts:
        await hosts.damage()
        fabric.cut(fabric.cables[0])
        await lab.explains("a", "vxa", None)
        assert (await hosts.damage()).twice == 0
    lab.daemon.kill()
    ip("link set dev vxa down")
    await lab.agents["a"].logs("port blocking", 2)
    lab.agents["a"].freeze()
    ip("link set dev vxa up")
    assert fabric.port_states()["vxa"] == "disabled"


def test_a_tunnel_blocks_from_boot_and_after_it_was_down_and_carries_the_tree(tmp_path):
    passes_inside(tunnel, tmp_path)


async def missing_port(folder):
    lab = Lab(folder, TRIANGLE[:2])
    fabric = lab.fabric
    lab.start_switches(without_agent="ac")
    ip("link add name loose up type veth")
    a = lab.agents["a"] = lab.new_agent("a", "--port=late1:5", "--port=loose").spawn()
    lab.agents["c"] = lab.new_agent("c", "--port=late2:5").spawn()
    lab.daemon = await lab.new_daemon("daemon").start()
    await lab.settled()
    await lab.daemon.reaches("ports_blocked", 3, reason="missing")
    warning = await a.logs("port does not forward")
    assert (warning["level"], warning["port"], warning["reason"]) == ("warning", "late1", "missing")
    assert "DORMANT" not in run("ip", "link", "show", "loose")

    ip("link add name late1 type veth peer name late2", *map(udev_command, ("late1", "late2")))
    for node, port in (("a", "late1"), ("c", "late2")):
        ip(f"link set dev {port} master {fabric.bridges[node]} up")
    assert (await lab.explains("a", "late1", "spare"))["neighbours"] == [
        {"node": "c", "port": "late2"}
    ]


def test_a_missing_port_is_a_warning_and_is_used_once_it_appears(tmp_path):
    passes_inside(missing_port, tmp_path)


async def congestion(folder):
    lab = await Lab(folder, TRIANGLE).start()
    fabric, (ab, _, _) = lab.fabric, lab.fabric.cables
    downs = len(lab.agents["b"].logged("link down"))
    qdisc(ab.near_port, "tbf", "rate", "2mbit", "burst", "3kb", "limit", "3kb")
    # Like a policer further along the cable, it drops nine hellos in ten and tells nobody.
    rule = "ether type 0x88b5 numgen inc mod 10 != 0 drop"
    egress = f"chain out {{ type filter hook egress device {ab.near_port} priority 0; {rule}; }}"
    run("nft", f"table netdev policer {{ {egress}; }}")
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as host:
        host.bind((fabric.hosts["a"], 0))
        for _ in range(300):  # twice the rate, for three seconds
            for _ in range(10):
                with suppress(OSError):
                    host.send(b"\xff" * 6 + b"\x02\0\0\0\0\1\x88\xb6" + bytes(486))
            await asyncio.sleep(0.01)
    assert len(lab.agents["b"].logged("link down")) == downs


def test_a_saturated_cable_stays_up(tmp_path):
    passes_inside(congestion, tmp_path, programs=["nft"])


async def changing_speed(folder):
    lab = Lab(folder, TRIANGLE[:1])
    lab.start_switches(without_agent="a")
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, 0x400454CA, struct.pack("16sH22x", b"fast", 0x1002))  # TUNSETIFF, as a tap
    ip(f"link set dev fast master {lab.fabric.bridges['a']} up")
    lab.agents["a"] = lab.new_agent("a", "--port=fast").spawn()
    lab.daemon = await lab.new_daemon("daemon").start()
    for megabits in (2000, 1000):
        settings = create_string_buffer(struct.pack("=I8xH30x", 2, megabits))  # ETHTOOL_SSET
        fcntl.ioctl(socket.socket(), 0x8946, struct.pack("16sP16x", b"fast", addressof(settings)))

        async def has_its_cost(megabits=megabits):
            return (await lab.port("a", "fast")).get("cost") == 20_000_000 // megabits

        await until(has_its_cost)
    await lab.explains("a", "fast", "no_neighbour")
    assert (await lab.agents["a"].logs("port does not forward"))["reason"] == "no_neighbour"
    assert await lab.daemon.metric("ports_blocked", reason="no_neighbour") == 1


@pytest.mark.skipif(not os.access("/dev/net/tun", os.W_OK), reason="it needs /dev/net/tun")
def test_a_cost_follows_a_speed_that_changes_with_no_loss_of_carrier_as_a_bonds_does(tmp_path):
    passes_inside(changing_speed, tmp_path)
