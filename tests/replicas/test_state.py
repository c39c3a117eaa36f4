"""Who may lead, and how a replica comes by the leader's state."""

from harness.clients import BASE, holds, mirror_of, replace, send, up
from harness.daemons import until
from harness.pairs import start_pair
from stream_dmst._mqtt import Session, connect

NO_COPY = (503, "waiting for a copy of the leader's state\n")


async def waits_for_a_copy(replica):
    async def says_so():
        return await replica.get("/readyz") == NO_COPY

    await until(says_so, lambda: replica.log)


async def test_a_replica_that_missed_events_does_not_lead(mosquitto, etcd, replica):
    broker = mosquitto(max_queued_messages=20, max_inflight_messages=20)
    one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
    await two.stop()
    async with mirror_of(broker) as mirror, connect(broker.login("daemon")) as counts:
        for n in range(60):
            await send(broker, up("r", f"n{n}"))
            await until(lambda: len(mirror.links) > n)  # noqa: B023
        await counts.subscribe([f"{BASE}/replicas/count"])
        await counts.receive()
        await send(broker, up("r", "last"))
        await counts.receive()
        one.kill()
        await two.start()
        await two.logs("this replica has missed events")
        await waits_for_a_copy(two)
        assert len(await two.tree()) < 61

        await (await one.start()).leads()
        await two.stands_by()
        assert len(await two.tree()) == 61


async def test_a_replica_that_differs_says_so_and_copies_again(mosquitto, etcd, replica):
    broker = mosquitto()
    one, two = (replica(name, broker, etcd, "--max-packet", "1KiB") for name in ("one", "two"))
    await (await one.start()).leads()
    await send(broker, replace(("r", f"{n:x}" * 20, n) for n in range(1, 6000)))
    await (await two.start()).stands_by()
    assert two.logged("copied the leader's state")[0]["links"] == 5999
    await two.stop()
    # Whoever has its client id takes an event out of its session, and leaves the counts.
    async with connect(
        broker.login("daemon"), Session("stream-dmst:dmst:default@two", 60)
    ) as thief:
        await send(broker, up("r", "stolen"))
        while (message := await taken(thief)).topic != f"{BASE}/links":
            pass
        thief.acknowledge(message.packet_id)
        await thief.round_trip()
    await (await two.start()).stands_by()
    assert two.logged("this replica differs from the leader")
    assert await two.metric("replica_differences_total") == 1
    assert await two.tree() == await one.tree()


async def taken(connection):
    await connection.readable()
    return connection.take()


async def test_when_all_have_lost_their_sessions_the_last_leader_leads(mosquitto, etcd, replica):
    broker = mosquitto()
    one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
    await send(broker, up("r", "a"))
    await one.reaches("tree_links", 1)
    one.freeze()
    broker.kill()
    broker.forget()
    broker.start()
    await two.logs("session lost")
    await waits_for_a_copy(two)
    one.thaw()
    await one.logs("leading with events missing")
    await two.stands_by()
    async with mirror_of(broker) as mirror:
        await holds(mirror, {("r", "a", 1)})


async def test_an_empty_replica_leaves_the_lead_to_a_lone_daemons_state(
    mosquitto, etcd, replica, daemon
):
    broker = mosquitto()
    alone = await daemon(broker, "--root", "r").start()
    await send(broker, up("r", "a"))
    await alone.reaches("tree_links", 1)
    await alone.stop()
    empty = await replica("empty", broker, etcd).start()
    await waits_for_a_copy(empty)
    heir = replica("heir", broker, etcd, "--state-dir", alone.state_dir)
    await (await heir.start()).leads()
    await empty.stands_by()
    assert await empty.tree() == {("r", "a", 1)}

    empty.kill()
    await heir.stop()
    trusted = await replica("trusted", broker, etcd, "--trust-state").start()
    await trusted.leads()


async def test_a_replica_that_does_not_fit_is_refused(mosquitto, etcd, replica):
    broker = mosquitto()
    one = await (await replica("one", broker, etcd, "--lease", 1).start()).leads()
    misfits = {
        "--hysteresis is 0.1 here and 0.0 there": replica("a", broker, etcd, "--hysteresis", 0.1),
        "--source is": replica("d", broker, etcd, "--source", "node-link=map"),
        "is running already": replica("b", broker, etcd, "--replica", "one"),
        "each needs its own session": replica(
            "c", broker, etcd, "--client-id", "stream-dmst:dmst:default@one"
        ),
    }
    for misfit in misfits.values():
        misfit.spawn()
    for complaint, misfit in misfits.items():
        assert await misfit.exited() == 2
        assert complaint in misfit.log
    assert len(one.logged("connected")) == len(one.logged("leading")) == 1
