"""What `agent` and `run --agents` refuse, and the files in deploy/."""

import asyncio
import re
import shlex
import subprocess
import sys

import pytest

from harness.clients import BASE, send, tap, triples, up
from stream_dmst._mqtt import BrokerRefused
from tests.deploy.files import DEPLOY, output_of
from tests.tools import tool

SWITCH = "agent --node a --bridge br0"


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("agent --node a", "needs --bridge, --port"),
        ("agent --node a/b", "one topic level"),
        (f"{SWITCH} --port lan:-1", "IFACE:COST"),
        (f"{SWITCH} --port lan:nan", "IFACE:COST"),
        (f"{SWITCH} --port lan --port lan:5", "lan is given twice"),
        (f"{SWITCH} --port lan --ignore-port lan", "both --port and --ignore-port"),
        ("run --check --agents --root a --root b", "--backup-root"),
        ("run --check --agents --source netjson=mesh", "--source does not go with --agents"),
    ],
)
def test_settings_that_make_no_sense_are_refused(command, expected):
    done = subprocess.run(
        [sys.executable, "-m", "stream_dmst", *shlex.split(command)], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert expected in done.stderr


def test_systemd_accepts_the_unit_which_has_two_capabilities(tmp_path):
    text = (DEPLOY / "systemd/stream-dmst-agent@.service").read_text()
    analyze, unit = tool("systemd-analyze"), tmp_path / "stream-dmst-agent@.service"
    unit.write_text(text.replace("/opt/stream-dmst/bin/stream-dmst", sys.executable))
    instance = tmp_path / "stream-dmst-agent@br0.service"
    assert "stream-dmst" not in output_of(analyze, "verify", instance)
    output_of(analyze, "security", "--offline=true", "--threshold=25", unit)
    assert set(re.findall(r"CAP_\w+", text)) == {"CAP_NET_ADMIN", "CAP_NET_RAW"}


async def test_an_agent_reports_only_for_its_own_switch(mosquitto, daemon, monkeypatch):
    monkeypatch.setattr("harness.brokers.USERS", ("daemon", "producer", "subscriber", "east"))
    agents = (DEPLOY / "mosquitto/agents.acl").read_text()
    broker = mosquitto(secured=True, acl=lambda text: text + agents)
    running = await daemon(broker, "--agents").start()
    for user, topic in (
        ("east", "links"),
        ("east", "links/agents/west"),
        ("east", "agents/west/report"),
        ("east", "agents/east/order"),
        ("east", "agents"),
        ("producer", "links/agents/east"),
        ("subscriber", "links/agents/subscriber"),
        ("subscriber", "agents/subscriber/report"),
    ):
        with pytest.raises(BrokerRefused, match="denied a publish"):
            await send(broker, {}, topic=f"{BASE}/{topic}", user=user)

    events = [up("east", "west"), up("north", "west"), {"op": "replace", "links": []}]
    await send(broker, events, topic=f"{BASE}/links/agents/east", user="east")
    assert "may only report that switch's" in (await running.logs("input refused", 2))["detail"]
    assert triples((await running.json("/tree"))["links"]) == {("east", "west", 1)}


async def test_a_second_root_is_refused_as_an_event_too(broker, daemon):
    await daemon(broker, "--agents", "--root", "a").start()
    async with tap(broker) as heard:
        await send(broker, {"op": "set_roots", "roots": ["a", "b"]}, topic=f"{BASE}/control")
        assert "one root at most" in (await heard.first(1, "rejected"))[0]["detail"]


async def test_roots_that_were_stored_without_agents_are_refused(broker, daemon):
    running = await daemon(broker).start()
    await send(broker, {"op": "set_roots", "roots": ["a", "b"]}, topic=f"{BASE}/control")
    await running.reaches("events_total", 1)
    await running.stop()
    running.flags.append("--agents")
    assert await running.spawn().exited() == 2
    assert "set_roots has stored several" in running.log


@pytest.mark.parametrize(
    ("flags", "expected"), [((), "without --agents"), (("--agents",), "no agent has reported for")]
)
async def test_ports_says_why_it_has_none_to_show(broker, daemon, flags, expected):
    running = await daemon(broker, *flags).start()
    command = [sys.executable, "-m", "stream_dmst", "ports", "east", "--broker", broker.url]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert (done.returncode, expected in done.stderr) == (1, True), done.stderr
    status, text = await running.get("/ports?node=east")
    assert (status, expected in text) == (404, True)


def test_the_hint_for_a_missing_extra_names_this_python():
    hide = "import sys; sys.modules['pyroute2'] = None; from stream_dmst._cli import main; main()"
    command = [sys.executable, "-c", hide, *shlex.split(SWITCH), "--port=lan"]
    assert (
        f"{sys.executable} -m pip install"
        in subprocess.run(command, capture_output=True, text=True).stderr
    )
