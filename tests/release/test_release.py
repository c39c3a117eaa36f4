"""What was released keeps working. The data here was written by the commit that it is named for."""

import shutil
from pathlib import Path

import pytest

from dmst_core import DynamicTree
from harness.clients import BASE, send, triples, up
from harness.daemons import until
from harness.etcd import EtcdCluster
from tests.release.surface import replica_with_agents, surface
from tests.tools import tool

HERE = Path(__file__).parent
RELEASES = ("c0508bd", "ec8797c")
STORED_TREE = {
    ("r", "a", 1),
    ("r", "b", 1),
    ("b", "tied", 2),  # a -> tied costs the same, and came later
    ("r", "held", 9),  # a -> held costs 1, and waits out a hold-down of a century
    ("r", "lasting", 1.5),  # with a lifetime of a century
    ("lasting", "Zürich", 3),  # from a replace with ts 1000
    ("r", "stamped", 4),  # with ts 1000
}


def lines_of(*names):
    return {line for name in names for line in (HERE / f"{name}.txt").read_text().splitlines()}


async def start_on_state_of(release, running):
    running.state_dir.mkdir()
    shutil.copy(HERE / f"{release}.sqlite3", running.state_dir / "state.sqlite3")
    return await running.start()


def test_nothing_public_has_gone(tmp_path):
    assert sorted(lines_of(*RELEASES) - surface(tmp_path)) == []


def test_nothing_public_has_gone_from_a_replica_with_agents(mosquitto, tmp_path):
    tool("etcd")
    etcd = EtcdCluster(tmp_path).start()
    try:
        found = set(replica_with_agents(tmp_path, mosquitto().port, etcd.urls))
    finally:
        etcd.kill()
    assert sorted(lines_of("ec8797c-replica") - found) == []


def test_the_arguments_of_the_compiled_class():
    links = [("r", "a", 1, "x"), ("r", "a", 1.05, "y")]
    assert DynamicTree().links == []
    assert DynamicTree(links, ["a"]).cut_off == ["r"]
    assert DynamicTree(links=links, roots=["r"], hysteresis=0.1, prefer=links[1:]).cost == 1.05


@pytest.mark.parametrize("release", RELEASES)
async def test_the_state_opens_whole(release, broker, daemon):
    running = daemon(broker, "--root", "r", "--hold-down", "3e9", "--forget-after", "3e9")
    await start_on_state_of(release, running)

    async def holds(links):
        return triples((await running.json("/tree"))["links"]) == links

    await until(lambda: holds(STORED_TREE))  # once r -> brief, whose lifetime is over, has gone
    assert set((await running.json("/tree"))["cut_off"]) == {"brief", "dead"}
    assert await running.metric("held_links") == 1

    late = [up("r", "stamped", ts=999), up("r", "unseen", ts=999), up("lasting", "x", ts=999)]
    await send(broker, *late, up("r", "a", producer="probe", n=45))
    await running.reaches("events_total", 4)
    assert await running.metric("events_stale_total") == 3
    assert await running.metric("event_gaps_total") == 3  # the stored count is 41
    assert await holds(STORED_TREE)

    await send(broker, {"op": "up", "src": "r", "dst": "dead"})
    await running.reaches("held_links", 2)  # its flap is remembered
    await running.stop()
    running.flags = ["--root", "r", "--forget-after", "3e9"]
    await running.start()
    released = {("a", "held", 1), ("r", "dead", 7)}  # and so is its cost
    await until(lambda: holds(STORED_TREE - {("r", "held", 9)} | released))


async def test_the_stored_steering_is_in_force(broker, daemon):
    running = await start_on_state_of("ec8797c-steered", daemon(broker, "--root", "old-root"))
    tree = await running.json("/tree")
    assert set(tree["roots"]) == {"r", "island"}  # from set_roots, with island as a backup root
    assert tree["drained"] == ["a"]
    assert {(link["src"], link["dst"]) for link in tree["drained_links"]} == {
        ("r", "c"),
        ("c", "r"),
    }
    assert triples(tree["links"]) == {
        ("r", "a", 1),
        ("r", "b", 5),
        ("b", "c", 7),
        ("island", "d", 1),
    }

    undrain = {"op": "undrain", "node": "a"}
    await send(broker, undrain | {"ts": 999}, topic=f"{BASE}/control")
    await running.reaches("events_stale_total", 1)  # the drain has ts 1000
    await send(broker, undrain, topic=f"{BASE}/control")
    await running.reaches("changes_total", 1)
    assert ("a", "b", 2) in triples((await running.json("/tree"))["links"])
