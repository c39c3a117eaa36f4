"""An agent's decisions, without a kernel."""

import json

import msgspec
import pytest

from stream_dmst._agent.port import RESTART_TICKS, SILENT_TICKS
from stream_dmst._agent.switch import Outranked, Switch
from stream_dmst._protocol.agents import ABSENT_SECONDS, Hello, Order, Report, encode, parse
from tests.test_manual import PROJECT, blocks


def switch(node, network="net", is_open=False):
    made = Switch(network, node, ["eth0"])
    made.ports[0].adopt(True, is_open)
    return made


def say(speaker, listener, **options):
    listener.hear(listener.ports[0], speaker.hello(speaker.ports[0], **options))


def greet(one, other):
    for _ in range(2):
        say(one, other)
        say(other, one)


def order(to, seq, driver="first", term=None, **fields):
    return Order(driver, term, to.report().ticket, seq, **fields)


@pytest.fixture
def pair():
    """Two switches that hear each other. The first is driven, and its port is open."""
    a, b = switch("a"), switch("b")
    greet(a, b)
    a.obey(order(a, 1, term=5), 0)
    a.obey(order(a, 2, open=(a.ports[0].life,)), 0)
    assert a.ports[0].open
    return a, b


def test_a_link_is_up_only_once_hellos_pass_both_ways():
    a, b = switch("a"), switch("b")
    say(b, a)
    assert not a.ports[0].up
    greet(a, b)
    assert a.ports[0].up
    assert b.ports[0].up
    for _ in range(SILENT_TICKS):
        b.ports[0].tick()
    say(b, a)
    assert not a.ports[0].up


def test_silence_takes_the_link_down_but_leaves_the_port_to_the_daemon(pair):
    port = pair[0].ports[0]
    for _ in range(SILENT_TICKS):
        assert port.up
        port.tick()
    assert (port.up, port.open) == (False, True)


def test_a_neighbour_that_restarts_is_waited_for_but_not_for_ever(pair):
    a, b = pair
    port = a.ports[0]
    say(b, a, leaving=True)
    for _ in range(RESTART_TICKS - 1):
        port.tick()
    again = switch("b", is_open=True)
    assert not again.ports[0].speaks
    assert not again.ports[0].settled
    greet(a, again)
    assert (port.up, port.open, again.ports[0].settled) == (True, True, True)
    say(again, a, leaving=True)
    for _ in range(RESTART_TICKS):
        port.tick()
    assert not port.up


@pytest.mark.parametrize(
    ("other", "problem"),
    [
        (lambda a: a, "cable looped back"),
        (lambda _: switch("a"), "another switch has this name"),
        (lambda _: switch("b", "elsewhere"), "hello from another network"),
        (lambda _: switch("c"), "more than one neighbour on a port"),
    ],
)
def test_a_wrong_hello_closes_the_port_until_it_stops(pair, other, problem):
    a, b = pair
    port = a.ports[0]
    say(other(a), a)
    greet(a, b)
    a.obey(order(a, 3, open=(port.life,)), 0)
    assert (port.problem, port.open, port.up, b.ports[0].up) == (problem, False, False, False)
    for _ in range(10):
        port.tick()
    greet(a, b)
    assert (port.problem, port.up) == (None, True)


def test_a_switch_that_cannot_be_driven_offers_only_its_open_ports(pair):
    a, b = pair
    a.ports[0].may_open = False
    greet(a, b)
    assert b.ports[0].up
    a.ports[0].open = False
    greet(a, b)
    assert not b.ports[0].up


def test_an_order_for_an_earlier_life_opens_nothing(pair):
    a, b = pair
    late = order(a, 3, open=(a.ports[0].life,))
    a.ports[0].renew()
    greet(a, b)
    a.obey(late, 0)
    assert (a.ports[0].up, a.ports[0].open) == (True, False)


def test_an_order_that_is_late_or_from_an_earlier_driver_opens_nothing(pair):
    a, _ = pair
    life = (a.ports[0].life,)
    overtaken, deposed = order(a, 3, open=life), order(a, 9, open=life)
    a.obey(order(a, 4, close=life), 0)
    assert not a.obey(overtaken, 0)
    a.obey(order(a, 1, "second", open=life), 0)
    assert not a.obey(deposed, 0)
    a.obey(order(a, 10, "first"), 0)
    assert not a.obey(deposed, 0)
    assert not a.ports[0].open


def test_a_lower_term_is_refused_while_the_higher_is_heard(pair):
    a, _ = pair
    a.note_call("first", 100)
    a.note_call("rebuilt", 100 + ABSENT_SECONDS - 1)
    with pytest.raises(Outranked):
        a.obey(order(a, 1, "rebuilt", term=4), 100 + ABSENT_SECONDS - 1)
    a.obey(order(a, 2, "rebuilt", term=4), 100 + ABSENT_SECONDS)
    assert (a.driver, a.term, a.ports[0].open) == ("rebuilt", 4, True)


def test_a_flush_is_made_up_for_if_its_order_was_lost_and_only_once(pair):
    a, _ = pair
    a.obey(order(a, 7, flush=5), 0)
    assert a.flush_due
    a.flush_due = False
    a.obey(order(a, 8, flush=5), 0)
    assert not a.flush_due


@pytest.mark.parametrize(
    ("field", "value"),
    [("node", "a/b"), ("node", "é" * 200), ("port", ""), ("cost", -1), ("cost", "1"), ("v", 2)],
)
def test_a_hello_that_would_make_a_bad_event_is_malformed(pair, field, value):
    hello = msgspec.to_builtins(pair[0].hello(pair[0].ports[0]))
    assert parse(encode(hello | {"later": 1}), Hello).node == "a"
    with pytest.raises(ValueError, match=field):
        parse(encode(hello | {field: value}), Hello)


def test_the_manuals_messages_are_whole_and_valid():
    examples = blocks((PROJECT / "docs/reference/agents.md").read_text(), "json")
    for example, kind in zip(examples, (Report, Order, Hello), strict=True):
        written = json.loads(encode(parse(example.encode(), kind)))
        assert json.loads(example).items() <= written.items()
