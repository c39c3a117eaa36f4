"""The messages between real agents and a daemon follow the document."""

import msgspec
import pytest

from harness.clients import BASE, send, tap
from harness.lab.lab import Lab
from stream_dmst._protocol import agents
from tests.agents.inside import passes_inside
from tests.asyncapi.document import SCHEMAS, Checker

STRUCTS = {
    "AgentCall": agents.Call,
    "AgentOrder": agents.Order,
    "AgentReport": agents.Report,
    "PortReport": agents.PortReport,
    "SegmentPortReport": agents.SegmentPortReport,
    "SegmentNeighbour": agents.Neighbour,
}


@pytest.mark.parametrize("name", STRUCTS)
def test_a_schema_has_the_fields_of_its_struct(name):
    """Some fields appear only in faults that the lab below does not have."""
    fields = msgspec.structs.fields(STRUCTS[name])
    assert SCHEMAS[name]["properties"].keys() == {field.name for field in fields}
    assert set(SCHEMAS[name]["required"]) == {field.name for field in fields if field.required}


async def two_switches(folder):
    """They have a tree cable, a spare one, and a patch cable between two host ports."""
    lab = Lab(folder, [("a", "b", 1), ("a", "b", 5)])
    patch = lab.fabric.add_cable("a", "b")
    await lab.start()
    async with tap(lab.broker, also=("agents/#", "links/#", "replies")) as seen:
        lab.fabric.plug(patch)
        await lab.daemon.reaches("ports_blocked", 1, reason="loop")
        lab.fabric.cut(cable := lab.fabric.cables[0])
        await lab.explains("a", cable.port_at("a"), "no_carrier")
        await lab.settled([cable])
        requests = [{"op": "ports", "node": node, "id": node} for node in "ab"]
        await send(lab.broker, requests, topic=f"{BASE}/control")
        await seen.first(2, "replies")
        await seen.first(1, "agents")

    checker = Checker()
    for message in seen.received:
        checker.check(message.topic, message.payload)
    assert checker.kinds >= {"call", "order", "report", "events", "reply"}
    assert checker.unseen("AgentOrder", "PortReport", "SegmentNeighbour", "Port") == []


def test_every_kind_of_message_from_real_agents(tmp_path):
    passes_inside(two_switches, tmp_path)
