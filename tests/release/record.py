"""Pins a release: writes its public names, and states that its daemon stored, beside this file.

Copy this folder into the release's checkout, and run it there with the release's own Python:

    PYTHONPATH=scripts python -m tests.release.record COMMIT
"""

import asyncio
import json
import shutil
import sys
import tempfile
from pathlib import Path

from harness.brokers import Mosquitto
from harness.clients import down, up
from harness.etcd import EtcdCluster
from tests.release.surface import BASE, replica_with_agents, running, steer, subscribed, surface

HERE = Path(__file__).parent
CENTURY = 3e9
EVENTS = [
    up("r", "a"),
    up("r", "b"),
    up("b", "tied", 2),
    up("a", "tied", 2),
    up("r", "held", 9),
    up("a", "held"),
    down("a", "held"),
    up("a", "held"),
    up("r", "lasting", 1.5, key="radio", ttl=CENTURY),
    up("r", "stamped", 4, ts=1000),
    down("r", "unseen", ts=1000),
    {"op": "replace", "src": "lasting", "links": [{"dst": "Zürich", "cost": 3}], "ts": 1000},
    up("r", "dead", 7),
    down("r", "dead"),
    up("r", "brief", ttl=5, producer="probe", n=41),
]
STEERED_LINKS = [("r", "a", 1), ("a", "b", 2), ("r", "b", 5), ("r", "c", 1), ("b", "c", 7)]
STEERING = [
    {"op": "set_roots", "id": 1, "roots": ["r"], "backup_roots": ["island"]},
    {"op": "drain", "id": 2, "node": "a", "ts": 1000},
    {"op": "drain", "id": 3, "src": "r", "dst": "c", "both": True},
]


async def _apply(port, events, control_events):
    async with subscribed(port, "rejected") as (mqtt, refusals):
        await mqtt.publish(f"{BASE}/links", json.dumps([*events, {"op": "the end"}]), qos=1)
        await anext(refusals)
    await steer(port, control_events)


def record_state(name, folder, flags, events, control_events=()):
    with running(folder, f"{flags} --state-dir {name}") as (_, port):
        asyncio.run(_apply(port, events, control_events))
    shutil.copy(folder / name / "state.sqlite3", HERE / f"{name}.sqlite3")


def record_lines(name, lines):
    (HERE / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))))


def record(commit, folder):
    record_lines(commit, surface(folder))
    broker, etcd = Mosquitto(folder / "broker").start(), EtcdCluster(folder).start()
    try:
        record_lines(f"{commit}-replica", replica_with_agents(folder, broker.port, etcd.urls))
    finally:
        broker.kill()
        etcd.kill()
    record_state(commit, folder, f"--root r --hold-down {CENTURY} --forget-after {CENTURY}", EVENTS)
    events = [up(*link) for link in (*STEERED_LINKS, ("island", "d", 1))]
    record_state(f"{commit}-steered", folder, "--root old-root", events, STEERING)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(sys.argv[1], Path(scratch))
