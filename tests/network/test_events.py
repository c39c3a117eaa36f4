import pytest

from stream_dmst._network import coalesce
from stream_dmst._protocol import Limits, parse_event
from tests.network.driving import START, Driver, down, replace, up


def test_a_change_has_exactly_the_published_fields():
    driver = Driver()
    driver.send(up("ab", 1), up("ba", 4), up("ar", 2), up("rb", 3))
    driver.send(up("ra", 5, id="e17", colour="red") | {"op": "Up"})
    change = driver.changes[-1]
    assert change.pop("latency").keys() == {"queue_seconds", "apply_seconds"}
    assert {name: sorted(v, key=str) if type(v) is list else v for name, v in change.items()} == {
        "v": 1,
        "epoch": driver.network.epoch,
        "seq": 3,
        "ts": START,
        "cost": 6,
        "removed": [
            {"src": "b", "dst": "a", "key": "", "cost": 4},
            {"src": "r", "dst": "b", "key": "", "cost": 3},
        ],
        "added": [
            {"src": "a", "dst": "b", "key": "", "cost": 1},
            {"src": "r", "dst": "a", "key": "", "cost": 5},
        ],
        "rounds": [0, 1],
        "updated": [],
        "cut_off": [],
        "restored": [],
        "cause": {"op": "up", "src": "r", "dst": "a", "cost": 5, "id": "e17"},
    }


def test_integer_costs_stay_exact_integers(drive):
    driver = drive()
    driver.send(up("ra", 0.1), up("ab", 10**12 - 1), up("ra", 10**12))
    for message in (driver.changes[-1], driver.snapshot()):
        assert repr(message["cost"]) == "1999999999999"


def test_a_cut_off_node_has_no_children(drive):
    driver = drive()
    driver.send(up("ra", 10), up("xa", 1), up("aa", 0))
    assert (driver.tree, driver.cut_off) == ("ra", "x")


def test_a_root_need_not_have_a_link(drive):
    driver = drive(roots=("r", "s", "t"), forget_after=5)
    driver.send(up("ra"), up("sb"), down("sb"))
    assert driver.network.roots_without_links() == 2
    driver.wait(5)
    driver.send(up("sc"))
    assert (driver.tree, sorted(driver.snapshot()["roots"])) == ("ra sc", ["r", "s", "t"])


def test_inward_links_are_published_in_their_real_direction(drive):
    driver = drive(direction="in")
    driver.send(up("ar"), up("ba"), up("rx"))
    assert (driver.tree, driver.cut_off) == ("ar ba", "x")


def test_an_integer_names_the_same_node_as_its_digits():
    driver = Driver(roots=("1",))
    driver.send(up((1, 2), key=7), up(("2", "3")), down(("1", "2"), key="7"), up((1, 3)))
    assert (driver.tree, driver.cut_off) == ("13", "2")


def test_an_event_that_moves_nothing_yields_no_change():
    driver = Driver()
    driver.send(up("ra"))
    driver.send(up("ra"), up("ar"), down("xy"), {"op": "node_down", "node": "z"})
    assert (len(driver.changes), set(driver.network.nodes)) == (1, {"r", "a"})


def test_each_event_is_one_change_however_many_links_it_touches(drive):
    driver = drive()
    driver.send(replace("ra", "ab", "ac", "ca", id=1))
    driver.send({"op": "node_down", "node": "a"})
    assert [change["cause"] for change in driver.changes] == [
        {"op": "replace", "id": 1},
        {"op": "node_down", "node": "a"},
    ]
    assert (driver.network.link_count, driver.cut_off) == (0, "abc")


@pytest.mark.parametrize(
    ("event", "left"),
    [
        (replace("rc"), "rc"),
        (replace(), ""),
        ({"op": "replace", "src": "r", "links": [{"dst": "c"}]}, "ab ba rc"),
        ({"op": "replace", "dst": "a", "links": [{"src": "c"}]}, "ab ca rb"),
    ],
)
def test_replace_applies_to_its_group_of_links_only(drive, event, left):
    driver = drive()
    driver.send(replace("ra", "rb", "ab", "ba"))
    driver.send(event)
    assert " ".join(sorted(src + dst for src, dst, *_ in driver.network.usable_links())) == left


def test_a_live_source_replaces_only_its_own_links(drive):
    driver = drive()
    driver.send(up("rx"))
    driver.send(replace("ra", "rb"), source="one")
    driver.send(replace("rb", "rc"), source="two")
    driver.send(replace(), source="one")
    assert driver.tree == "rb rc rx"
    driver.send(replace(), source="two")
    assert driver.tree == "rx"


def test_changes_that_cancel_out_coalesce_to_nothing():
    driver = Driver()
    driver.send(up("ra", 2))
    events = map(parse_event, [up("ra", 3), down("ra"), up("ra", 2)])
    assert coalesce([driver.network.apply(event, START).update for event in events]) is None


def test_gaps_are_counted_for_each_producer(drive):
    driver = drive()
    counters = [("p", 7), ("q", 1), ("p", 8), ("p", 11), ("p", 8), ("p", 12), ("p", 0), ("p", 2)]
    missing = [driver.send(up("ra", producer=name, n=n)).missing for name, n in counters]
    assert missing == [0, 0, 0, 2, 0, 0, 0, 1]


def test_a_refused_event_was_not_lost(drive):
    driver = drive()
    driver.send(up("ra", producer="p", n=1), up("ra", -1, producer="p", n=2))
    assert driver.send(up("ra", producer="p", n=3)).missing == 0


def test_a_restarted_producer_has_its_events_applied(drive):
    driver = drive()
    driver.send(up("ra", producer="p", n=0), down("ra", producer="p", n=1))
    driver.send(up("ra", producer="p", n=0))
    assert driver.tree == "ra"


def test_only_the_latest_producers_are_followed(drive):
    driver = drive(limits=Limits(max_producers=2))
    for name in "pqr":
        driver.send(up("ra", producer=name, n=1))
        driver.wait(1)
    assert [driver.send(up("ra", producer=name, n=5)).missing for name in "qp"] == [3, 0]


@pytest.mark.parametrize(
    ("limits", "event", "reason", "detail"),
    [
        (Limits(max_nodes=3), up("bc"), "too_many_nodes", "4 nodes are more than --max-nodes 3"),
        (Limits(max_nodes=3), replace("rc"), "too_many_nodes", "--max-nodes 3"),
        (Limits(max_links=3), up("ab", both=True), "too_many_links", "4 links are more than"),
        (Limits(max_links=2), replace("ra", "rb", "ab"), "too_many_links", "--max-links 2"),
    ],
)
def test_growth_past_a_limit_is_refused_whole(drive, limits, event, reason, detail):
    driver = drive(limits=limits)
    driver.send(replace("ra", "rb", ts=START - 9))
    refusal = driver.send(event | {"ts": START}).refusal
    assert refusal.reason == reason
    assert detail in refusal.detail
    assert (driver.tree, driver.network.link_count, driver.network.node_count) == ("ra rb", 2, 3)
    assert driver.send(replace("ra", "ab", ts=START - 5)).update
    assert driver.tree == "ab ra"


def test_a_replace_of_100_000_nodes_passes():
    driver = Driver(roots=("0",))
    links = [{"src": node // 3, "dst": node} for node in range(1, 100_000)]
    driver.send({"op": "replace", "links": links})
    assert (len(driver.changes), len(driver.subscriber.links)) == (1, 99_999)
