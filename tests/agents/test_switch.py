"""An agent's decisions, without a kernel."""

import json

import msgspec
import pytest

from stream_dmst._agent.listed_port import CONGESTED_TICKS, PROBLEM_TICKS, SILENT_TICKS
from stream_dmst._agent.port import HostPort
from stream_dmst._agent.segment import FAST_TICKS, FORWARD_TICKS
from stream_dmst._agent.switch import OldTerm, Switch
from stream_dmst._agent.ticks import RESTART_TICKS
from stream_dmst._protocol.agents import ABSENT_SECONDS, Hello, Order, encode, parse
from stream_dmst._protocol.port_reasons import Reason
from tests.test_manual import PROJECT, blocks


def switch(node, network="net", forwarding=False):
    made = Switch(network, node, ["eth0"])
    made.listed[0].adopt(None, forwarding=forwarding, guarded=True)
    return made


def send(sender, listener, **options):
    listener.hear_hello(listener.listed[0], sender.hello(sender.listed[0], **options))


def greet(one, other):
    for _ in range(2):
        send(one, other)
        send(other, one)


def order(to, seq, driver="first", term=None, **fields):
    return Order(driver, term, to.report().ticket, seq, **fields)


@pytest.fixture
def pair():
    """Two switches that hear each other. The first is driven, and its port forwards."""
    a, b = switch("a"), switch("b")
    greet(a, b)
    a.obey(order(a, 1, term=5), 0)
    a.obey(order(a, 2, open=(a.listed[0].life,)), 0)
    assert a.listed[0].forwarding
    return a, b


def test_a_link_is_up_only_once_hellos_pass_both_ways():
    a, b = switch("a"), switch("b")
    send(b, a)
    assert not a.listed[0].up
    greet(a, b)
    assert a.listed[0].up
    assert b.listed[0].up
    for _ in range(SILENT_TICKS):
        b.listed[0].tick()
    send(b, a)
    assert not a.listed[0].up


def test_silence_takes_the_link_down_but_leaves_the_port_to_the_daemon(pair):
    port = pair[0].listed[0]
    for _ in range(SILENT_TICKS):
        assert port.up
        port.tick()
    assert (port.up, port.forwarding) == (False, True)


def test_a_neighbour_that_restarts_is_waited_for_but_not_for_ever(pair):
    a, b = pair
    port = a.listed[0]
    send(b, a, leaving=True)
    for _ in range(RESTART_TICKS - 1):
        port.tick()
    again = switch("b", forwarding=True)
    assert not again.listed[0].sends_hellos
    assert not again.listed[0].settled
    greet(a, again)
    assert (port.up, port.forwarding, again.listed[0].settled) == (True, True, True)
    send(again, a, leaving=True)
    for _ in range(RESTART_TICKS):
        port.tick()
    assert not port.up


@pytest.mark.parametrize(
    ("other", "problem"),
    [
        (lambda _: switch("a"), Reason.DUPLICATE_NAME),
        (lambda _: switch("b", "elsewhere"), Reason.OTHER_NETWORK),
    ],
)
def test_a_wrong_hello_blocks_the_port_until_it_stops(pair, other, problem):
    a, b = pair
    port = a.listed[0]
    send(other(a), a)
    greet(a, b)
    a.obey(order(a, 3, open=(port.life,)), 0)
    assert port.problem == problem
    assert not any((port.forwarding, port.up, b.listed[0].up))
    for _ in range(10):
        port.tick()
    greet(a, b)
    assert (port.problem, port.up) == (None, True)


def test_a_switch_that_cannot_be_driven_offers_only_its_forwarding_ports(pair):
    a, b = pair
    a.listed[0].cannot_obey = Reason.NO_BROKER
    greet(a, b)
    assert b.listed[0].up
    a.listed[0].forwarding = False
    greet(a, b)
    assert not b.listed[0].up


def test_an_order_for_an_earlier_life_unblocks_nothing(pair):
    a, b = pair
    late = order(a, 3, open=(a.listed[0].life,))
    a.listed[0].reconnect(None)
    greet(a, b)
    a.obey(late, 0)
    assert (a.listed[0].up, a.listed[0].forwarding) == (True, False)


def test_an_order_that_is_late_or_from_an_earlier_driver_unblocks_nothing(pair):
    a, _ = pair
    life = (a.listed[0].life,)
    overtaken, deposed = order(a, 3, open=life), order(a, 9, open=life)
    a.obey(order(a, 4, close=life), 0)
    assert not a.obey(overtaken, 0)
    a.obey(order(a, 1, "second", open=life), 0)
    assert not a.obey(deposed, 0)
    a.obey(order(a, 10, "first"), 0)
    assert not a.obey(deposed, 0)
    assert not a.listed[0].forwarding


def test_a_lower_term_is_refused_while_the_higher_is_heard(pair):
    a, _ = pair
    a.note_call("first", 100)
    a.note_call("rebuilt", 100 + ABSENT_SECONDS - 1)
    with pytest.raises(OldTerm):
        a.obey(order(a, 1, "rebuilt", term=4), 100 + ABSENT_SECONDS - 1)
    a.obey(order(a, 2, "rebuilt", term=4), 100 + ABSENT_SECONDS)
    assert (a.driver, a.term, a.listed[0].forwarding) == ("rebuilt", 4, True)


def test_a_flush_is_made_up_for_if_its_order_was_lost_and_only_once(pair):
    a, _ = pair
    a.obey(order(a, 7, flush=5), 0)
    assert a.flushes.due
    a.flushes.due = False
    a.obey(order(a, 8, flush=5), 0)
    assert not a.flushes.due


@pytest.mark.parametrize(
    ("field", "value"),
    [("node", "a/b"), ("node", "é" * 200), ("port", ""), ("cost", -1), ("cost", "1"), ("v", 2)],
)
def test_a_hello_that_would_make_a_bad_event_is_malformed(pair, field, value):
    hello = msgspec.to_builtins(pair[0].hello(pair[0].listed[0]))
    assert parse(encode(hello | {"later": 1}), Hello).node == "a"
    with pytest.raises(ValueError, match=field):
        parse(encode(hello | {field: value}), Hello)


def test_the_manuals_hello_is_valid():
    (example,) = blocks((PROJECT / "docs/reference/agents.md").read_text(), "json")
    written = json.loads(encode(parse(example.encode(), Hello)))
    assert json.loads(example).items() <= written.items()


def test_a_port_that_hears_its_own_switch_blocks_until_that_stops():
    a = Switch("net", "a", ["eth0", "eth1"])
    for port in a.listed:
        port.adopt(None, forwarding=True, guarded=True)
    a.hear_hello(port, a.hello(a.listed[0]))
    assert (port.reason, port.forwarding) == (Reason.LOOPED_BACK, False)
    for _ in range(PROBLEM_TICKS):
        port.tick()
    assert (port.reason, port.forwarding) == (Reason.NO_NEIGHBOUR, False)


def test_a_second_neighbour_makes_a_segment_port_until_it_has_gone(pair):
    a, b = pair
    send(switch("c"), a)
    assert (a.listed[0].reason, a.listed[0].forwarding) == (Reason.PROBING, False)
    for _ in range(30):
        a.tick()
        greet(a, b)
    assert (a.listed[0].segment, a.listed[0].up) == (None, True)


def test_silence_alone_never_unblocks_a_listed_port_but_a_frame_does():
    a = switch("a")
    port = a.listed[0]
    for _ in range(100):
        a.tick()
    assert (port.reason, port.forwarding) == (Reason.NO_NEIGHBOUR, False)
    port.hear_frame()
    for _ in range(FORWARD_TICKS):
        a.tick()
    assert (port.reason, port.forwarding) == (Reason.NO_NEIGHBOUR, True)


@pytest.fixture
def cable(pair):
    """Two switches whose cable forwards."""
    a, b = pair
    b.listed[0].forwarding = True
    greet(a, b)
    return a, b


def flap(*switches):
    for one in switches:
        one.listed[0].reconnect(None)


def test_a_cable_resumes_only_between_the_same_ports_and_if_no_order_blocked_it(cable):
    a, b = cable
    a.obey(order(a, 1, "new", revision=1), 0)
    greet(a, b)
    flap(a, b)
    greet(a, b)
    assert [one.listed[0].forwarding for one in cable] == [True, True]
    flap(a, b)
    a.obey(order(a, 2, "new", close=(a.listed[0].life,)), 0)
    greet(a, b)
    assert [one.listed[0].forwarding for one in cable] == [False, False]


def test_no_cable_resumes_under_a_daemon_that_would_not_expect_it(cable):
    flap(*cable)
    greet(*cable)
    assert not any(one.listed[0].forwarding or one.listed[0].resumable for one in cable)


@pytest.mark.parametrize(("filtered", "ticks"), [(False, CONGESTED_TICKS), (True, 0)])
def test_other_frames_keep_a_silent_cable_up_for_a_while_unless_a_filter_drops_all(
    cable, filtered, ticks
):
    port = cable[0].listed[0]
    for _ in range(SILENT_TICKS + ticks):
        assert port.up
        port.tick()
        if filtered:
            port.see_hello()
        port.hear_frame()
    assert not port.up


def test_a_flush_in_a_hello_is_done_once_and_passed_on(pair):
    a, b = pair
    a.obey(order(a, 3, flush=3), 0)
    a.tick()
    a.tick()
    for due in (True, False):
        greet(a, b)
        assert b.flushes.due == due
        b.flushes.due = False
    assert b.hello(b.listed[0]).flush == a.hello(a.listed[0]).flush


@pytest.mark.parametrize("moment", range(4))
@pytest.mark.parametrize("fault", ["silence", "split", "split while restarting"])
def test_a_spare_port_crosses_its_segment_only_to_a_neighbour_that_is_still_there(fault, moment):
    a, b = Switch("net", "a", []), Switch("net", "b", [])
    for own, guarded in ((a, False), (b, True)):
        own.ports["eth0"] = HostPort(own.node, "eth0")
        own.ports["eth0"].adopt(None, forwarding=not guarded, guarded=guarded)
    spare = b.ports["eth0"]

    def relay(*, leaving=False):
        for _, probe, _ in a.take_probes(leaving=leaving):
            b.hear_probe(spare, probe, relayed=False)

    for _ in range(FAST_TICKS + moment):
        a.tick()
        b.tick()
        relay()
        for _, probe, _ in b.take_probes():  # through the segment, and back through the tree
            a.hear_probe(a.ports["eth0"], probe, relayed=False)
            b.hear_probe(spare, probe, relayed=True)
    assert not spare.forwarding
    if fault == "split while restarting":
        relay(leaving=True)
    for _ in range(FORWARD_TICKS):
        a.tick()
        b.tick()
        if fault == "split":
            relay()
    assert spare.forwarding
    assert spare.segment.crossed == (fault != "silence")
