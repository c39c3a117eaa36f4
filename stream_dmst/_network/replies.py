"""What the sender of a control event is told of its effect."""

from typing import Any

from dmst_core import Change
from stream_dmst._formats.problems import quoted
from stream_dmst._network.changes import Update
from stream_dmst._network.network import Network
from stream_dmst._network.processor import Outcome
from stream_dmst._protocol import Event, Message
from stream_dmst._protocol.links import identity

MAX_LISTED = 20


def before_event(network: Network, event: Event) -> dict[str, Any]:
    """The part of a reply that must be read before the event is applied."""
    steering, fields = network.steering, event.fields
    before: dict[str, Any] = {"cost_before": network.cost}
    if "node" in fields:
        before["was_drained"] = fields["node"] in steering.drains.nodes
    elif event.links:
        before["was_drained"] = not steering.links.isdisjoint(event.links)
        before["keys"] = _keys(network, event)
    if event.op == "drain" and (doubt := _doubt(network, event)):
        before["doubt"] = doubt
    return before


def effect(network: Network, outcome: Outcome) -> dict[str, Any]:
    """The rest of a reply, for the event that was applied last."""
    if outcome.refusal:
        return {"refused": outcome.refusal.detail}
    update = outcome.update
    change = network.put_in_order(update).change if update else Change()
    lists = change._asdict()
    if update and update.roots:
        lists["roots"] = network.objective.roots
    head = {
        **network.objective.totals(),
        "stale": outcome.stale,
        "splits": bool(update and _splits(network, update)),
        "counts": {name: len(items) for name, items in lists.items()},
    }
    return Message(head, {name: items[:MAX_LISTED] for name, items in lists.items()}).as_dict()


def harm(reply: dict[str, Any]) -> str | None:
    """Why `keep_connected` forbids an event that has this effect."""
    if count := reply["counts"]["cut_off"]:
        more = f" and {count - 1:,} more" if count > 1 else ""
        return f"it would cut off {quoted(min(reply['cut_off']))}{more}"
    return "it would split the tree" if reply["splits"] else None


def _splits(network: Network, update: Update) -> bool:
    """Whether a drain leaves more trees, for example by isolating a backup root."""
    added, removed, _, cut_off, _ = update.change
    is_meant = update.cause["op"] != "drain" or update.cause.get("node") in network.acting_roots
    return not is_meant and len(added) + len(cut_off) < len(removed)


def _doubt(network: Network, event: Event) -> str | None:
    """Why a drain may name the wrong thing. With a typing error it would look harmless."""
    fields = event.fields
    for node in (fields[end] for end in ("node", "src", "dst") if end in fields):
        if node not in network.nodes and node not in network.acting_roots:
            return f"{quoted(node)} is not a known node"
    if not event.links or fields.get("key", "") in (keys := _keys(network, event)):
        return None
    others = f", only with key {' or '.join(map(quoted, keys[:5]))}" if keys else ""
    return f"no such link is up from {quoted(fields['src'])} to {quoted(fields['dst'])}{others}"


def _keys(network: Network, event: Event) -> list[str]:
    """The keys of the links that an event could have meant, with its own key first."""
    pairs, own = {link_id[:2] for link_id in event.links}, event.fields.get("key", "")
    usable = map(identity, network.usable_links_at(event.fields["src"]))
    links = usable if event.op == "drain" else network.steering.links
    keys = {key for src, dst, key in links if (src, dst) in pairs}
    return sorted(keys, key=lambda key: (key != own, key))[:MAX_LISTED]
