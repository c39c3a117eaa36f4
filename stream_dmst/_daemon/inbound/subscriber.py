"""Subscribing the session, on brokers that grant less than was asked or than MQTT promises."""

import secrets
from collections import Counter
from contextlib import suppress

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerError, BrokerRefused, Connection, connect
from stream_dmst._mqtt.wildcards import covers_parent

_MOST_FILTERS = 8  # in one request, on AWS IoT
_TRIAL_SECONDS = 1.5
_DISCONNECTS_FOR_DENIAL = 2  # one may be chance


class Subscriber:
    def __init__(self, settings: Settings, subscriptions: Subscriptions) -> None:
        self._settings, self._subscriptions = settings, subscriptions
        self._wildcard_tried = settings.broker is None
        self._disconnects: Counter[str] = Counter()
        self.cut_short: Connection | None = None
        """The last connection that the broker closed in place of an answer."""

    async def subscribe(self, incoming: Connection) -> None:
        subscriptions = self._subscriptions
        self._check_expiry(incoming)
        await self._cover_links(incoming)
        required = [f for f in subscriptions.filters if f not in subscriptions.optional]
        for start in range(0, len(required), _MOST_FILTERS):
            await self._request(incoming, required[start : start + _MOST_FILTERS])
        for topic_filter, purpose in subscriptions.optional.items():
            if denial := await self._try(incoming, topic_filter):
                hint = f"{purpose} will not work until the broker's ACL lets this user read it"
                log.warning("subscription denied", detail=denial, hint=hint)
        if obsolete := subscriptions.obsolete:
            await incoming.unsubscribe(obsolete)
        subscriptions.subscribed()

    async def _request(self, incoming: Connection, filters: list[str]) -> None:
        try:
            qos = await incoming.subscribe(filters)
        except BrokerError:
            if incoming.hung_up:  # which is how RabbitMQ denies
                self.cut_short = incoming
                self._disconnects.update(filters)
                if self._disconnects[filters[0]] >= _DISCONNECTS_FOR_DENIAL:
                    hint = "its ACL may not let this user read them"
                    warn("the broker disconnects on a subscription", topics=filters, hint=hint)
            raise
        for topic_filter in filters:
            del self._disconnects[topic_filter]
        if not qos:
            warn(
                "QoS 0 granted",
                topics=filters,
                detail="events are lost whenever the daemon is away or the connection breaks",
                hint="let the broker grant QoS 1 (in Mosquitto, max_qos)",
            )

    async def _try(self, incoming: Connection, topic_filter: str) -> str | None:
        """Returns the denial, if there is one."""
        if self._disconnects[topic_filter] >= _DISCONNECTS_FOR_DENIAL:
            return f"{incoming.url} disconnected on the subscription to {topic_filter}"
        try:
            await self._request(incoming, [topic_filter])
        except BrokerRefused as denial:
            return str(denial)
        return None

    def _check_expiry(self, incoming: Connection) -> None:
        asked, granted = self._settings.session_expiry, incoming.connack.session_expiry
        if granted is not None and granted < asked:
            warn(
                "shorter session granted",
                asked=asked,
                granted=granted,
                detail="events are lost if the daemon is away for more seconds than were granted",
                hint="raise the broker's limit, or lower --session-expiry to it",
            )

    async def _cover_links(self, incoming: Connection) -> None:
        """Where `links/#` does cover `links`, asking for both would bring each event twice."""
        is_complete_mqtt = incoming.version == "5" and incoming.connack.maximum_qos == 2
        if self._wildcard_tried or is_complete_mqtt:
            return
        topics, token, covered = self._settings.topics, secrets.token_hex(4), None
        client_id = f"{self._settings.session_id}-out-{token}"
        with suppress(BrokerError):  # on a connection of its own, which a denial may cost
            async with connect(incoming.broker, client_id=client_id) as spare:
                covered = await covers_parent(spare, f"{topics.doctor}/{token}", _TRIAL_SECONDS)
        if incoming.error:
            raise incoming.error
        self._wildcard_tried = True
        if covered is None:
            is_aws = ".amazonaws.com" in incoming.broker.host
            covered = not is_aws and topics.links not in self._subscriptions.obsolete
        if not covered:
            log.info("this broker's links/# does not cover links, so both are subscribed to")
            self._subscriptions.add(topics.links)
