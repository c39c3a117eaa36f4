"""Upgrades from release 0.1.0, in which each replica read the events in its own session."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from harness.clients import BASE, holds, mirror_of, send, tap, up
from harness.daemons import until
from stream_dmst._daemon.store import Store
from stream_dmst._mqtt import Session, connect
from stream_dmst._network.saved import Delta
from tests.release.source import released_python_path
from tests.replicas.test_state import nats, withdrawn  # noqa: F401
from tests.store.test_store import DATABASE, run_sql

NETWORK_ID = "stream-dmst:dmst:default"


@pytest.fixture(scope="module")
def python_path(tmp_path_factory):
    return released_python_path(tmp_path_factory.mktemp("release"))


@pytest.fixture
def released(python_path, monkeypatch, tmp_path):
    """`await released(process)` starts it with the earlier release."""
    monkeypatch.chdir(tmp_path)

    async def start(process):
        with monkeypatch.context() as patch:
            patch.setenv("PYTHONPATH", python_path)
            await process.start()
        assert process.logged("starting")[0]["version"] == "0.1.0"
        return process

    return start


@pytest.fixture(params=["mosquitto", "nats"])
def any_broker(request):
    broker = request.getfixturevalue(request.param)
    return broker(secured=True) if request.param == "mosquitto" else broker


@asynccontextmanager
async def steady_events(broker):
    """Gives the links that were sent."""
    sent, done = set(), asyncio.Event()

    async def produce():
        while not done.is_set() and len(sent) < 4000:
            await send(broker, up(*(link := ("r", f"n{len(sent)}", 1))))
            sent.add(link)
            await asyncio.sleep(0.02)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(produce())
        yield sent
        done.set()


async def has_session(broker, client_id):
    async with connect(broker.login("daemon"), Session(client_id, 60)) as connection:
        return connection.session_present


async def test_states_and_sessions_as_a_released_pair_leaves_them(mosquitto, etcd, replica, daemon):
    """Daemons that run alone make them here, so this test needs no earlier release."""
    broker = mosquitto(secured=True)
    pair = {
        name: daemon(broker, "--root", "r", "--client-id", f"{NETWORK_ID}@{name}") for name in "ab"
    }
    for process in pair.values():
        await process.start()
    await send(broker, up("r", "stored"))
    for name, process in pair.items():
        await process.reaches("tree_links", 1)
        await process.stop()
        record = {"state": name, "current": True, "led": name == "a", "term": 7, "count": 3}
        with Store.open(process.state_dir) as store:
            rows = Delta([("replica", json.dumps(record))], [("position",), ("history",)])
            store.commit({"settings": rows})
        run_sql(process.state_dir / DATABASE, "PRAGMA user_version = 2")
    last = {"replica": "a", "state": "a", "run": "0", "term": 7, "first": False}
    etcd.ctl("put", "/stream-dmst/dmst%2Fdefault/last", json.dumps(last))
    await send(broker, up("r", "queued"))

    a, b = (replica(name, broker, etcd, "--state-dir", pair[name].state_dir) for name in "ab")
    await (await b.start()).waits("but a has reached position 1 of term 7")
    await (await a.start()).leads()
    await b.stands_by()
    await a.stop()
    await send(broker, up("r", "later"))
    async with mirror_of(broker) as mirror:
        await holds(mirror, {("r", name, 1) for name in ("stored", "queued", "later")})
        assert mirror.term > 8
    assert b.logged("the old state was kept")
    assert not await has_session(broker, f"{NETWORK_ID}@b")


@pytest.mark.parametrize("becomes", ["alone", "a replica"])
async def test_a_released_lone_daemon(becomes, released, any_broker, etcd, replica, daemon):
    old = await released(daemon(any_broker, "--root", "r"))
    async with steady_events(any_broker) as sent:
        await old.reaches("tree_links", 20)
        old.kill()
        flags = "--state-dir", old.state_dir
        new = daemon(any_broker, "--root", "r", *flags)
        if becomes == "a replica":
            empty = await replica("empty", any_broker, etcd).start()
            await empty.waits("this state is new")
            new = replica("heir", any_broker, etcd, *flags)
        await new.start()
    await new.reaches("tree_links", len(sent))
    assert new.logged("state upgraded")
    assert not new.logged("session lost")


@pytest.mark.parametrize("has_client_ids", [False, True], ids=["default ids", "own ids"])
async def test_a_released_pair_standby_first(has_client_ids, released, any_broker, etcd, replica):
    a, b = (replica(n, any_broker, etcd, *["--client-id", n] * has_client_ids) for n in "ab")
    await (await released(a)).leads()
    await (await released(b)).stands_by()
    async with tap(any_broker) as seen, steady_events(any_broker) as sent:
        await b.reaches("tree_links", 20)
        await b.stop()
        await (await b.start()).waits("the leader runs an older release")
        await a.stop()
        await b.waits("but a has reached")
        await (await a.start()).leads()
        await b.stands_by()
        await a.stop()
        await b.leads()
        await seen.sees("status", state="online", replica="b")
        assert withdrawn(seen) == set()
    await b.reaches("tree_links", len(sent))
    assert await b.tree() == sent
    for event in ("session lost", "message ignored"):
        assert not a.logged(event) + b.logged(event)
    assert not await has_session(any_broker, "b" if has_client_ids else f"{NETWORK_ID}@b")


async def test_a_released_pair_leader_first(released, mosquitto, etcd, replica):
    broker = mosquitto(secured=True)
    a, b = (replica(name, broker, etcd) for name in "ab")
    await (await released(a)).leads()
    await (await released(b)).stands_by()
    async with steady_events(broker) as sent:
        await a.stop()
        await b.leads()
        await (await a.start()).waits("the leader runs an older release")
        await send(broker, {"op": "drain", "node": "n0"}, topic=f"{BASE}/control", user="operator")
        await until(lambda: b.logged("steered"))
        b.kill()
        await (await b.start()).leads()
        await a.stands_by()
    await a.reaches("tree_links", len(sent))
    assert await a.metric("drained_nodes") == 1
