"""Keeping `--source` off the daemon's own topics, where it would read its own output as input."""

import re
from collections.abc import Iterator

from stream_dmst._common.errors import UsageError
from stream_dmst._daemon.replica.messages import ReplicaTopics
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import matches
from stream_dmst._protocol.agents import AgentTopics

_SHARED_SUBSCRIPTION = re.compile(r"^\$share/[^/]+/")


def check_sources(settings: Settings) -> None:
    for source in settings.sources:
        if topic := _own_topic_in(_SHARED_SUBSCRIPTION.sub("", source.topic), settings):
            raise UsageError(
                f"--source {source.name} covers the daemon's own topics, such as {topic}"
            )


def _own_topic_in(topic_filter: str, settings: Settings) -> str | None:
    """A filter such as `+/+/+/map` is allowed: it could match `tree/map`, but nobody uses that."""
    topics = settings.topics
    for branch in (topics.links, topics.tree, f"{topics.base}/replicas"):
        if topic_filter.startswith(f"{branch}/"):
            return f"{branch}/#"
    if topic_filter.startswith((f"{topics.doctor}/+", f"{topics.doctor}/#")):
        return f"{topics.doctor}/#"
    # Where a level is a number or a name, try each one that the filter itself spells out.
    names = ["1", *(level for level in topic_filter.split("/") if level not in ("+", "#"))]
    own = [topic for name in names for topic in _topics_in_use(settings, name)]
    # A daemon with sources has no agents, so a wildcard that only passes over theirs is harmless.
    if topic_filter.startswith(f"{topics.base}/agents"):
        agents = AgentTopics(topics)
        own += [agents.call, *map(agents.report, names), *map(agents.order, names)]
    return next((topic for topic in own if matches(topic_filter, topic)), None)


def _topics_in_use(settings: Settings, name: str) -> Iterator[str]:
    topics = settings.topics
    yield from (topics.links, topics.control, topics.replies, topics.sync)
    yield from (topics.changes, topics.tree, topics.status, topics.rejected)
    if name.isdecimal():
        yield from (f"{topics.tree}/{name}", f"{topics.links}/{name}")
    if settings.election:
        replicas = ReplicaTopics(topics)
        yield from (replicas.log, replicas.head, replicas.reports)
        yield replicas.copy_for(settings.election.replica)
