"""Checks of what a broker queues for a disconnected daemon."""

from stream_dmst._cli.doctor.trial import FAIL, OK, QUIET_SECONDS, WARN, Finding, Trial, collect
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import Broker, Received

_EVENT_BYTES = 100
_ORDERED = 200


async def session(trial: Trial) -> Finding:
    asked = Settings().session_expiry
    async with trial.session("expiry", asked) as connection:
        granted = connection.connack.session_expiry
    if not await _kept(trial, "session", ["/a"]):
        return Finding(
            FAIL,
            "an event sent while the daemon is disconnected is lost",
            "Let this user have persistent sessions at QoS 1",
        )
    if granted is not None and granted < asked:
        return Finding(
            WARN,
            f"events are kept for a stopped daemon for {granted:,} s, not {asked:,}",
            "Raise the broker's limit on session expiry",
        )
    return Finding(OK, "events are kept for a stopped daemon")


async def redelivery(trial: Trial) -> Finding:
    topic = f"{trial.base}/redelivery"
    async with trial.session("redelivery") as connection:
        await connection.subscribe([topic])
        await trial.send([(topic, b"once")])
        delivered = await collect(connection, 1)
    if not (delivered and delivered[0].packet_id):
        return Finding(
            FAIL, "an unacknowledged event is lost in a crash", "Let the broker use QoS 1"
        )
    async with trial.session("redelivery") as connection:
        if await collect(connection, 1, acknowledge=True):
            return Finding(OK, "an unacknowledged event is redelivered at once")
    return Finding(
        WARN,
        f"an unacknowledged event is not redelivered within {QUIET_SECONDS:g} s",
        "In NATS it comes after mqtt.ack_wait: shorten that, and give events a ts",
    )


async def queue(trial: Trial) -> Finding:
    kept = len({m.payload for m in await _kept(trial, "queue", ["/a"] * trial.queue)})
    if kept < trial.queue:
        return Finding(
            FAIL,
            f"only {kept:,} of {trial.queue:,} events were kept for a stopped daemon",
            "In Mosquitto, raise max_queued_messages and max_queued_bytes",
        )
    return Finding(OK, f"all {kept:,} events were kept for a stopped daemon; --queue tries more")


async def order(trial: Trial) -> Finding:
    levels = ["", "/a", "/b", "/a"]
    received = await _kept(trial, "order", levels * (_ORDERED // len(levels)))
    remedy = "Give every event a ts, so that an older one cannot undo a newer"
    if not received:
        return Finding(FAIL, "no event was kept, so their order is unknown")
    if _in_order(received):
        return Finding(OK, "events come in the order sent, also across topics")
    topics = {message.topic for message in received}
    if all(_in_order([m for m in received if m.topic == topic]) for topic in topics):
        text = "events keep their order within a topic, but not across topics"
        return Finding(WARN, text, "Report each link on one topic, or give events a ts")
    return Finding(FAIL, "events of one topic overtake each other", remedy)


async def cluster(trial: Trial) -> Finding:
    first, *others = trial.broker.in_turn()
    for index, other in enumerate(others):
        if not await _kept(trial, f"cluster{index}", ["/a"], first, other):
            return Finding(
                FAIL,
                f"a session started at {first.url} does not continue at {other.url}",
                "Name only the members of one cluster that shares its sessions",
            )
    return Finding(OK, "a session continues at each of the other addresses")


async def _kept(
    trial: Trial,
    name: str,
    levels: list[str],
    before: Broker | None = None,
    after: Broker | None = None,
) -> list[Received]:
    """Send a numbered message for each level to an offline session; return what it receives."""
    topic = f"{trial.base}/{name}/events"
    async with trial.session(name, broker=before) as connection:
        await connection.subscribe([f"{topic}/#"])
    await trial.send((topic + level, b"%*d" % (_EVENT_BYTES, n)) for n, level in enumerate(levels))
    async with trial.session(name, broker=after) as connection:
        connection.expect([f"{topic}/#"])
        return await collect(connection, len(levels), acknowledge=True)


def _in_order(received: list[Received]) -> bool:
    numbers = [message.payload for message in received]  # padded, so they sort as numbers
    return numbers == sorted(numbers)
