"""A redelivery that comes behind fresh events is older than they are."""

import random

import pytest

from stream_dmst._network import Network, TreeOptions
from stream_dmst._network.links import overtaking
from stream_dmst._protocol import Limits, parse_event
from stream_dmst._protocol.events import FRESH, REDELIVERED, RETAINED
from tests.network.driving import START, down, replace, up
from tests.network.test_against_model import random_event


def after(*connections, **options):
    """Each connection is a list of events, fresh unless paired with how they arrive."""
    network = Network(TreeOptions(roots=("r",), **options), Limits(), now=START)
    for events in connections:
        network.begin_connection()
        for event in events:
            deliver(network, *(event if isinstance(event, tuple) else (event,)))
    return network


def deliver(network, event, arrival=FRESH, source=None):
    return network.apply(parse_event(event, source=source)._replace(arrival=arrival), START)


def again(event):
    return event, REDELIVERED


def links(network):
    return " ".join(sorted(f"{src}{dst}{cost}" for src, dst, cost, _ in network.usable_links()))


@pytest.mark.parametrize("known", [[], [up("ra")], [up("ra"), down("ra")]])
@pytest.mark.parametrize(
    "death",
    [down("ra"), {"op": "node_down", "node": "a"}, replace(), replace(src="r"), replace(dst="a")],
)
def test_an_overtaken_up_brings_no_link_back(known, death):
    network = after(known, [death])
    assert deliver(network, up("ra"), REDELIVERED).stale
    assert links(network) == ""
    assert not deliver(network, up("ra")).stale
    assert links(network) == "ra1"


def test_an_overtaken_replace_still_applies_to_the_other_links():
    network = after([up("ra"), up("rb")], [up("ra", 2), down("rc"), again(replace("rc", "rd"))])
    assert links(network) == "ra2 rd1"


def test_redeliveries_that_come_first_all_apply_in_their_order():
    backlog = [again(down("ra")), again(up("rb", 2)), again(up("rb", 3))]
    assert links(after([up("ra"), up("rb")], backlog)) == "rb3"


def test_a_cost_is_kept_unless_what_overtook_it_gave_one():
    late = [again(up("ra", 7)), again(up("rb", 7)), again(up("rc", 7))]
    network = after([up("ra"), up("rb", 2), down("rc"), *late, up("rc")])
    assert links(network) == "ra7 rb2 rc7"


@pytest.mark.parametrize(("ts", "expected"), [(START - 1, ""), (START, ""), (START + 1, "ra1")])
def test_between_stamped_events_the_stamps_decide_first(ts, expected):
    assert links(after([down("ra", ts=START), again(up("ra", ts=ts))])) == expected
    assert links(after([down("ra"), again(up("ra", ts=ts))])) == ""


def test_a_retained_message_overtakes_nothing():
    assert links(after([(up("ra"), RETAINED), again(down("ra"))])) == ""


def test_an_overtaken_report_of_a_source_changes_nothing():
    network = after()
    deliver(network, replace("ra"), source="mesh")
    assert deliver(network, replace("rb"), REDELIVERED, "mesh").stale
    assert not deliver(network, replace("rc"), REDELIVERED, "other").stale
    assert links(network) == "ra1 rc1"


def test_a_link_that_was_forgotten_meanwhile_stays_down():
    network = after([up("ra")], [down("ra")], forget_after=1)
    network.advance(START + 2)
    assert network.is_empty
    assert deliver(network, up("ra"), REDELIVERED).stale


def test_only_so_many_unknown_links_are_remembered(monkeypatch):
    monkeypatch.setattr(overtaking, "MIN_KEPT", 2)
    network = after([down("ra"), down("rb"), down("rc"), *map(again, map(up, ("rc", "rb", "ra")))])
    assert links(network) == "ra1"


@pytest.mark.parametrize("seed", range(3))
def test_wherever_redeliveries_come_the_links_end_as_if_they_had_come_first(seed):
    rng = random.Random(seed)

    def events(most):
        return [random_event(rng, START)[0] | {"ts": None} for _ in range(rng.randint(0, most))]

    for _ in range(300):
        stored, in_flight, fresh = events(12), events(6), events(8)
        applied = in_flight[: rng.randint(0, len(in_flight))]  # but not acknowledged
        arrivals, position = list(fresh), 0
        for event in in_flight:
            position = rng.randint(position, len(arrivals))
            arrivals.insert(position, again(event))
            position += 1
        late, in_order = after(stored + applied, arrivals), after(stored + in_flight + fresh)
        assert sorted(late.usable_links()) == sorted(in_order.usable_links())
