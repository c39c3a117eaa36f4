"""Adding to a message the labels and positions of its nodes, so that a subscriber can show them."""

from collections.abc import Mapping

from stream_dmst._formats.topology import NodeInfo
from stream_dmst._protocol import Message

_LINKS = ("links", "added", "removed", "updated")
_NAMES = ("roots", "cut_off", "restored")


def described(message: Message, nodes: Mapping[str, NodeInfo]) -> Message:
    """The message with `described`, or unchanged if no node of it has a label or a position."""
    if not nodes:
        return message
    head, lists = message
    cause = head.get("cause", {})
    names = [cause.get(field) for field in ("node", "src", "dst")]
    names += (name for field in _NAMES for name in lists.get(field, ()))
    names += (name for field in _LINKS for link in lists.get(field, ()) for name in link[:2])
    records = [
        {"node": name, "label": info.label, "position": info.position}
        for name in dict.fromkeys(names)
        if (info := nodes.get(name))
    ]
    return Message(head, lists | {"described": records}) if records else message
