"""Real bridges, agents, a broker and a daemon, with hosts that exchange frames."""

import asyncio
import os
import re
import socket
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import psutil

from harness.brokers import MOSQUITTO
from harness.daemons import clean_environment, until
from harness.lab.fabric import ip
from harness.lab.lab import Lab
from tests.agents.inside import passes_inside, require_lab, run
from tests.tools import tool

RING = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "a", 5), ("b", "c", 3), ("a", "c", 9)]
FAR_HOST, OWN_HOST = "02:00:00:00:aa:01", "02:00:00:00:aa:02"


async def faults(folder):
    lab = await Lab(folder, RING).start()
    fabric = lab.fabric
    ab, bc, cd, da, parallel, _ = fabric.cables

    async def comes_to(tree, without=(), nodes=None):
        await until(lambda: set(fabric.forwarding_cables()) == tree, lab.complaints)
        await lab.settled(without, nodes)

    async def flows_on(tree, without=()):
        await comes_to(tree, without)
        assert (await hosts.damage(calm=0.05)).twice == 0

    with lab.traffic() as hosts:
        await flows_on({ab, bc, cd})
        fabric.cut(bc)
        await flows_on({ab, parallel, cd}, [bc])
        run("bridge", "fdb", "add", FAR_HOST, "dev", parallel.port_at("c"), "master", "dynamic")
        run("bridge", "fdb", "add", OWN_HOST, "dev", fabric.host_port("c"), "master", "dynamic")
        fabric.silence(ab.near_port)  # which changes no port of c, but the way from there to a
        await flows_on({da, parallel, cd}, [bc, ab])
        await until(lambda: FAR_HOST not in run("bridge", "fdb"))
        assert OWN_HOST in run("bridge", "fdb")
        fabric.unsilence(ab.near_port)
        for _ in range(10):
            fabric.plug(bc)
            fabric.cut(bc)
        fabric.plug(bc)
        await flows_on({ab, bc, cd})
        await lab.steer("drain", cd)
        await until(lambda: set(fabric.forwarding_cables()) == {ab, bc, da})
        await lab.steer("undrain", cd)
        await flows_on({ab, bc, cd})

        lab.agents["b"].freeze()  # with its ports forwarding
        await comes_to({cd, da}, [ab, bc, parallel], nodes=3)
        await lab.daemon.reaches("switches_lagging", 1)
        assert await lab.daemon.metric("switch_lag_seconds", switch="b") >= 2
        ip("link add name noise up type veth")  # so many notices that those of the flap are lost
        ip(*(f"link set dev noise mtu {1400 + index % 2}" for index in range(5000)))
        fabric.cut(ab)
        await until(lambda: ab.far_port not in fabric.forwarding_ports())
        fabric.plug(ab)
        assert ab.far_port not in fabric.forwarding_ports()
        lab.agents["b"].thaw()
        await flows_on({ab, bc, cd})
    await lab.daemon.logs("switch has caught up")
    assert await lab.daemon.metric("change_in_force_seconds_count") >= 5
    assert psutil.Process(lab.agents["b"].process.pid).memory_info().rss < 64 * 2**20


def test_frames_follow_the_tree_through_every_fault_and_none_comes_twice(tmp_path):
    passes_inside(faults, tmp_path)


async def restarts(folder):
    lab = await Lab(folder, [("a", "b", 1), ("b", "c", 1), ("c", "a", 5)]).start("--no-state")
    ab, bc, ca = lab.fabric.cables
    with lab.traffic() as hosts:
        await hosts.damage(calm=0.05)
        await lab.restart_agents([lab.agents["a"], lab.agents["b"]])
        await lab.crash_daemon()
        await lab.crash_broker()
        await lab.settled()
        damage = await hosts.damage()
        assert lab.fabric.forwarding_cables() == [ab, bc]
        assert (damage.lost, damage.twice) == (0, 0), lab.complaints()

        lab.broker.kill()
        lab.broker.forget()
        lab.fabric.cut(ab)
        await asyncio.to_thread(lab.broker.start)
        assert await lab.settled(without=[ab]) == [bc, ca]
        assert (await hosts.damage(calm=0.05)).twice == 0


def test_no_restart_loses_a_frame_and_a_cut_without_a_broker_is_repaired_later(tmp_path):
    tool(MOSQUITTO or "mosquitto")
    passes_inside(restarts, tmp_path)


async def wrong_cabling(folder):
    cables = [
        ("a", "b", None),
        ("b", "c", 1),
        ("a", "a", 1),
        ("a", "stranger", 1),
        ("a", "twin", 1),
    ]
    lab = Lab(folder, cables)
    fabric, (ab, bc, *unusable) = lab.fabric, lab.fabric.cables
    lab.start_switches(without_agent=("stranger", "twin"))
    lab.new_agent("stranger", "--network=other").spawn()
    lab.daemon = await lab.new_daemon("daemon").start()
    a, c = lab.agents["a"], lab.agents["c"]
    assert (await a.logs("cable looped back"))["port"] in ("c2a", "c2b")
    assert (await a.logs("hello from another network"))["network"] == "dmst/other"
    assert await lab.settled(without=unusable, nodes=3) == [ab, bc]
    assert (await lab.daemon.json("/tree"))["cost"] == 20_000_000 // 10_000 + 1

    (unguarded,) = fabric.ports("twin")
    ip(f"link set dev {unguarded} mode default state up")
    assert unguarded in fabric.forwarding_ports()
    twin = lab.new_agent("twin", "--node=c").spawn()
    for agent in (c, twin):
        await agent.logs("another switch has this name")
    assert (await lab.daemon.logs("two switches have one name"))["switch"] == "c"

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((ab.far_port, 0))
        for payload in (b"\xff" * 50, b"{}", b'{"v": 2}'):
            wire.send(bytes.fromhex("0180c200000e 020000000099 88b5") + payload)
    assert (await a.logs("malformed hello", 3))["count"] == 3
    await lab.daemon.reaches("malformed_hellos_total", 3)
    assert fabric.forwarding_ports() == {port for cable in (ab, bc) for _, port in cable.ends}

    # As when an adapter is unplugged and plugged in again, with no rule to keep it blocked.
    ip(f"link del dev {ab.near_port}")
    await a.logs("port has left the bridge")
    ip(f"link add name {ab.near_port} type veth peer name {ab.far_port}")
    ip(*(f"link set dev {port} master {fabric.bridges[node]} up" for node, port in ab.ends))
    await until(lambda: sum(up["peer"] == "b" for up in a.logged("link up")) == 2)
    await until(lambda: ab in fabric.forwarding_cables())


def test_what_is_wrongly_cabled_or_named_forwards_nothing_and_is_logged(tmp_path):
    passes_inside(wrong_cabling, tmp_path)


async def unusual_names(folder):
    lab = Lab(folder, [("a", "b", 1)])
    fabric, (ab,) = lab.fabric, lab.fabric.cables
    lab.start_switches(without_agent="a")
    ip(f"link property add dev {ab.near_port} altname uplink")
    fabric.listed.remove(ab.near_port)
    odd, bridge = os.fsdecode(b"caf\xe9"), fabric.bridges["a"]
    run("ip", "link", "add", "name", odd, "master", bridge, "up", "type", "veth", "peer", "plain")
    a = lab.new_agent("a", "--port=uplink", "--port=later").spawn()
    assert (await a.logs("link up"))["key"] == f"uplink:{ab.far_port}"
    ip(f"link set dev plain master {bridge} up")
    await until(lambda: any(line["reason"] == "loop" for line in a.logged("port does not forward")))
    ip("link set dev plain down", "link set dev plain name later")
    await until(
        lambda: any(line["reason"] == "no_carrier" for line in a.logged("port does not forward"))
    )
    assert a.process.poll() is None


def test_a_port_may_have_an_alternative_name_a_new_name_or_one_that_is_not_utf8(tmp_path):
    passes_inside(unusual_names, tmp_path)


def refusals(_):
    ip("link add name br0 type bridge", "link add name stp type bridge stp_state 1")
    ip("link add name lan master br0 type veth peer name loose")
    for dropped, bridge, port, expected in (
        ("", "stp", "lan", "stp runs STP"),
        ("", "lan", "lan", "lan is not a Linux bridge"),
        ("-net_admin", "br0", "lan", "needs CAP_NET_ADMIN and CAP_NET_RAW"),
        ("-net_raw", "br0", "lan", "needs CAP_NET_ADMIN and CAP_NET_RAW"),
    ):
        without = ["setpriv", f"--bounding-set={dropped}"] if dropped else []
        command = [sys.executable, "-m", "stream_dmst", "agent", "--node=a", f"--bridge={bridge}"]
        done = subprocess.run(
            [*without, *command, f"--port={port}"], capture_output=True, text=True, timeout=60
        )
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        assert expected in done.stderr
    assert "DORMANT" not in run("ip", "link")


def test_an_agent_refuses_in_one_line_and_changes_nothing(tmp_path):
    passes_inside(refusals, tmp_path)


def test_the_lab_prints_each_outage_serves_the_page_and_leaves_nothing(tmp_path):
    require_lab()
    (tmp_path / "ring.csv").write_text("src,dst,cost\na,b,1\nb,c,1\nc,a,5\n")
    (scratch := tmp_path / "scratch").mkdir()
    interfaces = socket.if_nameindex()
    command = [sys.executable, "-m", "harness.lab", tmp_path / "ring.csv", "--undirected"]
    with subprocess.Popen(
        [*command, "--port=0", "--pause=0", "--faults=20"],
        cwd=Path(__file__).parents[2] / "scripts",
        env=clean_environment(TMPDIR=scratch),
        stdout=subprocess.PIPE,
        text=True,
    ) as lab:
        try:
            output = ""
            while " back " not in output:
                output += (line := lab.stdout.readline())
                assert line, output
            with urlopen(re.search(r"http://[\d.]+:\d+", output)[0] + "/metrics") as page:
                assert b"stream_dmst_switches 3" in page.read()
            processes = psutil.Process(lab.pid).children(recursive=True)
            assert socket.if_nameindex() == interfaces
        finally:
            lab.terminate()
    assert re.search(r"^\w - \w +cut +(\d+ ms|none) +(\d+ ms|none) +0$", output, re.MULTILINE)
    assert len(processes) > 5
    assert not [process for process in processes if process.is_running()]
    assert not list(scratch.iterdir())
