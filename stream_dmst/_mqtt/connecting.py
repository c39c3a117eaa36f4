"""Making a connection: to which address, in which version of MQTT, and why not."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.connection import Connection
from stream_dmst._mqtt.library import Greeting, Will
from stream_dmst._mqtt.problems import NoAnswer, NoQos, no_retain

CONNECT_SECONDS = 10.0
CONNECT_SECONDS_EACH = 4.0
"""When there are other addresses to try."""


class Session(NamedTuple):
    """A session that outlives its connection, whose messages the caller must acknowledge."""

    client_id: str
    expiry: int
    will: tuple[str, bytes] | None = None
    """A topic, and what to retain there if the connection breaks."""


@asynccontextmanager
async def connect(
    broker: Broker,
    session: Session | None = None,
    *,
    client_id: str | None = None,
    will: Will | None = None,
) -> AsyncIterator[Connection]:
    """Try each address once, or raise `BrokerError`. Leaving does not wait for `drain`."""
    if session:
        will = Will(*session.will) if session.will else will
        greeting = Greeting(session.client_id, session.expiry, will)
    else:
        greeting = Greeting(client_id or f"dmst-{secrets.token_hex(8)}", None, will)
    connection = await _open_any(broker, greeting)
    try:
        yield connection
    finally:
        await connection.close()


async def _open_any(broker: Broker, greeting: Greeting) -> Connection:
    seconds = CONNECT_SECONDS_EACH if broker.others else CONNECT_SECONDS
    errors: list[BrokerError] = []
    for member in broker.in_turn():
        try:
            connection = await _open_with_will(member, greeting, seconds)
        except BrokerError as error:
            errors.append(error)
        else:
            broker.experience.preferred, broker.experience.failed = member.addresses[0], None
            return connection
    # One member may refuse while it starts, or have a stale certificate, and another come back.
    refused = all(isinstance(error, BrokerRefused) for error in errors)
    raise (BrokerRefused if refused else BrokerError)("; ".join(map(str, errors)))


async def _open_with_will(broker: Broker, greeting: Greeting, seconds: float) -> Connection:
    try:
        return await _open(broker, greeting, seconds)
    except (NoQos, NoAnswer) as error:
        if not (will := greeting.will):
            raise
        if isinstance(error, NoAnswer):
            await _explain_hang_up(broker, greeting, will, seconds, error)
        return await _open(broker, greeting._replace(will=will._replace(qos=0)), seconds)


async def _explain_hang_up(
    broker: Broker, greeting: Greeting, will: Will, seconds: float, error: NoAnswer
) -> None:
    """In MQTT 3.1.1 a broker gives no reason, so try ever less. Returns if QoS 0 will do."""

    async def takes(lesser: Will | None) -> bool:
        trial = Greeting(f"{greeting.client_id}-out-{secrets.token_hex(4)}", None, lesser)
        try:
            await (await _open(broker, trial, seconds)).close()
        except (NoQos, NoAnswer):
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
        f"{broker.url} takes no last will on {will.topic}: its ACL may deny that topic, "
        "or it may allow no dot or space in a name"
    )


async def _open(broker: Broker, greeting: Greeting, seconds: float) -> Connection:
    connection = Connection(broker, greeting._replace(v5=broker.version != "3.1.1"))
    try:
        await connection.open(seconds)
    except NoAnswer:
        if broker.version != "auto":
            raise
        connection = Connection(broker, greeting._replace(v5=False))
        await connection.open(seconds)
    return connection
