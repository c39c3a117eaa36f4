"""Who may lead, and how a replica gets the leader's state."""

import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from harness.clients import BASE, holds, mirror_of, replace, send, tap, up
from harness.daemons import until
from harness.meddler import meddling, sized, string
from harness.nats import NATS, Nats
from harness.pairs import start_pair
from stream_dmst._daemon.store.backups import Backup
from stream_dmst._protocol.tree_copy import TreeCopy


def star(count, first=0):
    return {("r", f"n{n}", 1) for n in range(first, first + count)}


def withdrawn(seen):
    """Links that a subscriber had, and that a later change or snapshot took away."""
    copy, lost = TreeCopy(), set()
    for message in seen.received:
        if message.topic.endswith("/changes"):
            copy.take_change(message.payload)
        elif "/tree" in message.topic:
            copy.take_snapshot(message.payload, message.retained)
        while copy.unread:
            lost.update(copy.read().removed)
    assert copy.links
    return lost


@pytest.fixture
def nats(tmp_path):
    if not NATS:
        pytest.skip("nats-server is not installed")
    broker = Nats(tmp_path / "nats", ack_wait="3s").start()
    yield broker
    broker.kill()


@pytest.mark.parametrize("left", ["half a snapshot", "nothing retained"])
async def test_an_empty_replica_leaves_the_lead_to_a_lone_daemons_state(
    left, mosquitto, etcd, replica, daemon
):
    broker = mosquitto()
    alone = await daemon(broker, "--root", "r", "--max-packet", "1KiB").start()
    await send(broker, replace(star(100)))
    await alone.reaches("snapshots_total", 2)
    alone.kill()
    await send(broker, up("r", "queued"))
    for topic in ("tree/1",) if left == "half a snapshot" else ("tree", "status"):
        await until(lambda: "closed its connection" in broker.log or "disconnect" in broker.log)
        await send(broker, b"", topic=f"{BASE}/{topic}", retain=True)
    empty = await replica("empty", broker, etcd).start()
    await empty.waits("this state is new, but the broker has served this network before")
    heir = replica("heir", broker, etcd, "--state-dir", alone.state_dir)
    await (await heir.start()).leads()
    await empty.stands_by()
    await empty.reaches("tree_links", 101)
    assert await heir.tree() == star(100) | {("r", "queued", 1)}


async def test_a_restored_etcd_and_a_wiped_broker_undo_nothing(mosquitto, etcd, replica, tmp_path):
    broker = mosquitto()
    a, b = await start_pair(*(replica(name, broker, etcd, "--lease", 1) for name in "ab"))
    etcd.save(tmp_path / "snapshot")
    await a.stop()
    await b.leads()
    await send(broker, *(up(*link) for link in star(20)))
    await b.reaches("tree_links", 20)
    await b.stop()
    etcd.kill()
    etcd.restore(tmp_path / "snapshot")
    await asyncio.to_thread(etcd.start)
    broker.kill()
    broker.forget()
    broker.start()
    await (await a.start()).waits("the state of b may be beyond position")
    await (await b.start()).leads()
    await a.stands_by()
    assert await a.tree() == await b.tree() == star(20)


async def test_a_change_published_before_its_commit_outlasts_a_kill_and_a_wiped_broker(
    mosquitto, etcd, replica
):
    broker = mosquitto()
    a, b = await start_pair(*(replica(name, broker, etcd, "--lease", 1) for name in "ab"))
    await b.stop()
    with closing(sqlite3.connect(a.state_dir / "state.sqlite3")) as no_commit:
        no_commit.execute("BEGIN IMMEDIATE")
        async with tap(broker) as seen:
            await send(broker, up("r", "published"))
            await seen.first(1, "changes")
        a.kill()
    broker.kill()
    broker.forget()
    broker.start()
    await asyncio.gather(a.start(), b.start())
    await a.leads()
    await b.stands_by()
    await b.catches_up_with(a)
    assert await a.tree() == await b.tree() == {("r", "published", 1)}
    assert a.logged("uncommitted log entries were stored")


async def test_a_trusted_state_leads_and_the_state_that_it_replaces_is_kept(
    mosquitto, etcd, replica
):
    broker = mosquitto()
    lost = await (await replica("lost", broker, etcd).start()).leads()
    await send(broker, *(up(*link) for link in star(20)))
    await lost.reaches("tree_links", 20)
    await lost.stop()
    await send(broker, up("r", "queued"))
    trusted = await (await replica("trusted", broker, etcd, "--trust-state").start()).leads()
    await (await lost.start()).stands_by()
    assert await lost.tree() == await trusted.tree() == {("r", "queued", 1)}
    (kept,) = lost.logged("the old state was kept")
    assert Backup.from_file(Path(kept["path"])).links == 20
    assert await lost.metric("replica_differences_total") == 1


async def test_on_nats_a_standby_reads_its_backlog_before_it_leads(nats, etcd, replica):
    a, b = await start_pair(*(replica(name, nats, etcd) for name in "ab"))
    await b.stop()
    async with tap(nats) as seen:
        await send(nats, *(up(*link) for link in star(3000)))
        await a.reaches("tree_links", 3000)
        await a.stop()
        await (await b.start()).leads()
        await seen.sees("status", state="online", replica="b")
        assert (await b.tree(), withdrawn(seen)) == (star(3000), set())
    assert await b.metric("state_copies_total") == 0


async def test_on_nats_a_standby_that_joins_in_a_burst_withdraws_nothing(nats, etcd, replica):
    a, b = (replica(name, nats, etcd) for name in "ab")
    await (await a.start()).leads()
    sent = set()

    async def burst():
        while len(sent) < 9000:
            links = star(50, len(sent))
            await send(nats, *(up(*link) for link in links))
            sent.update(links)
            if a.process.poll() is not None:
                return
            await asyncio.sleep(0.05)

    async with tap(nats) as seen:
        sending = asyncio.create_task(burst())
        await (await b.start()).stands_by()
        changes = len(seen.received)
        await until(lambda: len(seen.received) > changes or sending.done())
        a.kill()
        await sending
        await b.leads()
        await b.reaches("tree_links", len(sent))
        await seen.sees("status", state="online", replica="b")
        assert (await b.tree(), withdrawn(seen)) == (sent, set())


@pytest.mark.parametrize("retained_delay", [0, 1.5], ids=["on time", "retained messages late"])
async def test_a_replica_whose_queue_overflowed_does_not_lead(
    retained_delay, mosquitto, etcd, replica
):
    broker = mosquitto(max_queued_messages=20, max_inflight_messages=20)
    one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
    await two.stop()
    async with mirror_of(broker) as mirror, meddling(broker, retained_delay=retained_delay) as slow:
        for count, link in enumerate(star(60), 1):
            await send(broker, up(*link))
            await until(lambda: len(mirror.links) == count)  # noqa: B023
        await one.stop() if retained_delay else one.kill()
        two.env["STREAM_DMST_BROKER"] = slow.url
        await (await two.start()).waits("but one has reached position")
        assert len(await two.tree()) < 60
        assert not two.logged("leading")

        await (await one.start()).leads()
        await two.stands_by()
        assert await two.tree() == star(60)
        assert not two.logged("the old state was kept")


async def test_events_that_expire_at_the_broker_still_reach_a_stopped_standby(
    mosquitto, etcd, replica
):
    broker = mosquitto()
    one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
    await two.stop()
    topic = string(f"{BASE}/links".encode())

    def with_expiry(_, body):
        start = len(topic) + 2
        expiry = sized(b"\2" + (2).to_bytes(4))
        return body[:start] + expiry + body[start + 1 :] if body.startswith(topic) else body

    async with meddling(broker, with_expiry) as expiring:
        await send(expiring, *(up(*link) for link in star(100)))
    await one.reaches("tree_links", 100)
    await asyncio.sleep(3)
    one.kill()
    await (await two.start()).leads()
    assert await two.tree() == star(100)


async def test_a_large_state_and_a_large_entry_come_in_parts(mosquitto, etcd, replica):
    broker = mosquitto(max_packet_size=20_000)
    one, two = (replica(name, broker, etcd) for name in ("one", "two"))
    await (await one.start()).leads()
    links = [("r", f"{n:x}" * 5, n) for n in range(1, 11_000)]
    await send(broker, *([up(*link) for link in links[n::80]] for n in range(80)))
    await one.reaches("tree_links", len(links))
    await (await two.start()).stands_by()
    assert two.logged("copied the leader's state")[0]["links"] == len(links)
    await send(broker, replace([("r", "a", 1)]))
    await one.reaches("events_total", 1, op="replace")
    await two.catches_up_with(one)
    await until(lambda: has_tree(two, {("r", "a", 1)}))
    assert await two.metric("state_copies_total") == 1


async def has_tree(replica, links):
    return await replica.tree() == links


async def test_a_leader_keeps_its_term_when_the_broker_is_wiped(mosquitto, etcd, replica):
    broker = mosquitto()
    one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
    await send(broker, up("r", "a"))
    await one.reaches("tree_links", 1)
    one.freeze()
    broker.kill()
    broker.forget()
    broker.start()
    await two.waits("the state of one may be beyond")
    one.thaw()
    await one.logs("session lost")
    await two.stands_by()
    async with mirror_of(broker) as mirror:
        await holds(mirror, {("r", "a", 1)})
    assert len({entry["term"] for entry in one.logged("leading")}) == 1


async def test_a_lowest_free_packet_id_is_no_gap(mosquitto, daemon):
    broker = mosquitto()
    async with meddling(broker, reuses_ids=True) as reusing:
        running = await daemon(reusing, "--root", "r").start()
        for first in range(0, 9000, 3000):
            await send(broker, *(up(*link) for link in star(3000, first)))
        await running.reaches("tree_links", 9000)
        assert await running.metric("broker_drops_total") == 0


async def test_a_replica_that_does_not_fit_is_refused(mosquitto, etcd, replica):
    broker = mosquitto()
    one = await (await replica("one", broker, etcd, "--lease", 1).start()).leads()
    misfits = {
        "--hysteresis is 0.1 here and 0.0 there": replica("a", broker, etcd, "--hysteresis", 0.1),
        "--source is": replica("d", broker, etcd, "--source", "node-link=map"),
        "is running already": replica("b", broker, etcd, "--replica", "one"),
    }
    for misfit in misfits.values():
        misfit.spawn()
    for complaint, misfit in misfits.items():
        assert await misfit.exited() == 2
        assert complaint in misfit.log
    assert len(one.logged("connected")) == len(one.logged("leading")) == 1
