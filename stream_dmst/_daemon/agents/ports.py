"""Each switch's ports as people see them: the neighbour, the cost, the state, and why."""

from collections.abc import Iterator, Set
from typing import Any, TypeAlias

from stream_dmst._protocol import LinkId
from stream_dmst._protocol.agents import (
    PortReport,
    Report,
    SegmentPortReport,
    cable_id,
    far_port,
)
from stream_dmst._protocol.port_reasons import DISABLED, EXPLANATIONS, Reason

Row: TypeAlias = dict[str, Any]
_NO_FAULT = {None, Reason.SPARE, Reason.IGNORED}


def port_rows(node: str, report: Report, tree: Set[LinkId]) -> Iterator[Row]:
    for port in report.ports:
        neighbours = [(port.peer, far_port(node, port))] if port.peer and port.peer_life else []
        reason = _link_reason(node, port, report, tree)
        yield _row(node, port, "link", True, neighbours, port.cost, reason)
    for other in sorted(report.segment_ports, key=lambda port: port.name):
        neighbours = [(far.node, far.port) for far in other.neighbours]
        row = _row(node, other, "segment", other.listed, neighbours, None, other.reason)
        yield row | {"stp": other.stp}


def is_blocked(row: Row) -> bool:
    """Whether a port does not forward, and is neither a spare nor just an unused host port."""
    unused = row["state"] == "disabled" and not row["listed"]
    return row["state"] != "forwarding" and row["reason"] not in _NO_FAULT and not unused


def lacks_neighbour(row: Row) -> bool:
    """Whether a listed port forwards to something that is no agent."""
    return bool(row["state"] == "forwarding" and row["reason"] == Reason.NO_NEIGHBOUR)


def _link_reason(node: str, port: PortReport, report: Report, tree: Set[LinkId]) -> str | None:
    if port.reason:
        return port.reason
    if not port.up:  # an agent of revision 0 gives no reason
        return Reason.NEIGHBOUR_SILENT if port.peer else Reason.NO_NEIGHBOUR
    if port.open:
        return None
    if report.twin:
        return Reason.DUPLICATE_NAME
    return Reason.WAITING if cable_id(node, port.peer or "", port.key) in tree else Reason.SPARE


def _row(
    node: str,
    port: PortReport | SegmentPortReport,
    role: str,
    listed: bool,
    neighbours: list[tuple[str, str]],
    cost: float | None,
    reason: str | None,
) -> Row:
    if reason and reason not in EXPLANATIONS:
        reason = Reason.OTHER  # which also bounds the metric's labels
    return {
        "node": node,
        "port": port.name,
        "role": role,
        "listed": listed,
        "neighbours": [{"node": far, "port": name} for far, name in neighbours],
        "cost": cost,
        "state": "forwarding" if port.open else "disabled" if reason in DISABLED else "blocking",
        "reason": reason,
        "detail": reason and EXPLANATIONS[reason],
        "stp": False,
    }
