"""What `scripts/lab` does inside its namespace."""

import asyncio
import json
import random
import socket
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

from harness.lab.fabric import Cable, Fabric
from harness.lab.lab import Lab
from harness.lab.traffic import Traffic
from harness.relay import relay_to
from stream_dmst._common.text import printable

_ROW = "{:<{width}}  {:<16}{:>10}{:>10}{:>7}"


async def show(plan: str, page: int, faults: int, pause: float) -> int:
    topology = json.loads(Path(plan).read_text())  # noqa: ASYNC240
    cables = [(link["source"], link["target"], link["cost"]) for link in topology["links"]]
    lab, listener = Lab(Path(plan).parent, cables), socket.socket(fileno=page)
    print(f"Starting {len(lab.fabric.nodes)} bridges with {len(cables)} cables...", flush=True)
    await lab.start("--topology", plan)
    async with relay_to(SimpleNamespace(port=urlsplit(lab.daemon.http).port), listener) as relay:
        print(f"The live page is at http://127.0.0.1:{relay.port}. Ctrl-C ends the lab.\n")
        labels = {node["id"]: printable(node["label"] or node["id"]) for node in topology["nodes"]}
        with lab.traffic() as hosts:
            return await _break_cables(lab, hosts, labels, faults, pause)


async def _break_cables(
    lab: Lab, hosts: Traffic, labels: Mapping[str, str], faults: int, pause: float
) -> int:
    fabric, chance = lab.fabric, random.Random(1)
    names = {cable: f"{labels[cable.near]} - {labels[cable.far]}" for cable in fabric.cables}
    row = partial(_ROW.format, width=max(map(len, names.values())))
    print("The longest gap at any host, and how many frames came twice:")
    print(row("Cable", "Fault", "Broadcast", "Unicast", "Twice"), flush=True)
    twice = (await hosts.damage()).twice
    for name, fault in islice(cycle(_FAULTS), faults):
        cable = chance.choice([c for c in await lab.settled() if fabric.has_way_round(c)])
        for event, without in zip((name, "back"), fault(fabric, cable), strict=True):
            await lab.settled(without)
            damage = await hosts.damage()
            gaps = (f"{gap * 1000:.0f} ms" if gap else "none" for gap in damage.gaps.values())
            print(row(names[cable], event, *gaps, damage.twice), flush=True)
            twice += damage.twice
            await asyncio.sleep(pause)
    print(f"\n{twice} frames came twice.")
    return int(twice > 0)


def _cut(fabric: Fabric, cable: Cable) -> Iterator[list[Cable]]:
    """Like `_silence`, it yields the cables that are out, after the fault and after the repair."""
    fabric.cut(cable)
    yield [cable]
    fabric.plug(cable)
    yield []


def _silence(fabric: Fabric, cable: Cable, ends: int) -> Iterator[list[Cable]]:
    ports = [cable.near_port, cable.far_port][:ends]
    fabric.silence(*ports)
    yield [cable]
    fabric.unsilence(*ports)
    yield []


_FAULTS = (
    ("cut", _cut),
    ("silent", partial(_silence, ends=2)),
    ("cut", _cut),
    ("silent one way", partial(_silence, ends=1)),
)
