import random
import re
import signal
import socket

import aiohttp
import psutil
import pytest

from stream_dmst._cli.demo.faults import Faults
from stream_dmst._cli.demo.networks import backbone, radio_mesh
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Limits, parse_event
from tests.cli.commands import Command


def demo_after(preparation):
    program = (
        f"import sys; from stream_dmst._cli import demo, main; {preparation}; sys.exit(main())"
    )
    return "-c", program


async def test_it_moves_off_a_busy_port_runs_until_ctrl_c_and_leaves_nothing(tmp_path):
    pytest.importorskip("topohub")
    (home := tmp_path / "home").mkdir()
    env = {"HOME": home, "XDG_STATE_HOME": home, "TMPDIR": home}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        python = demo_after(f"demo.USUAL_PORT = {busy}")
        with Command(tmp_path, "demo", env=env, python=python) as demo:
            await demo.prints(" ms\n")
            url = re.search(r"http://\S+", demo.out)[0]
            async with aiohttp.request("GET", url + "tree") as response:
                tree = await response.json()
            children = psutil.Process(demo.process.pid).children()
            demo.process.send_signal(signal.SIGINT)
            assert await demo.exited() == 0

    assert f":{busy}/" not in url
    assert tree["roots"] == ["Mumbai"]
    assert tree["seq"] >= 1
    assert "Internet Topology Zoo" in demo.out
    assert demo.err == ""
    assert [child.is_running() for child in children] == [False]
    assert {path.name for path in tmp_path.rglob("*")} == {"home", "stdout", "stderr"}


async def test_without_topohub_it_says_that_the_mesh_is_generated(tmp_path):
    python = demo_after("sys.modules['topohub'] = None")
    with Command(tmp_path, "demo", "--duration", 0.1, "--http", "off", python=python) as demo:
        assert await demo.exited() == 0
    assert demo.out.startswith("A generated radio mesh.")
    assert "a tree of 95 links" in demo.out
    assert "http://" not in demo.out


async def test_an_address_that_was_asked_for_is_not_changed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with Command(tmp_path, "demo", "--http", address) as demo:
            assert await demo.exited() == 1
    assert demo.err.startswith(f"stream-dmst: cannot serve HTTP on {address}")


@pytest.mark.parametrize("stage", [backbone, radio_mesh])
def test_faults_keep_the_tree_changing_and_are_all_repaired(stage):
    if stage is backbone:
        pytest.importorskip("topohub")
    topology = stage().topology
    network = Network(TreeOptions(roots=topology.default_roots), Limits())
    network.apply(parse_event(topology.replace_event()), 0)
    assert network.cut_off_count == 0
    faults = Faults(topology, random.Random(1))

    def step(tree):
        outcomes = [network.apply(parse_event(event), 0) for event in faults.next_events(tree)]
        assert not any(outcome.refusal for outcome in outcomes)
        return any(outcome.update for outcome in outcomes)

    assert sum(step(network.tree_links()) for _ in range(500)) > 400
    for _ in range(10):
        step([])
    assert sorted(network.usable_links()) == sorted(topology.links)
