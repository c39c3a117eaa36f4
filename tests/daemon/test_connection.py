"""The adapter, which uses private parts of aiomqtt and paho."""

import asyncio

import pytest

from harness.brokers import HOST
from harness.clients import send
from stream_dmst._mqtt import Broker, BrokerError, Session, connect
from stream_dmst._mqtt.embedded import embedded_broker


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_only_what_was_not_acknowledged_comes_again(mosquitto, version):
    broker = mosquitto()
    login, session = broker.login("daemon", version=version), Session("reader", 60)
    async with connect(login, session) as first:
        assert (first.session_present, first.version) == (False, version)
        await first.subscribe(["t"])
        await send(broker, b"1", b"2", topic="t")
        await first.round_trip()
        one, _ = await first.receive()
        first.acknowledge(one.packet_id)
    async with connect(login, session) as second:
        assert second.session_present
        assert [message.payload for message in await second.receive()] == [b"2"]


async def test_waiting_ends_when_the_broker_dies(mosquitto):
    broker = mosquitto()
    async with connect(broker.login("producer")) as connection:
        broker.freeze()
        connection.publish("t", b"never confirmed")
        waits = connection.drain(), connection.subscribe(["t"]), connection.receive()
        waiting = asyncio.gather(*waits, return_exceptions=True)
        await asyncio.sleep(0)
        broker.kill()
        assert {type(outcome) for outcome in await waiting} == {BrokerError}


async def test_the_client_falls_back_to_the_version_that_the_broker_supports():
    async with embedded_broker() as broker:
        async with connect(Broker.at(broker.url)) as connection:
            assert connection.version == "3.1.1"
        with pytest.raises(BrokerError, match="version of MQTT"):
            await connect(Broker.at(broker.url, version="5")).__aenter__()


@pytest.mark.parametrize(
    "answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9, b"SSH-2.0-x\r\n", b"\x20\x03\x00\x77\x00"]
)
async def test_a_server_that_is_no_broker_gives_a_plain_error(answer, caplog):
    async def reply(reader, writer):
        await reader.read(1000)
        writer.write(answer)
        writer.close()

    async with await asyncio.start_server(reply, HOST, 0) as server:
        with pytest.raises(BrokerError, match=r"not MQTT|without a CONNACK"):
            await connect(Broker(*server.sockets[0].getsockname())).__aenter__()
    assert not caplog.records
