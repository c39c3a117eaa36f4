"""Control events and steering flags, one rule at a time."""

import json

import pytest

from stream_dmst._common.errors import UsageError
from stream_dmst._network import Network, TreeOptions, replies
from stream_dmst._protocol import Limits, decode, parse_event
from stream_dmst._protocol.control import parse_any, parse_control
from stream_dmst._protocol.events import REDELIVERED
from tests.network.driving import START, Driver, down, drain, replace, set_roots, undrain, up

# b is cheapest by way of a.
TRIANGLE = up("ra", 1, both=True), up("ab", 1, both=True), up("rb", 5, both=True)


@pytest.mark.parametrize(
    ("direction", "before", "after"), [("out", "ab ra", "ra rb"), ("in", "ar ba", "ar br")]
)
def test_a_drained_node_stays_in_the_tree_and_relays_for_nobody(drive, direction, before, after):
    driver = drive(direction=direction)
    driver.send(*TRIANGLE, drain("a"))
    assert (driver.tree, driver.changes[-1]["cause"]) == (after, drain("a"))
    driver.send({"op": "node_down", "node": "a"}, {"op": "replace", "links": TRIANGLE})
    assert (driver.tree, driver.snapshot()["drained"]) == (after, ["a"])
    driver.send(undrain("a"))
    assert (driver.tree, driver.snapshot()["drained"]) == (before, [])


def test_a_link_can_be_drained_before_it_is_known_and_returns_at_its_latest_cost(drive):
    driver = drive()
    driver.send(drain("ra", key="k"), up("ra", 1, key="k"))
    assert (driver.tree, driver.cut_off) == ("", "a")
    assert driver.snapshot()["drained_links"] == [{"src": "r", "dst": "a", "key": "k"}]
    driver.send(up("ra", 9), down("ra", key="k"), up("ra", 3, key="k"))
    assert driver.tree == "ra"
    driver.send(undrain("ra", key="k"))
    assert (driver.tree, driver.network.cost) == ("rak", 3)


def test_a_drain_that_moves_nothing_is_no_change(drive):
    driver = drive()
    driver.send(*TRIANGLE)
    assert driver.send(drain("b")).update is None
    assert driver.snapshot()["drained"] == ["b"]


@pytest.mark.parametrize("failure", [{"op": "node_down", "node": "r"}, drain("r")])
def test_a_backup_takes_over_in_the_change_that_loses_the_root(drive, failure):
    driver = drive(backup_roots=("b", "a"))
    driver.send(*TRIANGLE)
    assert driver.snapshot()["roots"] == ["r"]
    driver.send(failure)
    change = driver.changes[-1]
    assert (driver.tree, change["roots"], change["cut_off"]) == ("ba", ["r", "b"], [])
    driver.send(undrain("r"), up("ra", 1))
    assert (driver.tree, driver.changes[-1]["roots"]) == ("ab ra", ["r"])


@pytest.mark.parametrize(
    ("flags", "event", "harm"),
    [
        ({}, drain("b"), "it would cut off 'c'"),
        ({"backup_roots": ("c",)}, drain("b"), "it would split the tree"),
        ({"backup_roots": ("c",)}, drain("r"), None),
        ({"roots": ()}, drain("bc", both=True), "it would split the tree"),
        ({"roots": (), "objective": "diameter"}, drain("cb"), "it would split the tree"),
        ({"roots": (), "objective": "diameter"}, drain("ab"), None),
        ({}, set_roots("rc"), None),
    ],
)
def test_what_keep_connected_forbids(flags, event, harm):
    driver = Driver(**flags)
    driver.send(*TRIANGLE, up("bc", both=True))
    outcome = driver.send(event)
    assert outcome.update
    assert replies.harm(replies.effect(driver.network, outcome)) == harm


def test_set_roots_holds_until_the_flags_change(tmp_path):
    driver = Driver(tmp_path)
    driver.send(*TRIANGLE, set_roots("b", "a"))
    driver.restart()
    assert (driver.tree, driver.snapshot()["roots"]) == ("ar ba", ["b"])
    driver.close()
    for roots, tree, warnings in (("a", "ab ar", 1), ("r", "ab ra", 0)):
        driver = Driver(tmp_path, roots=tuple(roots))
        driver.wait(0)
        driver.close()
        assert (driver.tree, len(driver.network.steering.warnings)) == (tree, warnings)


def test_stored_roots_are_dropped_for_a_flag_that_contradicts_them(tmp_path):
    driver = Driver(tmp_path)
    driver.send(*TRIANGLE, set_roots("b"))
    driver.close()
    driver = Driver(tmp_path, leaves=frozenset("b"))
    driver.close()
    assert driver.snapshot()["roots"] == ["r"]
    assert "--leaf 'b' cannot be a root" in driver.network.steering.warnings[0]


def test_each_map_replaces_the_leaves_of_its_own_source(drive):
    driver = drive()
    links = {"op": "replace", "links": TRIANGLE}
    driver.send(links | {"leaves": ["a", "r"], "ts": START - 5}, source="zigbee")
    driver.send(replace("bc") | {"leaves": ["c"]}, source="other")
    assert (driver.tree, driver.snapshot()["drained"]) == ("bc ra rb", ["a", "c"])
    driver.send(links | {"ts": START - 6}, source="zigbee")
    assert driver.snapshot()["drained"] == ["a", "c"]
    driver.send(links, source="zigbee")
    assert (driver.tree, driver.snapshot()["drained"]) == ("ab bc ra", ["c"])


def test_a_late_drain_does_not_undo_a_newer_undrain_and_the_memory_of_that_ends(tmp_path):
    driver = Driver(tmp_path, restarting=True, forget_after=10)
    driver.send(*TRIANGLE, undrain("a", ts=START - 1))
    assert driver.send(drain("a", ts=START - 2)).stale
    assert driver.tree == "ab ra"
    driver.wait(20)
    driver.send(drain("b"), undrain("b"))
    assert list(driver.store.load().steering) == []
    driver.close()


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        (drain("a"), undrain("a")),
        (drain("ab", both=True), undrain("ab")),
        (set_roots("b"), set_roots("r")),
        (
            {"op": "replace", "links": TRIANGLE, "leaves": ["a"]},
            {"op": "replace", "links": TRIANGLE},
        ),
    ],
)
def test_a_redelivery_does_not_undo_what_has_overtaken_it_on_this_connection(older, newer):
    driver = Driver()
    driver.send(*TRIANGLE, newer)
    again = parse_any(json.loads(json.dumps(older)))._replace(arrival=REDELIVERED)
    assert driver.network.apply(again, START).update is None
    driver.network.begin_connection()
    assert driver.network.apply(again, START).update


def test_a_least_diameter_tree_takes_drained_links_and_keeps_other_drains_for_later(tmp_path):
    driver = Driver(tmp_path)
    driver.send(*TRIANGLE, drain("a"))
    driver.close()
    driver = Driver(tmp_path, roots=(), objective="diameter")
    assert (driver.tree, driver.snapshot()["drained"]) == ("ab ar", [])
    assert "drained nodes relay" in driver.network.steering.warnings[0]
    driver.send(drain("ba"))
    assert driver.tree == "ar br"
    assert "but not a node" in driver.send(drain("b")).refusal.detail
    assert "has no roots" in driver.send(set_roots("a")).refusal.detail
    driver.close()
    driver = Driver(tmp_path)
    driver.close()
    assert driver.snapshot()["drained"] == ["a"]


@pytest.mark.parametrize(
    ("event", "detail"),
    [
        ({"op": "drain"}, "either node, or src and dst"),
        (drain("a", src="r", dst="a"), "either node, or src and dst"),
        ({"op": "undrain", "src": "r"}, "dst is missing"),
        (drain("ra", both="yes"), "both must be true or false"),
        (drain("a", ts="now"), "ts must be a number"),
        (drain("a", keep_connected=True), "use 'stream-dmst drain'"),
        (undrain("b"), "'b' is a leaf"),
        (drain("z"), "--max-nodes 3 are drained"),
        ({"op": "set_roots"}, "roots must be an array"),
        ({"op": "set_roots", "roots": "a"}, "roots must be an array"),
        (set_roots(["a", ""]), "roots[1] is empty"),
        (set_roots("a", "a"), "'a' cannot be both a root and a backup root"),
        (set_roots("", "a"), "--backup-root needs a root"),
        (set_roots(""), "--max-stretch needs a root"),
        (set_roots("b"), "--leaf 'b' cannot be a root"),
    ],
)
def test_a_wrong_event_is_refused_and_changes_nothing(event, detail):
    driver = Driver(leaves=frozenset("b"), max_stretch=2, limits=Limits(max_nodes=3))
    driver.send(*TRIANGLE, *map(drain, "wxy"))
    before = driver.snapshot()
    assert detail in driver.send(event).refusal.detail
    assert driver.snapshot() == before


def test_each_topic_takes_only_its_own_events():
    preview = {"op": "preview", "event": drain("a"), "id": 1}
    events = [up("ra"), drain("a") | {"op": " Drain"}, preview, preview | {"id": None}, 7]
    payload = json.dumps(events).encode()
    on_links, on_control = (decode(payload, Limits(), p) for p in (parse_event, parse_control))
    assert on_links[1].detail == "drain belongs on the control topic"
    assert on_control[0].detail == "up belongs on the links topic"
    assert on_control[1].fields == drain("a")
    assert on_control[2].fields == drain("a", id=1, preview=True)
    assert [item.reason for item in (*on_control[3:], parse_any(preview))] == ["invalid"] * 3


def test_a_refused_control_event_is_not_counted_as_lost():
    driver = Driver()
    driver.send(drain("a", producer="p", n=1), {"op": "drain", "producer": "p", "n": 2})
    assert driver.send(drain("b", producer="p", n=3)).missing == 0


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ({"backup_roots": ("a",)}, "--backup-root needs a root"),
        ({"max_stretch": 1}, "--max-stretch needs a root"),
        ({"roots": ("r",), "backup_roots": ("r",)}, "both a root and a backup root"),
        ({"roots": ("r",), "leaves": frozenset("r")}, "--leaf 'r' cannot be a root"),
        ({"objective": "diameter", "leaves": frozenset("a")}, "--leaf does not apply"),
        ({"objective": "diameter", "backup_roots": ("a",)}, "--backup-root does not apply"),
        ({"objective": "diameter", "max_stretch": 2}, "--max-stretch does not apply"),
    ],
)
def test_contradictory_flags(flags, problem):
    with pytest.raises(UsageError, match=problem):
        Network(TreeOptions(**flags), Limits())
