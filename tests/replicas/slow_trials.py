"""A pair on a clustered broker. `scripts/check-brokers` runs this; CI does not."""

import asyncio
from types import SimpleNamespace

from harness.clients import holds, send, up
from stream_dmst.client import TreeMirror
from tests.brokers.slow_trials import cluster  # noqa: F401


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
