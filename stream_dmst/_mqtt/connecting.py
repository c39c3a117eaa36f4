"""Making a connection: to which address, in which version of MQTT, and why not."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.connection import Connection
from stream_dmst._mqtt.library import ConnectPacket, Will
from stream_dmst._mqtt.problems import NoConnack, WillQosRefused, no_retain

CONNECT_SECONDS = 10.0
CONNECT_SECONDS_EACH = 4.0
"""The timeout for each address, if the broker has several."""


class Session(NamedTuple):
    """A session that outlives its connection, whose messages the caller must acknowledge."""

    client_id: str
    expiry: int
    will: tuple[str, bytes] | None = None
    """The topic and payload of a retained Will Message."""


@asynccontextmanager
async def connect(
    broker: Broker,
    session: Session | None = None,
    *,
    client_id: str | None = None,
    will: Will | None = None,
) -> AsyncIterator[Connection]:
    """Try each address once, or raise `BrokerError`. The exit does not wait for `drain`."""
    if session:
        will = Will(*session.will) if session.will else will
        packet = ConnectPacket(session.client_id, session.expiry, will)
    else:
        packet = ConnectPacket(client_id or f"dmst-{secrets.token_hex(8)}", None, will)
    connection = await _open_any(broker, packet)
    try:
        yield connection
    finally:
        await connection.close()


async def end_session(broker: Broker, client_id: str) -> None:
    """Make the broker forget a persistent session, by connecting with Clean Start."""
    async with connect(broker, client_id=client_id):
        pass


async def _open_any(broker: Broker, packet: ConnectPacket) -> Connection:
    seconds = CONNECT_SECONDS_EACH if broker.others else CONNECT_SECONDS
    errors: list[BrokerError] = []
    for member in broker.in_turn():
        try:
            connection = await _open_with_will(member, packet, seconds)
        except BrokerError as error:
            errors.append(error)
        else:
            broker.history.preferred, broker.history.failed = member.addresses[0], None
            return connection
    # One member may refuse while it starts, or have a stale certificate, and another come back.
    refused = all(isinstance(error, BrokerRefused) for error in errors)
    raise (BrokerRefused if refused else BrokerError)("; ".join(map(str, errors)))


async def _open_with_will(broker: Broker, packet: ConnectPacket, seconds: float) -> Connection:
    try:
        return await _open(broker, packet, seconds)
    except (WillQosRefused, NoConnack) as error:
        if not (will := packet.will):
            raise
        if isinstance(error, NoConnack):
            await _diagnose_close(broker, packet, will, seconds, error)
        return await _open(broker, packet._replace(will=will._replace(qos=0)), seconds)


async def _diagnose_close(
    broker: Broker, packet: ConnectPacket, will: Will, seconds: float, error: NoConnack
) -> None:
    """Find why the broker closed the connection, by trying simpler Will Messages.

    An MQTT 3.1.1 broker gives no reason. This returns if a will at QoS 0 works, and else raises.
    """

    async def takes(simpler: Will | None) -> bool:
        trial = ConnectPacket(f"{packet.client_id}-out-{secrets.token_hex(4)}", None, simpler)
        try:
            await (await _open(broker, trial, seconds)).close()
        except (WillQosRefused, NoConnack):
            return False
        return True

    if not await takes(None) or await takes(will):
        raise error
    if await takes(will._replace(qos=0)):
        return
    if await takes(will._replace(qos=0, retain=False)):
        raise no_retain(broker.url)
    if not await takes(None):  # it has gone away meanwhile
        raise error
    raise BrokerRefused(
        f"{broker.url} refuses a Will Message on {will.topic}: its ACL may deny that topic, "
        "or it may allow no dot or space in a name"
    )


async def _open(broker: Broker, packet: ConnectPacket, seconds: float) -> Connection:
    connection = Connection(broker, packet._replace(v5=broker.version != "3.1.1"))
    try:
        await connection.open(seconds)
    except NoConnack:
        if broker.version != "auto":
            raise
        connection = Connection(broker, packet._replace(v5=False))
        await connection.open(seconds)
    return connection
