"""From a message to its events, by the topic that it came on."""

from collections.abc import Callable, Sequence
from functools import partial

from stream_dmst._common.logs import warn
from stream_dmst._daemon.agents.rules import check_events
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import Received, matches
from stream_dmst._protocol import Event, Refusal, decode
from stream_dmst._protocol.control import parse_control
from stream_dmst._protocol.events import shortened

LARGE_PAYLOAD = 256 * 1024
Items = Sequence[Event | Refusal]


class Reader:
    def __init__(
        self,
        settings: Settings,
        subscriptions: Subscriptions,
        sources: LiveSources,
        live: LiveNetwork,
        metrics: Metrics,
    ) -> None:
        self._settings, self._subscriptions, self._metrics = settings, subscriptions, metrics
        self._sources, self._live = sources, live
        self._links = settings.topics.links
        self._below_links = f"{self._links}/"
        self._ignored = metrics.counter("messages_ignored", "Messages on topics not asked for.")

    def read(self, message: Received) -> Items:
        return self._checked(message, self._decoder(message)())

    async def read_in_thread(self, message: Received) -> Items:
        """Read a large message in a thread, so that HTTP and keep-alives go on meanwhile."""
        items = await in_thread(self._decoder(message))
        await self._live.access()
        return self._checked(message, items)

    def _checked(self, message: Received, items: Items) -> Items:
        settings = self._settings
        if settings.sources:
            items = self._sources.finish_reading(items)
        return check_events(items, message.topic, settings.topics) if settings.agents else items

    def _decoder(self, message: Received) -> Callable[[], Items]:
        topic, payload, limits = message.topic, message.payload, self._settings.limits
        if topic == self._links or topic.startswith(self._below_links):
            # An empty message is how a retained one is cleared.
            wanted = payload and self._admits(self._subscriptions.links, message)
            return partial(decode, payload, limits) if wanted else list
        if topic == self._settings.topics.control:
            wanted = payload and self._admits(topic, message)
            return partial(decode, payload, limits, parse_control) if wanted else list
        sources = [source for source in self._settings.sources if matches(source.topic, topic)]
        if not sources:
            self._ignored.inc()
            warn("message ignored", topic=shortened(topic), detail="no subscription covers it")
        sources = [source for source in sources if self._admits(source.topic, message)]
        return lambda: [item for source in sources for item in self._sources.read(source, payload)]

    def _admits(self, topic_filter: str, message: Received) -> bool:
        if self._subscriptions.admits(topic_filter, message.retained):
            return True
        self._metrics.retained_skipped.inc()
        warn(
            "retained message skipped",
            topic=shortened(message.topic),
            hint="the stored state may be newer; see --retained",
        )
        return False
