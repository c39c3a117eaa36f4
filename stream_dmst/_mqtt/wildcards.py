"""Finding out whether a broker's `topic/#` covers `topic`. MQTT says so, and AWS IoT does not."""

from stream_dmst._common.waiting import within
from stream_dmst._mqtt.connection import Connection

_OVERTAKEN_SECONDS = 0.5


async def covers_parent(connection: Connection, topic: str, seconds: float) -> bool | None:
    """Test it with an empty message on `topic` and one below it. None if neither arrives."""
    heard: set[str] = set()

    async def hear(*wanted: str) -> None:
        while heard.isdisjoint(wanted):
            heard.update(message.topic for message in await connection.receive())

    await connection.subscribe([f"{topic}/#"], qos=0)
    for name in (f"{topic}/below", topic):  # in this order, in case subscribing is slow
        connection.publish(name, b"", qos=0)
    if not await within(seconds, hear(topic, f"{topic}/below")):
        return None
    return await within(_OVERTAKEN_SECONDS, hear(topic))
