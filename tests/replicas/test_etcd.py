"""The client of etcd, and the election's rounds, against a real one."""

import asyncio
import ssl
import time

import pytest
import trustme

from harness.brokers import HOST, free_port
from harness.daemons import until
from harness.etcd import QUICK, EtcdCluster
from stream_dmst._daemon.election.ballot import Ballot
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.etcd import Cluster, EtcdError, EtcdRefused, client
from stream_dmst._daemon.election.options import ElectionOptions
from stream_dmst._daemon.election.standing import Record, Standing
from stream_dmst._daemon.settings import Settings
from tests.tools import tool


async def stands(cluster):
    async with client(cluster) as etcd:
        ballot = Ballot(etcd, "dmst/default", "one")
        ballot.lease, _ = await ballot.grant(60)
        await ballot.stand()
        return [entry.name for entry in (await ballot.read()).queue] == ["one"]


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
                await stands(wrong)
        assert await stands(Cluster(urls, tls, "daemon", "secret"))

        async with client(Cluster(urls, tls, "daemon", "secret")) as etcd:
            ballot, changed = Ballot(etcd, "dmst/default", "one"), asyncio.Event()
            await ballot.read()
            server.kill()
            await asyncio.to_thread(server.start)
            (candidacy,) = (await ballot.read()).queue
            watching = asyncio.create_task(etcd.watch(ballot.keys, changed.set))
            await changed.wait()
            changed.clear()
            await ballot.withdraw(candidacy)
            await changed.wait()
            watching.cancel()
    finally:
        server.kill()


async def test_members_that_are_down_or_silent_are_passed_over(etcd):
    silent = await asyncio.start_server(lambda *streams: held.append(streams), HOST, 0)
    held = []
    useless = (
        f"http://{HOST}:{free_port()}",
        f"http://{HOST}:{silent.sockets[0].getsockname()[1]}",
    )
    assert await stands(Cluster((*useless, etcd.urls), username="unneeded", password="login"))
    with pytest.raises(EtcdError, match=r"cannot reach .*: connection refused"):
        await stands(Cluster(useless[:1]))
    silent.close()
    for _, writer in held:
        writer.close()


async def test_a_stall_that_is_foreseen_does_not_cost_the_lease(etcd):
    standing = Standing(Record(current=True), connected=True, caught_up=True, wants_term=True)
    options = ElectionOptions(Cluster((etcd.urls,)), "one", lease=1)
    elector = Elector(Settings(), options, standing)
    running = asyncio.create_task(elector.run(asyncio.Event()))
    await until(lambda: standing.term and elector.poll.members)
    before = elector.poll.queue[0]
    async with elector.stalling(1_000_000):
        await until(lambda: elector.poll.queue[0].lease != before.lease)
        time.sleep(2)  # noqa: ASYNC251 (as compiled code does)
    winner = etcd.ctl("get", "/stream-dmst/dmst%2Fdefault/election/one", "--write-out=fields")
    assert f'"CreateRevision" : {before.created}\n' in winner
    running.cancel()
    await asyncio.wait([running])
    assert "election" not in etcd.ctl("get", "--prefix", "/stream-dmst/", "--keys-only")
