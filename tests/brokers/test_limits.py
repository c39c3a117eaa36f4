"""Brokers that grant less than was asked, drop what they sent, or have limits of their own."""

import signal

import pytest

from harness import meddler
from harness.clients import BASE, holds, mirror_of, send, tap, up
from harness.daemons import until
from harness.meddler import meddling, sized, string
from harness.nats import Nats
from stream_dmst._mqtt import BrokerError, BrokerRefused, Session, connect, keepalive
from stream_dmst._mqtt import connection as adapter
from stream_dmst._mqtt.broker import BrokerHistory
from stream_dmst._mqtt.names import TopicNames
from stream_dmst._mqtt.packets import LARGEST_PACKET
from tests.tools import tool

WITH_WILL = Session("daemon", 60, ("dmst/a.b/status", b"offline"))


@pytest.mark.parametrize(
    ("limit", "version"), [("max_packet_size", "3.1.1"), ("message_size_limit", "5")]
)
async def test_parts_shrink_to_a_limit_that_is_not_announced(mosquitto, daemon, limit, version):
    broker = mosquitto(**{limit: 128 * 1024})
    running = await daemon(broker, "--root", "r", "--mqtt-version", version).start()
    star = [("r", f"leaf-{index}", 1) for index in range(6000)]
    await send(broker, *([up(*link) for link in star[n::6]] for n in range(6)))
    assert "--max-packet" in (await running.logs("trying smaller parts"))["hint"]
    async with mirror_of(broker) as mirror:
        await holds(mirror, star)
    assert len(running.logged("trying smaller parts")) <= 2


def test_one_hang_up_is_not_blamed_on_size_and_nor_are_endless_ones():
    known, guesses = BrokerHistory(), []
    for _ in range(6):
        known.note_failed_size(min(8000, known.largest_to_try))
        guesses.append(known.largest_to_try)
    assert guesses == [LARGEST_PACKET, 4000, 2000, 1024, LARGEST_PACKET, LARGEST_PACKET]
    known.note_accepted_size(8000)
    known.note_failed_size(9000)
    assert known.largest_to_try == LARGEST_PACKET


@pytest.mark.parametrize("limit", [2**28, 2**31 - 1])
async def test_a_maximum_packet_size_above_the_largest_packet(mosquitto, daemon, limit):
    broker = mosquitto(max_packet_size=limit)
    running = await daemon(broker, "--root", "r").start()
    assert (await running.logs("connected"))["mqtt"] == "5"
    await send(broker, up("r", "a", 3))
    async with mirror_of(broker) as mirror:
        await holds(mirror, [("r", "a", 3)])


async def test_a_snapshot_that_is_confirmed_and_dropped_draws_a_warning(mosquitto, daemon):
    broker = mosquitto(message_size_limit=20_000)
    running = await daemon(broker, "--root", "r", "--mqtt-version", "3.1.1").start()
    async with tap(broker) as seen:
        await send(broker, *(up("r", f"leaf-{index}") for index in range(400)))
        await seen.sees("tree", cost=400)
    await send(broker, *(up("r", f"leaf-{index}") for index in range(400, 1000)))
    warning = await running.logs("snapshot not retained")
    assert int(warning["detail"].split()[1].replace(",", "")) > 20_000
    assert "--max-packet" in warning["hint"]


async def test_what_mosquitto_drops_in_flight_comes_before_anything_newer(mosquitto, daemon):
    broker, count = mosquitto(stock=True), 4000
    running = await daemon(broker, "--root", "r").start()
    running.process.send_signal(signal.SIGSTOP)
    await send(broker, *(up("r", "a", n, pad="x" * 3000, producer="p", n=n) for n in range(count)))
    assert "being dropped" in broker.log
    running.process.send_signal(signal.SIGCONT)
    await running.reaches("events_total", 1000)
    await send(broker, up("r", "a", count, producer="p", n=count))
    await running.reaches("events_total", count + 1)
    assert (await running.json("/tree"))["cost"] == count
    assert await running.metric("broker_drops_total") >= 1
    assert await running.metric("event_gaps_total") == 0


async def test_what_is_dropped_at_the_end_of_a_burst_needs_no_later_event(mosquitto, daemon):
    broker, count = mosquitto(stock=True), 4000
    running = await daemon(broker, "--root", "r").start()
    running.process.send_signal(signal.SIGSTOP)
    await send(broker, *(up("r", "a", n + 1, pad="x" * 3000) for n in range(count)))
    assert "being dropped" in broker.log
    running.process.send_signal(signal.SIGCONT)
    await running.reaches("events_total", count)
    assert (await running.json("/tree"))["cost"] == count
    assert not running.logged("message ignored")


async def test_a_queue_that_overflowed_is_noticed_though_no_event_is_numbered(mosquitto, daemon):
    broker = mosquitto(stock=True)
    running = await daemon(broker).start()
    await running.stop()
    await send(broker, *(up("a", "b", n) for n in range(1200)))
    await running.start()
    await running.reaches("broker_drops_total", 1)
    assert await running.metric("events_total") == 1000


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(adapter, "ANSWER_SECONDS", (0.1, 0.3))
    monkeypatch.setattr(adapter, "CONFIRM_SECONDS", 0.3)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("lost", [meddler.SUBACK, meddler.PUBACK])
async def test_an_answer_that_never_comes_ends_the_connection(broker, lost):
    async def exchange(connection):
        connection.give_up_after(60)  # for its quick keepalive
        await connection.subscribe(["t"])
        connection.publish("t", b"")
        await connection.drain()

    async with meddling(broker, lambda kind, body: None if kind == lost else body) as lossy:
        async with connect(lossy.login("daemon")) as connection:
            with pytest.raises(BrokerError, match="no answer in time"):
                await exchange(connection)
        assert not connection.hung_up


async def test_timers_run_although_the_answer_to_the_subscription_was_dropped(broker, daemon):
    running = await daemon(broker, "--root", "r").start()
    await running.stop()
    await send(broker, up("r", "a", ttl=0.1))
    to_drop = {meddler.SUBACK}

    def drop_once(kind, body):
        # Only the session asks for QoS 1.
        return to_drop.remove(kind) if kind in to_drop and body[-1] == 1 else body

    async with meddling(broker, drop_once) as lossy, tap(broker) as seen:
        running.env["STREAM_DMST_BROKER"] = lossy.url
        await running.start()
        await until(lambda: any(c["cause"]["op"] == "expire" for c in seen.on("changes")))
        assert await running.metric("broker_disconnects_total") == 0
    assert not to_drop


async def test_a_dropped_answer_to_a_ping_delays_no_later_one(broker, monkeypatch):
    monkeypatch.setattr(keepalive, "_FORGET_PING_SECONDS", 0.1)
    monkeypatch.setattr(keepalive, "_LONGEST_TICK", 0.1)
    monkeypatch.setattr(adapter, "ANSWER_SECONDS", (0.1, 30))
    answers = []

    def drop_first(kind, body):
        answers.extend([kind] * (kind == meddler.PINGRESP))
        return None if answers == [kind] else body

    async with meddling(broker, drop_first) as lossy, connect(lossy.login("daemon")) as connection:
        await connection.round_trip()
        monkeypatch.setattr(adapter, "ANSWER_SECONDS", (30,))
        await connection.round_trip()
    assert len(answers) == 3


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_broker_without_retain_is_refused(mosquitto, version):
    login = mosquitto(retain_available="false").login("daemon", version=version)
    with pytest.raises(BrokerRefused, match="does not retain messages"):
        await connect(login, WITH_WILL).__aenter__()


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_qos_0_draws_a_warning_and_is_used(mosquitto, daemon, version):
    broker = mosquitto(max_qos=0)
    running = await daemon(broker, "--root", "r", "--mqtt-version", version).start()
    assert f"{BASE}/links/#" in (await running.logs("QoS 0 granted"))["topics"]
    async with mirror_of(broker) as mirror:
        await send(broker, up("r", "a"))
        await holds(mirror, [("r", "a", 1)])


async def test_it_hears_links_on_a_broker_like_aws_iot(mosquitto, daemon):
    def like_aws(kind, body):
        if kind == meddler.CONNACK:  # an hour's session, and QoS 1 at most
            return body[:2] + sized(b"\x11" + (3600).to_bytes(4) + b"\x24\x01")
        if kind == meddler.SUBSCRIBE:
            head, rest = body[:3], body[3:]
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                head += string(rest[2:end].replace(b"/#", b"/+/#")) + rest[end : end + 1]
                rest = rest[end + 1 :]
            return head
        return body

    broker = mosquitto()
    async with meddling(broker, like_aws) as aws:
        running = await daemon(aws, "--root", "r").start()
        assert (await running.logs("shorter session granted"))["granted"] == 3600
        await send(broker, up("r", "a"))
        await send(broker, up("r", "b"), topic=f"{BASE}/links/b")
        await running.reaches("tree_links", 2)
        assert await running.metric("events_total") == 2


async def test_an_optional_filter_that_costs_the_connection_is_given_up(broker, daemon):
    def like_rabbitmq(kind, body):
        if kind == meddler.SUBSCRIBE and b"/control" in body:
            raise ConnectionResetError
        return body

    async with meddling(broker, like_rabbitmq) as strict:
        running = await daemon(strict, "--mqtt-version", "3.1.1").start()
        assert "disconnected" in (await running.logs("subscription denied"))["detail"]
        await send(broker, up("a", "b"), up("b", "c"))
        await running.reaches("links", 2)
        assert await running.metric("events_total") == 2  # not twice, for two filters
        assert await running.metric("clashes_total") == 0


async def test_nats_is_refused_a_dot_with_the_reason(tmp_path):
    tool("nats-server")
    nats = Nats(tmp_path).start()
    try:
        with pytest.raises(
            BrokerRefused, match=r"refuses a Will Message on dmst/a\.b/status.*no dot"
        ):
            await connect(nats.login("daemon"), WITH_WILL).__aenter__()
    finally:
        nats.kill()


def test_dots_that_became_slashes_are_put_back():
    names = TopicNames()
    names.expect(["x.y/a.b.c/links/#", "mesh/+/v1.2", "p.q", "p/q"])
    assert names[b"x/y/a/b/c/links"] == "x.y/a.b.c/links"
    assert names[b"x/y/a/b/c/links/d/e"] == "x.y/a.b.c/links/d/e"
    assert names[b"mesh/n/v1/2"] == "mesh/n/v1.2"
    assert [names[topic] for topic in (b"p/q", b"x/y/a/b", b"p.q")] == ["p/q", "x/y/a/b", "p.q"]
