"""The debug log, which follows an event from its arrival to its acknowledgement.

`packet_id` joins a message to its events, and an event's fields come back as its change's `cause`.
These functions are only hooked in with `--log-level debug`, so they cost nothing otherwise.
"""

from collections.abc import Callable
from typing import TypeAlias

from stream_dmst._common.logs import log
from stream_dmst._mqtt import Received
from stream_dmst._network import Outcome
from stream_dmst._protocol import Event, Message, Refusal
from stream_dmst._protocol.events import excerpt, shortened

Add: TypeAlias = Callable[[Event | Refusal, Outcome, Received, float], None]


def received(message: Received) -> None:
    log.debug(
        "message received",
        packet_id=message.packet_id,
        topic=shortened(message.topic),
        bytes=len(message.payload),
        retained=message.retained,
        redelivered=message.redelivered,
    )


def logging_events(add: Add) -> Add:
    """`Batch.add`, with a line in the log for each event."""

    def log_and_add(item: Event | Refusal, outcome: Outcome, message: Received, at: float) -> None:
        if refusal := outcome.refusal:
            about = {"input": refusal.excerpt, "detail": refusal.detail}
            log.debug("event refused", packet_id=message.packet_id, **about)
        elif isinstance(item, Event):
            log.debug(
                "event applied",
                packet_id=message.packet_id,
                input=excerpt(item.fields),
                tree_changed=bool(outcome.update),
                stale=outcome.stale,
                queue_seconds=round(at - message.at, 6),
                apply_seconds=round(outcome.apply_seconds, 6),
            )
        add(item, outcome, message, at)

    return log_and_add


def published(change: Message) -> None:
    counts = {name: len(items) for name, items in change.lists.items() if name != "rounds"}
    head = change.head
    log.debug("change published", seq=head["seq"], cause=excerpt(head["cause"]), **counts)


def acknowledged(packet_id: int) -> None:
    log.debug("message stored and acknowledged", packet_id=packet_id)
