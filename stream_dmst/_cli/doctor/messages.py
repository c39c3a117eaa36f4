"""Checks of how a broker delivers messages."""

from statistics import median
from time import perf_counter

from stream_dmst._cli.doctor.trial import FAIL, OK, QUIET_SECONDS, WARN, Finding, Trial, collect
from stream_dmst._mqtt import BrokerError, Received, Will
from stream_dmst._mqtt.packets import LARGEST_PACKET
from stream_dmst._mqtt.wildcards import covers_parent
from stream_dmst._protocol import DEFAULT_MAX_PACKET

_TIMINGS = 15
_NAGLE_SECONDS = 0.02  # a delayed acknowledgement of TCP takes 40 ms or more


async def login(trial: Trial) -> Finding:
    accepted, problems = [], []
    for member in trial.broker.in_turn():
        try:
            async with trial.connect(member) as connection:
                accepted.append(f"{member.url} supports MQTT {connection.version}")
        except BrokerError as error:
            problems.append(str(error))
    return Finding(FAIL if problems else OK, "; ".join(problems + accepted))


async def topics(trial: Trial) -> Finding:
    try:
        if await _echo(trial, "topics", b"x"):
            return Finding(OK, f"this login can write and read {trial.topics.doctor}/#")
        problem = f"a message to {trial.base}/topics did not come back"
    except BrokerError as error:
        problem = str(error)
    remedy = f"Use the daemon's login, and let it write and read {trial.topics.doctor}/#"
    return Finding(FAIL, problem, remedy)


async def qos(trial: Trial) -> Finding:
    async with trial.connect() as connection:
        if await connection.subscribe([f"{trial.base}/qos"]):
            return Finding(OK, "QoS 1 is granted")
    return Finding(FAIL, "only QoS 0 is granted", "In Mosquitto, raise max_qos")


async def retain(trial: Trial) -> Finding:
    async def is_sent_to(topic_filter: str) -> bool:
        async with trial.connect() as connection:
            await connection.subscribe([topic_filter])
            return bool(await collect(connection, 1))

    topic = f"{trial.base}/retain"
    trial.retained.add(f"{topic}/a")
    try:
        await trial.send([(f"{topic}/a", b"kept")], retain=True)
        is_kept = await is_sent_to(f"{topic}/a")
    except BrokerError:
        if not await _echo(trial, "retain", b"x"):
            raise
        trial.retained.clear()
        is_kept = False
    if not is_kept:
        text = "messages are not retained, which the tree and the status need"
        return Finding(FAIL, text, "In Mosquitto, set retain_available true")
    if not await is_sent_to(f"{topic}/+"):
        text = "a wildcard gets no retained message, so the daemon gets no retained event"
        return Finding(WARN, text, "Subscribers other than TreeMirror must name each tree/N")
    return Finding(OK, "messages are retained, and sent to wildcards too")


async def will(trial: Trial) -> Finding:
    topic = f"{trial.base}/will"
    async with trial.connect() as subscriber:
        await subscriber.subscribe([topic])
        async with trial.connect(will=Will(topic, b"gone", retain=False)) as dying:
            dying.abort()
        if await collect(subscriber, 1):
            return Finding(OK, "a Will Message is published when a connection breaks")
    text = "no Will Message is published, so the status of a dead daemon stays online"
    return Finding(FAIL, text, "Let this user set a Will Message")


async def wildcards(trial: Trial) -> Finding:
    async with trial.connect() as connection:
        covered = await covers_parent(connection, f"{trial.base}/wildcards", QUIET_SECONDS)
    if covered is None:
        return Finding(FAIL, "links/# would get nothing", "Let this user subscribe with wildcards")
    if not covered:
        return Finding(WARN, "links/# does not cover links", "Let the daemon subscribe to both")
    return Finding(OK, "links/# covers links and all below it")


async def dots(trial: Trial) -> Finding:
    remedy = "Use none in --prefix, --network and the topics of --source"
    try:
        received = await _echo(trial, "dots/a.b", b"x", "dots/#")
    except BrokerError:
        received = []
    if not received:
        return Finding(WARN, "a topic cannot hold a dot", remedy)
    if not received[0].topic.endswith("/a.b"):
        text = "a dot in a topic becomes a slash, which only stream-dmst's own clients undo"
        return Finding(WARN, text, remedy)
    return Finding(OK, "a topic may hold a dot")


async def packet_size(trial: Trial) -> Finding:
    async with trial.connect() as connection:
        stated = connection.connack.maximum_packet_size
        size = first = min(DEFAULT_MAX_PACKET, connection.largest_payload(f"{trial.base}/size"))
    while size >= 1024 and not await _passes(trial, size):
        size //= 2
    raise_it = "in Mosquitto raise max_packet_size and message_size_limit"
    if size < first:
        text = f"it refuses messages of {2 * size:,} bytes, and does not announce its limit"
        lower = f"Set --max-packet {size // 1024}KiB, or " if size >= 1024 else "Raise it: "
        return Finding(FAIL, text, lower + raise_it)
    if size < DEFAULT_MAX_PACKET:
        text = f"its limit is {stated:,} bytes, and the daemon splits its messages to fit"
        return Finding(WARN, text, f"For a larger replace event, {raise_it}")
    limit = f"; its limit is {stated:,}" if stated < LARGEST_PACKET else ""
    return Finding(OK, f"a message of {size:,} bytes passes{limit}")


async def nagle(trial: Trial) -> Finding:
    """An echo and a PUBACK are two small writes, and Nagle's algorithm delays the second."""
    topic, pings, echoes = f"{trial.base}/nagle", [], []
    async with trial.connect() as connection:
        await connection.subscribe([topic], qos=0)  # an acknowledgement of ours would release it
        for _ in range(_TIMINGS):
            started = perf_counter()
            await connection.round_trip()
            pinged = perf_counter()
            connection.publish(topic, b"x")
            await connection.drain()
            await connection.receive()
            pings.append(pinged - started)
            echoes.append(perf_counter() - pinged)
    took = f"a small message takes {median(echoes) * 1000:.1f} ms for a round trip"
    if median(echoes) - median(pings) > _NAGLE_SECONDS:
        text = f"{took}, and a ping {median(pings) * 1000:.1f} ms"
        return Finding(WARN, text, "In Mosquitto, set set_tcp_nodelay true")
    return Finding(OK, took)


async def _passes(trial: Trial, size: int) -> bool:
    try:
        return bool(await _echo(trial, "size", bytes(size)))
    except BrokerError:
        return False


async def _echo(trial: Trial, name: str, payload: bytes, wanted: str = "") -> list[Received]:
    async with trial.connect() as connection:
        await connection.subscribe([f"{trial.base}/{wanted or name}"])
        connection.publish(f"{trial.base}/{name}", payload)
        await connection.drain()
        return await collect(connection, 1)
