"""WebSockets, and several addresses of one broker."""

import ssl

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import TestServer

from harness.brokers import HOST, free_port
from harness.clients import holds, replace, send, up
from harness.daemons import until
from harness.relay import relay_to
from stream_dmst._mqtt import Broker, BrokerError, BrokerRefused, connect
from stream_dmst.client import TreeMirror


def test_addresses_are_read_and_written_back():
    broker = Broker.at("a, mqtt://[::1]:1884 ,ws://b,ws://c:9/ws,a")
    assert broker.url == "mqtt://a:1883,mqtt://[::1]:1884,ws://b:80/mqtt,ws://c:9/ws"
    assert Broker.at("wss://a,mqtts://b").url == "wss://a:443/mqtt,mqtts://b:8883"
    for urls, complaint in (("a,mqtts://b", "TLS for all"), ("a,", "must be"), ("a/b", "must be")):
        with pytest.raises(ValueError, match=complaint):
            Broker.at(urls)


async def test_the_daemon_and_a_mirror_move_to_the_next_address(mosquitto, daemon):
    broker = mosquitto()
    async with relay_to(broker) as first, relay_to(broker) as second:
        urls = f"mqtt://{HOST}:{free_port()},{first.url},{second.url}"
        running = await daemon(broker, "--broker", urls, "--root", "r", "--keepalive", "1").start()
        assert (len(first.gates), len(second.gates)) == (2, 0)
        for gate in first.gates:  # it would still take a new connection
            gate.clear()
        await send(broker, up("r", "a"))
        await running.logs("connected", 2)
        assert (len(first.gates), len(second.gates)) == (2, 2)
        async with TreeMirror(urls) as mirror:
            await holds(mirror, [("r", "a", 1)])


async def test_a_refusal_is_final_only_if_every_address_refuses(mosquitto):
    secured, absent = mosquitto(secured=True).url, f"mqtt://{HOST}:{free_port()}"
    with pytest.raises(BrokerError, match=r"refused the login.*; cannot reach") as raised:
        await connect(Broker.at(f"{secured},{absent}")).__aenter__()
    assert not isinstance(raised.value, BrokerRefused)


async def test_a_daemon_and_a_mirror_on_secure_websockets(mosquitto, daemon, tmp_path):
    authority, ca, pem = trustme.CA(), tmp_path / "ca", tmp_path / "pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(pem)
    port = free_port()
    # The last setting, so that its further lines belong to its listener.
    listener = f"{HOST}\nprotocol websockets\ncertfile {pem}\nkeyfile {pem}"
    broker = mosquitto(**{f"listener {port}": listener})
    await until(lambda: " running" in broker.log)
    url = f"wss://{HOST}:{port}"
    with pytest.raises(BrokerRefused, match="is not trusted"):
        await connect(Broker.at(url)).__aenter__()
    running = await daemon(broker, "--broker", url, "--ca-file", ca, "--root", "r").start()
    star = [("r", f"leaf-{index}", 1) for index in range(1000)]
    async with TreeMirror(url, tls=ssl.create_default_context(cafile=ca)) as mirror:
        await send(broker, replace(star))
        await holds(mirror, star)
        broker.stop()
        broker.start()
        await send(broker, up("r", "late"))
        await holds(mirror, [*star, ("r", "late", 1)])
    await running.stop()


async def test_each_websocket_mistake_says_what_it_is(broker):
    async def moved(_):
        raise web.HTTPFound("/elsewhere")

    app = web.Application()
    app.router.add_get("/moved", moved)
    async with TestServer(app, host=HOST) as server:
        for url, complaint in (
            (f"ws://{HOST}:{server.port}", "HTTP status 404"),
            (f"ws://{HOST}:{server.port}/moved", "redirects"),
            (f"ws://{HOST}:{broker.port}", "did not answer as a WebSocket"),
            (f"ws://{HOST}:{free_port()}", "connection refused"),
        ):
            with pytest.raises(BrokerError, match=complaint):
                await connect(Broker.at(url)).__aenter__()
