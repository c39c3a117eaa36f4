"""Replicas on a NATS cluster and on RabbitMQ. `scripts/check-brokers` runs this; CI does not."""

import asyncio
from types import SimpleNamespace

from harness.clients import holds, send, up
from stream_dmst.client import TreeMirror
from tests.brokers.slow_trials import cluster, rabbit  # noqa: F401


async def test_replicas_on_different_members_lose_nothing(cluster, etcd, replica):  # noqa: F811
    def starting_at(index):
        members = cluster.members[index:] + cluster.members[:index]
        return SimpleNamespace(url=",".join(member.url for member in members), secured=False)

    star, done = [], asyncio.Event()

    async def produce():
        while not done.is_set() and len(star) < 20_000:
            links = [("r", f"leaf-{len(star) + index}", 1) for index in range(10)]
            await send(cluster, *(up(*link) for link in links))
            star.extend(links)
            await asyncio.sleep(0.05)

    one, two = replica("one", starting_at(1), etcd), replica("two", starting_at(2), etcd)
    await (await one.start()).leads()
    async with TreeMirror(cluster.url) as mirror:
        producing = asyncio.create_task(produce())
        await one.reaches("tree_links", 100)
        await (await two.start()).stands_by()  # which takes a copy while events flow
        for leader, standby in ((one, two), (two, one)):
            leader.kill()
            await standby.leads()
            await (await leader.start()).stands_by()
        done.set()
        await producing
        await holds(mirror, star)
        await two.reaches("tree_links", len(star))


async def test_on_rabbitmq_a_lone_daemons_state_becomes_a_pairs(rabbit, etcd, replica, daemon):  # noqa: F811
    """RabbitMQ sends no retained message to a wildcard, so a split snapshot looks like none."""
    links = {("r", f"n{n}", 1) for n in range(100)}
    alone = await daemon(rabbit, "--root", "r", "--max-packet", "1KiB").start()
    await send(rabbit, *(up(*link) for link in links))
    await alone.reaches("tree_links", 100)
    alone.kill()
    empty = await replica("empty", rabbit, etcd).start()
    await empty.waits("this state is new")
    heir = await replica("heir", rabbit, etcd, "--state-dir", alone.state_dir).start()
    await heir.leads()
    await empty.stands_by()
    heir.kill()
    await send(rabbit, up("r", "last"))
    await (await empty.leads()).reaches("tree_links", 101)
    assert await empty.tree() == links | {("r", "last", 1)}
