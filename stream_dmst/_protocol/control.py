"""Checking the events that steer the tree. They come on `control`, and nothing else does."""

from typing import Any

from stream_dmst._protocol.checks import checked_name, parse_event
from stream_dmst._protocol.events import CONTROL_OPS, OPS, Event, Refusal, Refused, brief, excerpt
from stream_dmst._protocol.limits import Limits

ANY_OPS = OPS + CONTROL_OPS
PREVIEW = "preview"
"""The `op` that asks what another `event` would do. It is read as that event with this field."""
PORTS = "ports"
"""The `op` that asks for the ports of the switch `node`, or with no `node`, for the switches."""
KEEP_CONNECTED = "keep_connected"
"""The field that makes the daemon refuse an event that would cut a node off."""
_DEFAULT_LIMITS = Limits()
_NO_LINKS = {"op": "replace", "links": []} | dict.fromkeys(("src", "dst", "ttl", "leaves"))


def parse_control(data: object, limits: Limits = _DEFAULT_LIMITS) -> Event | Refusal:
    """Check one event from the `control` topic."""
    if not isinstance(data, dict):
        return parse_event(data, limits)
    try:
        if _op(data) == PORTS:
            likeness = _NO_LINKS if data.get("node") is None else {"op": "node_down"}
            return _with_id(_read_as(PORTS, likeness, data, limits))
        if _op(data) != PREVIEW:
            return _control(data, limits)
        if not isinstance(asked := data.get("event"), dict):
            raise Refused(f"event must be an object, not {brief(asked)}")
        event = _control(asked | {name: data.get(name) for name in ("id", "producer", "n")}, limits)
        return _with_id(event)._replace(fields=event.fields | {PREVIEW: True})
    except Refused as refused:
        return _refusal(refused, data)


def parse_any(data: object, limits: Limits = _DEFAULT_LIMITS) -> Event | Refusal:
    """Check one event from a file, where link events and control events are mixed."""
    if not isinstance(data, dict) or _op(data) not in CONTROL_OPS:
        return parse_event(data, limits)
    if data.get(KEEP_CONNECTED):
        return _refusal(Refused(f"{KEEP_CONNECTED} needs a reply: use 'stream-dmst drain'"), data)
    return parse_control(data, limits)


def _with_id(question: Event) -> Event:
    if "id" not in question.fields:
        raise Refused("id is missing, and the reply needs it")
    return question


def _op(data: dict[Any, Any]) -> object:
    op = data.get("op")
    return op.strip().lower() if isinstance(op, str) else op


def _control(data: dict[Any, Any], limits: Limits) -> Event:
    op = _op(data)
    if op in OPS:
        raise Refused(f"{op} belongs on the links topic")
    if op == "set_roots":
        event = _read_as(op, _NO_LINKS, data, limits)
        event.fields.update(_roots(data, limits))
    elif op in ("drain", "undrain"):
        is_node = data.get("node") is not None
        if is_node == any(data.get(field) is not None for field in ("src", "dst", "key")):
            raise Refused(f"{op} takes either node, or src and dst")
        event = _read_as(op, {"op": "node_down" if is_node else "down"}, data, limits)
    else:
        raise Refused(f"op must be drain, undrain, set_roots, preview or ports, not {brief(op)}")
    if (keep := data.get(KEEP_CONNECTED)) is not None:
        if type(keep) is not bool:
            raise Refused(f"{KEEP_CONNECTED} must be true or false, not {brief(keep)}")
        event.fields[KEEP_CONNECTED] = keep
    return event


def _read_as(op: str, overrides: dict[str, Any], data: dict[Any, Any], limits: Limits) -> Event:
    """Check the fields that a control event shares with a link event."""
    event = parse_event(data | overrides, limits)
    if isinstance(event, Refusal):
        raise Refused(event.detail, event.reason)
    return event._replace(op=op, fields=event.fields | {"op": op})


def _roots(data: dict[Any, Any], limits: Limits) -> dict[str, list[str]]:
    lists = {}
    for field in ("roots", "backup_roots"):
        if (names := data.get(field)) is None and field == "backup_roots":
            continue
        if not isinstance(names, list):
            raise Refused(f"{field} must be an array of names, not {brief(names)}")
        if len(names) > limits.max_nodes:
            raise Refused(
                f"{len(names)} {field} are more than --max-nodes {limits.max_nodes}",
                "too_many_nodes",
            )
        checked = (checked_name(name, f"{field}[{index}]") for index, name in enumerate(names))
        lists[field] = list(dict.fromkeys(checked))
    return lists


def _refusal(refused: Refused, data: dict[Any, Any]) -> Refusal:
    uncounted = parse_event(data | {"op": None})  # which still reads the producer's counter
    assert isinstance(uncounted, Refusal)
    return Refusal(refused.reason, str(refused), excerpt(data), uncounted.counter)
