"""What was released keeps working. The data here was written by the commit that it is named for."""

import shutil
from pathlib import Path

from dmst_core import DynamicTree
from harness.clients import send, triples, up
from harness.daemons import until
from tests.release.surface import surface

HERE = Path(__file__).parent
STORED_TREE = {
    ("r", "a", 1),
    ("r", "b", 1),
    ("b", "tied", 2),  # a -> tied costs the same, and came later
    ("r", "held", 9),  # a -> held costs 1, and waits out a hold-down of a century
    ("r", "lasting", 1.5),  # with a lifetime of a century
    ("lasting", "Zürich", 3),  # from a replace with ts 1000
    ("r", "stamped", 4),  # with ts 1000
}


def test_nothing_public_has_gone(tmp_path):
    released = set((HERE / "c0508bd.txt").read_text().splitlines())
    assert sorted(released - surface(tmp_path)) == []


def test_the_arguments_of_the_compiled_class():
    links = [("r", "a", 1, "x"), ("r", "a", 1.05, "y")]
    assert DynamicTree().links == []
    assert DynamicTree(links, ["a"]).cut_off == ["r"]
    assert DynamicTree(links=links, roots=["r"], hysteresis=0.1, prefer=links[1:]).cost == 1.05


async def test_the_state_opens_whole(broker, daemon):
    running = daemon(broker, "--root", "r", "--hold-down", "3e9", "--forget-after", "3e9")
    running.state_dir.mkdir()
    shutil.copy(HERE / "c0508bd.sqlite3", running.state_dir / "state.sqlite3")
    await running.start()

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
