"""RabbitMQ, and NATS as a cluster. `scripts/check-brokers` runs these; CI does not."""

import asyncio
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from harness.clients import holds, replace, send, tap, up
from harness.daemons import until
from harness.nats import nats_cluster
from harness.rabbitmq import RabbitMQ
from stream_dmst._cli import main
from stream_dmst._mqtt import Broker, BrokerError, connect
from stream_dmst.client import TreeMirror
from tests.tools import tool


@pytest.fixture(scope="module")
def rabbit(tmp_path_factory):
    tool("rabbitmq-server")
    broker = RabbitMQ(tmp_path_factory.mktemp("rabbit")).start()
    yield broker
    broker.kill()


@pytest.fixture
async def cluster(tmp_path):
    tool("nats-server")
    members = [member.start() for member in nats_cluster(tmp_path, ack_wait="2s")]
    url = ",".join(member.url for member in members)
    broker = Broker.at(url)

    async def takes_clients():
        with suppress(BrokerError):
            async with connect(broker):
                return True

    try:
        await until(takes_clients)
        yield SimpleNamespace(url=url, members=members, secured=False, login=lambda _: broker)
    finally:
        for member in members:
            member.kill()


async def loses_nothing_to_a_kill(broker, running, base):
    star = [("r", f"leaf-{index}", 1) for index in range(3000)]
    await send(broker, *(up(*link) for link in star[:2000]), topic=f"{base}/links")
    running.kill()
    await send(broker, *(up(*link) for link in star[2000:]), topic=f"{base}/links/site")
    await running.start()
    await running.reaches("tree_links", len(star))
    assert await running.metric("messages_ignored_total") == 0
    assert await running.metric("sessions_lost_total") == 0
    return star


@pytest.mark.parametrize("door", ["url", "web_url"])
async def test_rabbitmq_with_dots_in_the_names(rabbit, daemon, door):
    url, names = getattr(rabbit, door), {"prefix": "example.org", "network": f"site.{door}"}
    flags = [f"--{name}={value}" for name, value in names.items()]
    running = await daemon(rabbit, "--broker", url, "--root", "r", *flags).start()
    star = await loses_nothing_to_a_kill(rabbit, running, "/".join(names.values()))
    async with TreeMirror(url, **names) as mirror:
        await holds(mirror, star)
        await until(lambda: mirror.online)


async def test_rabbitmq_gives_up_its_retained_parts_by_name(rabbit, daemon):
    async def retains(topic):
        async with connect(rabbit.login("subscriber")) as connection:
            await connection.subscribe([f"dmst/default/{topic}"])
            await connection.round_trip()
            return bool(connection.inbox)

    running = await daemon(rabbit, "--root", "r", "--max-packet", "16KiB").start()
    star = [("r", f"leaf-{index}", 1) for index in range(3000)]
    await send(rabbit, replace(star))
    await running.reaches("tree_links", len(star))
    await running.stop()
    async with TreeMirror(rabbit.url) as mirror:
        await holds(mirror, star)

    assert await retains("tree/3")
    running.flags.append("--no-state")
    async with tap(rabbit) as seen:
        await running.start()
        await seen.first(1, "tree/3")
    assert not await retains("tree/3")


def test_doctor_on_rabbitmq(rabbit, capsys):
    assert main(["doctor", "--broker", rabbit.url]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines if not line.startswith("ok")] == ["retain", "dots"]


async def test_a_nats_cluster_loses_nothing_to_a_kill(cluster, daemon):
    running = await daemon(cluster, "--root", "r").start()
    await loses_nothing_to_a_kill(cluster, running, "dmst/default")


@pytest.mark.parametrize("fault", ["kill", "freeze"])
async def test_the_daemon_and_a_mirror_outlast_a_member_of_nats(cluster, daemon, fault):
    running = await daemon(cluster, "--root", "r", "--keepalive", "2").start()
    async with TreeMirror(cluster.url) as mirror:
        await send(cluster, up("r", "a"))
        await holds(mirror, [("r", "a", 1)])
        used = (await running.logs("connected"))["broker"]
        (member,) = [member for member in cluster.members if member.url == used]
        started = time.monotonic()
        getattr(member, fault)()

        async def daemon_has_it():
            with suppress(BrokerError):
                await send(cluster, up("r", "b"))
            await asyncio.sleep(0.5)
            return await running.metric("tree_links") == 2

        await until(daemon_has_it, lambda: running.log)
        print(f"the daemon had an event after {time.monotonic() - started:.1f} s")
        member.kill()  # while it is frozen, NATS times out on most new subscriptions
        await holds(mirror, [("r", "a", 1), ("r", "b", 1)])
        print(f"the mirror had it after {time.monotonic() - started:.1f} s")
    assert await running.metric("sessions_lost_total") == 0
