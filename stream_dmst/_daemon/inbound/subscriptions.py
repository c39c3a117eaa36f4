"""What the daemon remembers of its session, so that it can tell lost events and old ones."""

import json
from collections.abc import Mapping

from stream_dmst._daemon.settings import Settings
from stream_dmst._network.saved import Row


class Subscriptions:
    """A broker sends retained messages again with every subscription, however old they are.

    They are applied only until the state has had a message on that filter, which is then settled.
    """

    def __init__(self, settings: Settings, stored: Mapping[str, str]) -> None:
        self.links = f"{settings.topics.links}/#"  # which covers `links` itself
        sources = (source.topic for source in settings.sources)
        self.filters = list(dict.fromkeys((self.links, settings.topics.sync, *sources)))
        self.optional: dict[str, str] = {}
        """The filters that the daemon can do without, and what it then lacks."""
        self._always = settings.retained == "always"
        self._keeps_session = settings.broker is not None
        self._fresh: set[str] = set()
        self._had_session = False
        self.load(stored)

    def load(self, stored: Mapping[str, str]) -> None:
        self._settled: dict[str, bool] = json.loads(stored.get("subscriptions", "{}"))
        self._dirty = False

    def add(self, topic_filter: str, *, needed_for: str | None = None) -> None:
        """Add a filter to the session. Call it before the first connection.

        With `needed_for`, a denial only logs that this will not work, and the daemon goes on.
        """
        if topic_filter not in self.filters:
            self.filters.append(topic_filter)
            if needed_for:
                self.optional[topic_filter] = needed_for

    def begin(self, session_present: bool) -> bool:
        """Note a new connection, and return whether a session was lost."""
        self._had_session = bool(self._settled)
        self._fresh = {topic for topic in self.filters if not self._settled.get(topic)}
        return self._had_session and self._keeps_session and not session_present

    def start_over(self) -> None:
        """The broker has lost its retained messages too, so any that it holds now are new."""
        self._settled = dict.fromkeys(self._settled, False)
        self._fresh, self._dirty = set(self.filters), True

    @property
    def unchanged(self) -> bool:
        """Whether the last subscription was to these very filters."""
        return self._settled.keys() == set(self.filters)

    @property
    def obsolete(self) -> list[str]:
        """Filters from an earlier run's settings, which its session may still hold."""
        return [topic for topic in self._settled if topic not in self.filters]

    def subscribed(self) -> None:
        self._settled = {topic: self._settled.get(topic, False) for topic in self.filters}
        self._dirty = True

    def admits(self, topic_filter: str, retained: bool) -> bool:
        if retained:
            return self._always or topic_filter in self._fresh
        if not self._settled.get(topic_filter):
            self._settled[topic_filter] = self._dirty = True
        # A new state needs the retained messages even if an old session's queue comes first.
        if self._had_session:
            self._fresh.discard(topic_filter)
        return True

    def caught_up(self) -> None:
        """Every retained message has been applied, so no later connection needs them."""
        self._settled = dict.fromkeys(self.filters, True)
        self._dirty = True

    def take_dirty(self) -> list[Row]:
        dirty, self._dirty = self._dirty, False
        return [("subscriptions", json.dumps(self._settled))] if dirty else []
