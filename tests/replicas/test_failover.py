"""A pair of real replicas, and what subscribers see when the leader goes."""

import asyncio
import json
import signal
from types import SimpleNamespace

import pytest

from harness.brokers import password_of
from harness.clients import BASE, decoded, down, holds, mirror_of, send, tap, triples, up
from harness.daemons import until
from harness.pairs import start_pair
from harness.relay import relay_to

LONG = ("--lease", 600)  # so that only a shutdown or a will can end it within a test
SHORT = ("--lease", 1)


def terms_heard(seen):
    """Of all that a leader published, in order. An `offline` may be the broker's."""
    messages = filter(None, (decoded(message.payload) for message in seen.received))
    return [m["term"] for m in messages if "term" in m and m.get("state") != "offline"]


async def test_a_standby_copies_takes_over_and_hands_back(mosquitto, etcd, replica, tmp_path):
    broker = mosquitto(secured=True)
    one, two = (replica(name, broker, etcd, *LONG, "--hysteresis", 0.5) for name in ("one", "2.b"))
    await (await one.start()).json("/tree")  # an answer from before the election must not stay
    await one.leads()
    async with mirror_of(broker) as mirror, tap(broker) as seen:
        tree, status = await one.json("/tree"), await seen.sees("status", state="online")
        assert (tree["epoch"], tree["term"]) == (status["epoch"], status["term"])
        await send(broker, up("r", "a", 10), up("r", "b", 1), up("b", "a", 9), up("a", "c", 1))
        kept = {("r", "a", 10), ("r", "b", 1), ("a", "c", 1)}
        await holds(mirror, kept)
        await (await two.start()).stands_by()
        assert await two.metric("state_copies_total") == 1
        await one.reaches("standbys_ready", 1)
        first = await seen.sees("status", state="online", replica="one")

        one.kill()
        await send(broker, up("b", "d", 7))
        await holds(mirror, kept | {("b", "d", 7)})
        second = await seen.sees("status", state="online", replica="2.b")
        assert (second["term"] > first["term"], mirror.term) == (True, second["term"])
        inherited = next(tree for tree in seen.on("tree") if tree["term"] == second["term"])
        assert (triples(inherited["links"]), inherited["cost"]) == (kept, 12)
        (made_up,) = [c for c in seen.on("changes") if c["term"] == second["term"]]
        assert (made_up["cause"], made_up["removed"]) == ({"op": "takeover"}, [])
        assert made_up["seq"] == inherited["seq"] + 1

        await (await one.start()).stands_by()
        assert await one.metric("state_copies_total") == 0
        await two.stop()
        await send(broker, down("r", "a"))
        await holds(mirror, {("b", "a", 9), ("r", "b", 1), ("a", "c", 1), ("b", "d", 7)})
        third = await seen.sees("status", state="online", replica="one")
        assert len({first["epoch"], second["epoch"], third["epoch"]}) == 3
        assert not list(tmp_path.glob("*/state/replaced/*"))


async def test_a_new_leader_keeps_the_published_tree_and_not_its_own(mosquitto, etcd, replica):
    """The standby applies two entries together, so hysteresis leads it to another tree."""
    broker = mosquitto()
    flags = (*LONG, "--hysteresis", 0.5)
    one, two = await start_pair(*(replica(name, broker, etcd, *flags) for name in ("one", "two")))
    async with mirror_of(broker) as mirror:
        two.freeze()
        published = {("r", "b", 1), ("r", "a", 10), ("r", "c", 1)}
        await send(broker, up("r", "b", 1), up("r", "a", 10), up("b", "a", 9), up("r", "c", 1))
        await holds(mirror, published)
        two.thaw()

        async def has_its_own():
            return await two.tree() == {("r", "b", 1), ("b", "a", 9), ("r", "c", 1)}

        await until(has_its_own)
        async with tap(broker) as seen:
            await one.stop()
            await seen.sees("status", state="online", replica="two")
            assert triples(seen.on("tree")[-1]["links"]) == published == await two.tree()
            assert seen.on("changes") == []


async def test_a_frozen_leader_is_replaced_and_publishes_nothing_later(mosquitto, etcd, replica):
    broker = mosquitto()
    one, two = await start_pair(*(replica(name, broker, etcd, *SHORT) for name in ("one", "two")))
    async with mirror_of(broker) as mirror, tap(broker) as seen:
        one.freeze()
        await send(broker, *(up("r", f"n{n}") for n in range(20)), b"nonsense")
        await until(lambda: len(mirror.links) == 20)
        status = await seen.sees("status", state="online", replica="two")
        seen.received.clear()
        one.thaw()
        await one.stands_by()
        assert await two.metric("events_rejected_total") == 1
        await send(broker, up("r", "last"))
        await until(lambda: len(mirror.links) == 21)
        await seen.first(1, "changes")
        assert set(terms_heard(seen)) == {status["term"]}
        assert seen.on("status") == seen.on("rejected") == []

        late_will = json.dumps(status | {"state": "offline", "term": 1}).encode()
        await send(broker, *[late_will] * 8, topic=f"{BASE}/status", retain=True)
        await until(lambda: len(seen.on("status")) > 8)
        assert await seen.sees("status", state="online") == status
        assert mirror.online


async def test_a_leader_that_cannot_reach_the_broker_steps_down(mosquitto, etcd, replica):
    broker = mosquitto()
    async with relay_to(broker) as relay, mirror_of(broker) as mirror, tap(broker) as seen:
        one, two = replica("one", relay, etcd, *SHORT), replica("two", broker, etcd, *SHORT)
        await start_pair(one, two)
        relay.stall()
        await send(broker, up("r", "a"))
        await holds(mirror, {("r", "a", 1)})
        await two.leads()
        relay.resume()
        await one.stands_by()
        assert await one.tree() == {("r", "a", 1)}
        assert terms_heard(seen) == sorted(terms_heard(seen))


async def test_a_leader_cut_off_from_etcd_alone_yields_to_its_successor(mosquitto, etcd, replica):
    broker = mosquitto()
    async with relay_to(etcd.members[0]) as relay, tap(broker) as seen:
        behind_relay = SimpleNamespace(urls=f"http://127.0.0.1:{relay.port}")
        one = replica("one", broker, behind_relay, *SHORT)
        _, two = await start_pair(one, replica("two", broker, etcd, *SHORT))
        relay.stall()
        await two.leads()
        await one.logs("no longer leading")
        await send(broker, up("r", "a"))
        (change,) = await seen.first(1, "changes")
        assert change["term"] == await two.metric("term")
        assert terms_heard(seen) == sorted(terms_heard(seen))
        assert (await one.get("/readyz"))[0] == 503


async def test_a_leader_outlives_etcd_and_terms_rise_after_a_rebuild(mosquitto, etcd, replica):
    broker = mosquitto()
    for _ in range(3):
        etcd.ctl("put", "revisions", "pass")
    one, two = await start_pair(*(replica(name, broker, etcd, *SHORT) for name in ("one", "two")))
    async with mirror_of(broker) as mirror:
        await mirror.synced()
        before = mirror.epoch, mirror.term
        etcd.kill()
        await one.logs("etcd is out of reach")
        await asyncio.sleep(2.5)  # past the lease
        await send(broker, up("r", "a"))
        await holds(mirror, {("r", "a", 1)})
        assert await two.get("/readyz") == (503, "etcd is out of reach\n")

        etcd.forget()
        await asyncio.to_thread(etcd.start)
        await two.stands_by()
        await send(broker, up("r", "b"))
        await holds(mirror, {("r", "a", 1), ("r", "b", 1)})
        assert (mirror.epoch, mirror.term) == before
        one.kill()
        await until(lambda: mirror.term > before[1])


async def test_a_control_event_during_a_failover_gets_its_reply(mosquitto, etcd, replica):
    broker = mosquitto()
    one, two = await start_pair(*(replica(name, broker, etcd, *SHORT) for name in ("one", "two")))
    async with tap(broker, also=["replies"]) as seen:
        await send(broker, up("r", "a"), up("a", "b"), up("r", "b", 5))
        await one.reaches("tree_links", 2)
        one.freeze()
        await send(broker, {"op": "drain", "node": "a", "id": 7}, topic=f"{BASE}/control")
        reply = await seen.sees("replies", id=7)
        assert triples(reply["added"]) == {("r", "b", 5)}
        await two.leads()
        one.thaw()
        await one.stands_by()
        await one.reaches("drained_nodes", 1)


@pytest.mark.parametrize(
    ("version", "denied"), [("5", "changes"), ("3.1.1", "#")], ids=["changes", "all, unsaid"]
)
async def test_a_leader_whose_publishes_are_denied_steps_down(
    version, denied, mosquitto, etcd, replica
):
    """The ACL gives the producer's login the daemon's rights, until it is loaded again."""
    rights = "\nuser producer\ntopic readwrite dmst/#\n"
    broker = mosquitto(secured=True, acl=lambda acl: acl + rights)
    login = {"STREAM_DMST_USERNAME": "producer", "STREAM_DMST_PASSWORD": password_of("producer")}
    one = replica("one", broker, etcd, *LONG, "--mqtt-version", version, env=login)
    _, two = await start_pair(one, replica("two", broker, etcd, *LONG))
    fewer = rights + f"topic deny {BASE}/changes\n"
    fewer = rights.replace("readwrite", "read") if denied == "#" else fewer
    acl = broker.folder / "acl"
    acl.write_text(acl.read_text().replace(rights, fewer))
    broker.process.send_signal(signal.SIGHUP)
    await until(lambda: "Reloading config" in broker.log)
    async with mirror_of(broker) as mirror:
        await send(broker, up("r", "a"))
        await two.leads()
        await holds(mirror, {("r", "a", 1)})
        await one.waits("the broker denies this replica's publishes")
