"""The client of etcd, and the election's rounds, against a real one."""

import asyncio
import json
import ssl
import subprocess
import time
from contextlib import suppress

import pytest
import trustme

from harness.brokers import HOST, free_port
from harness.clients import holds, mirror_of, send, up
from harness.daemons import until
from harness.etcd import QUICK, EtcdCluster
from harness.pairs import start_pair
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.etcd import Cluster, EtcdError, EtcdRefused, client
from stream_dmst._daemon.election.facts import BrokerFacts, Facts
from stream_dmst._daemon.election.keys import Keys
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.election.options import ElectionOptions
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.positions import History, Position
from stream_dmst._network import Network, TreeOptions
from stream_dmst._protocol import Limits
from tests.tools import tool


async def is_elected(cluster):
    async with client(cluster) as etcd:
        keys = Keys(etcd, "dmst/default", "one")
        await keys.grant(60)
        await keys.check_writable()
        await keys.put_leader(await keys.read(), 1, Position())
        return (await keys.read()).elected.name == "one"


async def test_tls_and_a_login_that_outlives_a_restart(tmp_path):
    tool("etcd")
    authority, certificate, key = trustme.CA(), tmp_path / "etcd.pem", tmp_path / "etcd.key"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued = authority.issue_cert(HOST)
    issued.cert_chain_pems[0].write_to_path(certificate)
    issued.private_key_pem.write_to_path(key)
    flags = f"--cert-file={certificate}", f"--key-file={key}", "--bcrypt-cost=4", *QUICK
    server = EtcdCluster(tmp_path, scheme="https", flags=flags).start()
    try:
        for command in (
            "user add root:unused",
            "user grant-role root root",
            "user add daemon:secret",
            "user add stranger:secret",
            "role add daemon",
            "role grant-permission daemon --prefix=true readwrite /stream-dmst/",
            "user grant-role daemon daemon",
            "auth enable",
        ):
            server.ctl(f"--cacert={tmp_path / 'ca.pem'}", *command.split())
        urls, tls = (server.urls,), ssl.create_default_context(cafile=tmp_path / "ca.pem")
        for wrong, complaint in (
            (Cluster(urls, ssl.create_default_context(), "daemon", "secret"), "is not trusted"),
            (Cluster(urls, tls, "daemon", "guess"), "check --etcd-username and its password"),
            (Cluster(urls, tls), "check --etcd-username and its password"),
            (Cluster(urls, tls, "stranger", "secret"), "must be allowed to read and write"),
        ):
            with pytest.raises(EtcdRefused, match=complaint):
                await is_elected(wrong)
        assert await is_elected(Cluster(urls, tls, "daemon", "secret"))

        async with client(Cluster(urls, tls, "daemon", "secret")) as etcd:
            keys = Keys(etcd, "dmst/default", "one")
            await keys.read()
            server.kill()
            await asyncio.to_thread(server.start)
            await keys.resign((await keys.read()).elected)
            assert not (await keys.read()).elected
    finally:
        server.kill()


async def test_members_that_are_down_or_silent_are_passed_over(etcd):
    silent = await asyncio.start_server(lambda *streams: held.append(streams), HOST, 0)
    held = []
    useless = (
        f"http://{HOST}:{free_port()}",
        f"http://{HOST}:{silent.sockets[0].getsockname()[1]}",
    )
    assert await is_elected(Cluster((*useless, etcd.urls), username="unneeded", password="login"))
    with pytest.raises(EtcdError, match=r"cannot reach .*: connection refused"):
        await is_elected(Cluster(useless[:1]))
    silent.close()
    for _, writer in held:
        writer.close()


async def test_a_stall_that_is_foreseen_does_not_cost_the_lease(etcd):
    metrics = Metrics(Network(TreeOptions(), Limits()))
    machine = Machine(Facts("one", History(), broker=BrokerFacts(0)), History, metrics)
    elector = Elector(Settings(), ElectionOptions(Cluster((etcd.urls,)), "one", lease=1), machine)
    running = asyncio.create_task(elector.run())

    async def field(name):
        """In a thread, so that the elector can renew its lease meanwhile."""
        key = "/stream-dmst/dmst%2Fdefault/election/one"
        return json.loads(await asyncio.to_thread(etcd.ctl, "get", key, "-wjson"))["kvs"][0][name]

    async def has_a_new_lease():
        return await field("lease") != lease

    await until(lambda: machine.facts.term)
    created, lease = await field("create_revision"), await field("lease")
    async with elector.stalling(1_000_000):
        await until(has_a_new_lease)
        time.sleep(2)  # noqa: ASYNC251 (as compiled code does)
    assert await field("create_revision") == created
    running.cancel()
    await asyncio.wait([running])
    assert "election" not in etcd.ctl("get", "--prefix", "/stream-dmst/", "--keys-only")


async def test_an_etcd_without_its_gateway_is_named(tmp_path):
    """Version 3.4 has the gateway by default only when it is started with flags."""
    server = EtcdCluster(tmp_path)
    (member,) = server.members
    settings = {
        "data-dir": str(tmp_path / "data"),
        "listen-client-urls": member.url,
        "advertise-client-urls": member.url,
        "listen-peer-urls": member.peer_url,
        "enable-grpc-gateway": False,
    }
    (tmp_path / "etcd.yaml").write_text(json.dumps(settings))
    command = [tool("etcd"), "--config-file", tmp_path / "etcd.yaml"]
    member.process = await asyncio.to_thread(subprocess.Popen, command, stderr=subprocess.DEVNULL)

    async def refusal():
        try:
            await is_elected(Cluster((server.urls,)))
        except EtcdError as error:
            return isinstance(error, EtcdRefused) and str(error)

    try:
        assert "add `enable-grpc-gateway: true`" in await until(refusal)
    finally:
        server.kill()


async def test_a_standby_is_not_ready_while_etcd_is_full(mosquitto, replica, tmp_path):
    tool("etcd")
    etcd = EtcdCluster(tmp_path, flags=(*QUICK, "--quota-backend-bytes=400000")).start()
    try:
        broker = mosquitto()
        one, two = await start_pair(*(replica(name, broker, etcd) for name in ("one", "two")))
        with suppress(subprocess.CalledProcessError):
            for _ in range(100):
                etcd.ctl("put", "filler", "x" * 100_000)
        await two.waits("etcd's quota is full")
        await one.logs("etcd's quota is full")
        assert await one.metric("standbys_ready") == 0
        async with mirror_of(broker) as mirror:
            await send(broker, up("r", "a"))
            await holds(mirror, {("r", "a", 1)})

        etcd.ctl(
            "compact",
            "--physical",
            json.loads(etcd.ctl("del", "filler", "-wjson"))["header"]["revision"],
        )
        etcd.ctl("defrag")
        etcd.ctl("alarm", "disarm")
        await two.stands_by()
        await one.stop()
        await two.leads()
    finally:
        etcd.kill()


async def test_leases_in_a_restored_etcd_are_not_taken_for_replicas(mosquitto, replica, tmp_path):
    """A restarted etcd extends each lease by its election timeout."""
    tool("etcd")
    etcd = EtcdCluster(tmp_path).start()
    try:
        broker = mosquitto()
        pair = [replica(name, broker, etcd, "--lease", 1) for name in ("one", "two")]
        await start_pair(*pair)
        etcd.save(tmp_path / "snapshot")
        for member in reversed(pair):
            await member.stop()
            # As after a reboot, the lock no longer proves that the earlier run has ended.
            (member.state_dir / "lock").rename(member.folder / "old lock")
        await start_pair(*pair)
        etcd.kill()
        etcd.restore(tmp_path / "snapshot")
        etcd.members[0].flags.append("--election-timeout=3000")
        await asyncio.to_thread(etcd.start)
        for member in pair:
            await member.logs("waiting for the lease of an earlier replica with this name to end")
        await pair[1].stands_by()
        assert len(pair[0].logged("leading")) == await pair[0].metric("leader") == 1
    finally:
        etcd.kill()
