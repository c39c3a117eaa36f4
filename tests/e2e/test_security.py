"""TLS, logins and ACLs."""

import ssl
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
import trustme

from harness.brokers import HOST, password_of
from harness.clients import BASE, holds, send, up
from stream_dmst._mqtt import Broker, BrokerError, BrokerRefused, connect
from stream_dmst.client import TreeMirror


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pki"), trustme.CA()
    client = authority.issue_cert("daemon.test")
    blobs = {
        "ca": authority.cert_pem,
        "server": authority.issue_cert(HOST).private_key_and_cert_chain_pem,
        "misnamed": authority.issue_cert("elsewhere.test").private_key_and_cert_chain_pem,
        "cert": client.cert_chain_pems[0],
        "key": client.private_key_pem,
        "stranger": trustme.CA().issue_cert("daemon.test").private_key_and_cert_chain_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: folder / name for name in blobs})


def tls_broker(mosquitto, pki, certificate, **settings):
    broker = mosquitto(cafile=pki.ca, certfile=certificate, keyfile=certificate, **settings)
    broker.url = broker.url.replace("mqtt:", "mqtts:")
    return broker


def trusting(pki, *client):
    context = ssl.create_default_context(cafile=pki.ca)
    if client:
        context.load_cert_chain(*client)
    return context


async def attempt(broker):
    async with connect(broker):
        pass


async def test_tls_with_a_client_certificate_and_a_password_file(mosquitto, daemon, pki, tmp_path):
    broker = tls_broker(mosquitto, pki, pki.server, require_certificate="true", secured=True)
    (secret := tmp_path / "secret").write_text(f"\ufeff{password_of('daemon')}\r\n")
    files = "--ca-file", pki.ca, "--cert-file", pki.cert, "--key-file", pki.key
    flags = *files, "--password-file", secret, "--root", "r", "--log-level", "debug"
    running = await daemon(broker, *flags, env={"STREAM_DMST_PASSWORD": ""}).start()
    tls = trusting(pki, pki.cert, pki.key)
    star = [("r", f"leaf-{index}", 1) for index in range(2000)]
    login = {"username": "subscriber", "password": password_of("subscriber")}
    async with TreeMirror(broker.url, tls=tls, **login) as mirror:
        await send(broker, [up(*link) for link in star], tls=tls)
        await holds(mirror, star)
    shown = (await running.get("/metrics"))[1]
    await running.stop()
    assert "s3cret" not in shown + running.log + repr(broker.login("daemon"))


async def test_an_untrusted_broker_is_refused_unless_told_otherwise(mosquitto, daemon, pki):
    broker = tls_broker(mosquitto, pki, pki.server)
    careful, careless = daemon(broker).spawn(), daemon(broker, "--tls-insecure")
    await careless.start()
    assert await careful.exited() == 1
    assert f"stream-dmst: the certificate of {broker.url} is not trusted" in careful.log
    assert "anyone on the path" in careless.log


async def test_each_tls_mistake_says_what_it_is(mosquitto, pki):
    misnamed = tls_broker(mosquitto, pki, pki.misnamed)
    strict = tls_broker(mosquitto, pki, pki.server, require_certificate="true")
    mistakes = [
        (Broker.at(misnamed.url, trusting(pki)), "not trusted: IP address mismatch"),
        (Broker.at(strict.url, trusting(pki)), "a client certificate that it trusts"),
        (Broker.at(strict.url, trusting(pki, pki.stranger)), "a client certificate that it trusts"),
        (Broker(HOST, strict.port), "may want TLS"),
        (Broker(HOST, mosquitto().port, trusting(pki)), "not use TLS on this port"),
    ]
    for broker, explanation in mistakes:
        with pytest.raises(BrokerError, match=explanation):
            await attempt(broker)


async def test_a_refused_login_says_so_without_the_password(mosquitto, daemon):
    broker = mosquitto(secured=True)
    refused = daemon(broker, env={"STREAM_DMST_PASSWORD": "s3cret-but-wrong"}).spawn()
    assert await refused.exited() == 1
    assert refused.log.endswith("refused the login of 'daemon': not authorized\n")
    assert "s3cret" not in refused.log
    with pytest.raises(BrokerRefused, match="refused the login of 'daemon'"):
        await attempt(broker.login("daemon", password="wrong", version="3.1.1"))
    with pytest.raises(ConnectionError, match="without a user name"):
        await AsyncExitStack().enter_async_context(TreeMirror(broker.url))


async def test_a_publish_that_the_acl_denies_is_reported(mosquitto, daemon):
    def read_only(acl):
        return acl.replace("topic readwrite dmst/+/changes", "").replace(
            "topic readwrite dmst/+/status", "topic read dmst/+/status"
        )

    broker = mosquitto(secured=True, acl=read_only)
    old = await daemon(broker, "--network", "old", "--mqtt-version", "3.1.1").start()
    new = await daemon(broker).start()
    await send(broker, up("a", "b"))
    denial = await new.logs("publish denied", 2)
    assert denial["detail"].endswith(f"denied a publish to {BASE}/changes: not authorized")
    assert await new.metric("publishes_denied_total") == 2
    assert "dmst/old/status did not come back" in (await old.logs("publish denied"))["detail"]


async def test_the_deployed_acl_keeps_each_user_to_its_role(mosquitto):
    broker = mosquitto(secured=True)
    for user, topic in (("producer", "tree"), ("subscriber", "links"), ("daemon", "links")):
        with pytest.raises(BrokerRefused, match=f"denied a publish to {BASE}/{topic}"):
            await send(broker, b"{}", topic=f"{BASE}/{topic}", user=user)
