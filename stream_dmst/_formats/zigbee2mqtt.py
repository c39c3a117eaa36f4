"""Zigbee2MQTT's raw network map.

The map is the neighbour table of each router: a link's target is the router that was asked, and
its source is a device that the router hears.
"""

from typing import Any, TypeAlias

from stream_dmst._formats.json_document import each, first_has, nested
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.topology import Builder, Format, node_name

BEST_LQI = 255
SCANS_FORGIVEN = 2
# Some devices list neighbours under these. As nodes they would join routers that never met.
_NO_ADDRESS = ("0x0000000000000000", "0xffffffffffffffff")
Tables: TypeAlias = dict[str, dict[str, float]]
"""For each router, the LQI at which it hears each neighbour."""


class Scans:
    """Reads successive maps. A router that misses a scan or two keeps its last table."""

    def __init__(self) -> None:
        self._tables: Tables = {}
        self._misses: dict[str, int] = {}

    def read(self, document: dict[str, Any], builder: Builder) -> None:
        network_map = _map_in(document)
        silent = _read_devices(network_map, builder)
        tables = _read_tables(network_map, builder)
        if not tables and (silent or len(builder.nodes) != 1):
            raise FormatError("the scan failed: no device gave its neighbours")
        self._misses = {router: self._misses.get(router, 0) + 1 for router in silent}
        for router, misses in self._misses.items():
            if misses <= SCANS_FORGIVEN and router in self._tables:
                tables.setdefault(router, self._tables[router])
        if silent:
            builder.warn(f"routers that did not answer the scan: {', '.join(silent)}")
        if any(root in silent and root not in tables for root in builder.default_roots):
            raise FormatError("the scan failed: the coordinator did not give its neighbours")
        self._tables = tables
        heard = {neighbour for table in tables.values() for neighbour in table}
        # Routers go on listing a device that has left the network.
        builder.leaves += sorted(heard - builder.nodes.keys() - tables.keys())
        for router, table in tables.items():
            for neighbour, lqi in table.items():
                unanswered = router not in tables.get(neighbour, ())
                builder.add_link(neighbour, router, BEST_LQI + 1 - lqi, both=unanswered)


def _recognises(document: dict[str, Any]) -> bool:
    is_response = "status" in document and "data" in document
    return (
        is_response
        or "value" in nested(document, "data")
        or first_has(document, "nodes", "ieeeaddr")
    )


def _map_in(document: dict[str, Any]) -> dict[str, Any]:
    if str(document.get("status", "ok")).strip().lower() != "ok":
        raise FormatError(f"the scan failed: {quoted(document.get('error', document['status']))}")
    if "data" not in document:
        return document
    network_map = nested(nested(document, "data"), "value")
    if not network_map:
        raise FormatError("this response holds no raw map; request one of type 'raw'")
    return network_map


def _read_devices(network_map: dict[str, Any], builder: Builder) -> list[str]:
    """Add the nodes, and return the routers that did not give their table."""
    silent = []

    def read_device(device: dict[str, Any]) -> None:
        name = builder.add_node(_address(device.get("ieeeaddr")), device.get("friendlyname"))
        kind = str(device.get("type")).strip().lower()
        if kind == "coordinator":
            builder.default_roots.append(name)
        elif kind in ("enddevice", "greenpower"):
            builder.leaves.append(name)
        if "lqi" in str(device.get("failed")).lower():
            silent.append(name)

    each(network_map, "nodes", read_device)
    return silent


def _read_tables(network_map: dict[str, Any], builder: Builder) -> Tables:
    tables: Tables = {}

    def read_link(link: dict[str, Any]) -> None:
        neighbour, router = (
            _address(nested(link, end).get("ieeeaddr", link.get(f"{end}ieeeaddr")))
            for end in ("source", "target")
        )
        lqi = read_number(link.get("lqi", link.get("linkquality")), "lqi")
        if not 0 <= lqi <= BEST_LQI:
            raise FormatError(f"lqi must be from 0 to {BEST_LQI}, not {lqi}")
        if neighbour in _NO_ADDRESS:
            builder.warn(f"{router} lists a neighbour without an address, which is left out")
            return
        table = tables.setdefault(router, {})
        table[neighbour] = max(lqi, table.get(neighbour, 0))

    each(network_map, "links", read_link)
    return tables


def _address(value: object) -> str:
    return node_name(value, "ieeeAddr").lower()


def _read(document: dict[str, Any], builder: Builder) -> None:
    Scans().read(document, builder)


FORMAT = Format("zigbee2mqtt", _recognises, _read)
