"""What a daemon that drives bridges refuses."""

from collections.abc import Sequence

from stream_dmst._common.errors import UsageError
from stream_dmst._common.logs import log
from stream_dmst._daemon.settings import Settings
from stream_dmst._network import Network
from stream_dmst._protocol import Event, Refusal, Topics
from stream_dmst._protocol.agents import AgentTopics
from stream_dmst._protocol.events import excerpt

_ONE_ROOT = "each would have a tree of its own, which would split the bridged network"


def check_settings(settings: Settings) -> None:
    if len(settings.tree.roots) > 1:
        raise UsageError(f"--agents takes one root at most: {_ONE_ROOT}. Use --backup-root")
    if settings.sources:
        raise UsageError("--source does not go with --agents: no agent could unblock its links")
    if settings.tree.roots and not settings.tree.backup_roots:
        log.warning("if the root fails, every port is blocked", hint="give --backup-root")


def check_stored_roots(network: Network) -> None:
    if len(network.steering.options.roots) > 1:
        raise UsageError(
            f"--agents takes one root at most, but set_roots has stored several: {_ONE_ROOT}. "
            "Send another set_roots to a daemon without --agents, or change --root"
        )


def check_events(
    items: Sequence[Event | Refusal], topic: str, topics: Topics
) -> list[Event | Refusal]:
    """A broker's ACL limits an agent to its topic, and this limits the topic to its switch."""
    prefix = AgentTopics(topics).events_prefix
    sender = topic.removeprefix(prefix) if topic.startswith(prefix) else None
    return [_check_event(item, sender) if isinstance(item, Event) else item for item in items]


def _check_event(event: Event, sender: str | None) -> Event | Refusal:
    fields = event.fields
    if len(set(fields.get("roots", ()))) > 1:
        problem = f"with --agents there is one root at most: {_ONE_ROOT}"
    elif sender is not None and not _is_about(event, sender):
        problem = f"the agent of {excerpt(sender, 60)} may only report that switch's links"
    else:
        return event
    return event.refused(problem)


def _is_about(event: Event, node: str) -> bool:
    return node in map(event.fields.get, ("src", "dst", "node"))
