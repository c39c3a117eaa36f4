"""The `--ports` table: which interface of which device carries which link."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from stream_dmst._formats.columns import PEER_NAMES, SOURCE_NAMES, TARGET_NAMES
from stream_dmst._formats.costs import COST_NAMES
from stream_dmst._formats.header import having
from stream_dmst._formats.lookalikes import warn_of_lookalikes
from stream_dmst._formats.problems import FormatError, Warn, located, prefixed, quoted
from stream_dmst._formats.rows import Row
from stream_dmst._formats.table import Table
from stream_dmst._formats.table_reader import read_table
from stream_dmst._formats.text import display_name, read_content
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._formats.values import link_cost, node_name

_DEVICE_NAMES = ("device", "host", "hostname", "agent", "agenthost", "sysname", "switch", "router")
_INTERFACE_NAMES = ("interface", "port", "ifname", "ifdescr", "ifindex")
_FAR_NAMES = (*TARGET_NAMES, *PEER_NAMES)
_KNOWN_NAMES = {*_DEVICE_NAMES, *_INTERFACE_NAMES, *_FAR_NAMES, *SOURCE_NAMES, "key"}

Port: TypeAlias = tuple[str, str]
"""A device and one of its interfaces, case-folded."""


@dataclass(eq=False, slots=True)
class MonitoredCable:
    """A link that works both ways or not at all, and the ports that report on it."""

    key: str
    ports: dict[tuple[str, str], Port] = field(default_factory=dict)
    """The port for each direction `(src, dst)`. There is one entry if only one end reports."""
    costs: dict[tuple[str, str], float] = field(default_factory=dict)

    def events(self, up: bool) -> list[dict[str, Any]]:
        """The cable's events. Directions with the same cost share one, and change together."""
        op = "up" if up else "down"
        if up and len(set(self.costs.values())) > 1:
            return [
                {"op": op, "src": src, "dst": dst, "key": self.key, "cost": cost}
                for (src, dst), cost in self.costs.items()
            ]
        src, dst = next(iter(self.ports))
        event: dict[str, Any] = {"op": op, "src": src, "dst": dst, "key": self.key, "both": True}
        if up and self.costs:
            event["cost"] = next(iter(self.costs.values()))
        return [event]


def read_ports(
    path: str | os.PathLike[str], options: FormatOptions, warn: Warn
) -> dict[Port, list[MonitoredCable]]:
    name = display_name(path)
    content = read_content(path, options, warn)
    with located(name):
        wanted = having(_DEVICE_NAMES, _INTERFACE_NAMES, _FAR_NAMES)
        table = read_table(content, wanted, prefixed(name, warn))
        if not table.header or not table:
            raise FormatError(
                "expected a header with device, interface and dst (and perhaps src, cost and key), "
                "then a row for each port"
            )
        if unused := set(table.names) - _KNOWN_NAMES - {*COST_NAMES, ""}:
            table.warn(f"columns that are not used: {', '.join(sorted(unused))}")
        return _cables_by_port(table, options.decimal)


def _cables_by_port(table: Table, decimal: str | None) -> dict[Port, list[MonitoredCable]]:
    device, interface, src, dst, key, cost = map(
        table.column,
        (_DEVICE_NAMES, _INTERFACE_NAMES, SOURCE_NAMES, _FAR_NAMES, ["key"], COST_NAMES),
    )
    cost_of = (
        None if cost is None else table.number_reader(table.columns[cost], "the cost", decimal)
    )
    cables: dict[tuple[frozenset[str], str], MonitoredCable] = {}
    by_port: dict[Port, list[MonitoredCable]] = {}

    def read_row(row: Row) -> None:
        port = (
            node_name(row.cell(device), "the device").casefold(),
            node_name(row.cell(interface), "the interface").casefold(),
        )
        ends = node_name(row.cell(src) or row.cell(device), "src"), node_name(row.cell(dst), "dst")
        link_key = row.cell(key) and node_name(row.cell(key), "the key")
        cable = cables.setdefault((frozenset(ends), link_key), MonitoredCable(link_key))
        if ends in cable.ports:
            raise FormatError(
                f"the link from {quoted(ends[0])} to {quoted(ends[1])} already has a port; "
                "give parallel links different values in a key column"
            )
        cable.ports[ends] = port
        if cost_of and row.cell(cost):
            cable.costs[ends] = link_cost(cost_of(row.cell(cost)))
            if cable.costs[ends] < 0:
                raise FormatError(f"the cost {quoted(row.cell(cost))} is negative")
        by_port.setdefault(port, []).append(cable)

    table.each(read_row)
    nodes = (node for cable in cables.values() for ends in cable.ports for node in ends)
    warn_of_lookalikes(dict.fromkeys(nodes), table.warn)
    _warn_of_split_cable(cables.values(), table.warn)
    return by_port


def _warn_of_split_cable(cables: Iterable[MonitoredCable], warn: Warn) -> None:
    """If a cable's two ends give it different keys, it becomes its own spare."""
    halves = {next(iter(cable.ports)): cable.key for cable in cables if len(cable.ports) == 1}
    for (src, dst), key in halves.items():
        if (other := halves.get((dst, src), key)) != key:
            warn(
                f"the ports of {quoted(src)} and {quoted(dst)} face each other with the keys "
                f"{quoted(key)} and {quoted(other)}, so they are two cables; if they are one, "
                "give both the same key"
            )
            return
