"""Zigbee2MQTT's raw network map.

The map is the neighbour table of each router: a link's target is the router that was asked, and
its source is a device that the router hears.
"""

from typing import Any, TypeAlias

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.json_document import each, first_has, nested
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import add_node
from stream_dmst._formats.values import node_name

BEST_LQI = 255
MAX_MISSED_SCANS = 2
# Some devices list neighbours under these. As nodes they would join unrelated routers.
_NO_ADDRESS = ("0x0000000000000000", "0xffffffffffffffff")
_FORMER_CHILD = 4
Tables: TypeAlias = dict[str, dict[str, float]]
"""For each router, the LQI at which it hears each neighbour."""
Addresses: TypeAlias = dict[str, str]
"""The device at each short network address."""


class Scans:
    """Reads successive maps. A router that misses a scan or two keeps its last table."""

    def __init__(self) -> None:
        self._tables: Tables = {}
        self._misses: dict[str, int] = {}

    def read(self, document: dict[str, Any], builder: Builder) -> None:
        builder.reading.append(f"cost {BEST_LQI + 1} - 'lqi'")
        network_map = _map_in(document)
        silent, addresses = _read_devices(network_map, builder)
        tables = _read_tables(network_map, addresses, builder)
        if not tables and (silent or len(builder.nodes) != 1):
            raise FormatError("the scan failed: no device gave its neighbours")
        self._misses = {router: self._misses.get(router, 0) + 1 for router in silent}
        for router, misses in self._misses.items():
            if misses <= MAX_MISSED_SCANS and router in self._tables:
                tables.setdefault(router, self._tables[router])
        if silent:
            builder.warn(f"routers that did not answer the scan: {', '.join(silent)}")
        heard = {*tables, *(neighbour for table in tables.values() for neighbour in table)}
        if any(root in silent and root not in heard for root in builder.default_roots):
            raise FormatError(
                "the scan failed: the coordinator did not answer, and no router hears it"
            )
        self._tables = tables
        for router, table in tables.items():
            for neighbour, lqi in table.items():
                if neighbour not in builder.nodes and neighbour not in tables:
                    builder.leave_out("a device that has left the network is left out", neighbour)
                    continue
                cost = BEST_LQI + 1 - lqi
                unanswered = router not in tables.get(neighbour, ())
                builder.add_link(neighbour, router, cost, back=cost if unanswered else None)


def _recognises(document: dict[str, Any]) -> bool:
    if "links" in document or "edges" in document:
        return first_has(document, "nodes", "ieeeaddr") and not first_has(document, "nodes", "id")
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


def _read_devices(network_map: dict[str, Any], builder: Builder) -> tuple[list[str], Addresses]:
    """Add the nodes. Returns the routers that did not give their table."""
    silent = []
    addresses = {}

    def read_device(device: dict[str, Any]) -> None:
        address = device.get("ieeeaddr") and _address(device["ieeeaddr"])
        kind = str(device.get("type")).strip().lower()
        if name := add_node(builder, address, {"label": device.get("friendlyname"), "type": kind}):
            if isinstance(device.get("networkaddress"), int):
                addresses[str(device["networkaddress"])] = name
            if kind == "coordinator":
                builder.default_roots.append(name)
            if "lqi" in str(device.get("failed")).lower():
                silent.append(name)

    each(network_map, "nodes", read_device)
    return silent, addresses


def _read_tables(network_map: dict[str, Any], addresses: Addresses, builder: Builder) -> Tables:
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
            neighbour = addresses.get(str(nested(link, "source").get("networkaddress")), "")
        if not neighbour:
            builder.leave_out(f"{router} lists a neighbour without an address, which is left out")
        elif link.get("relationship") == _FORMER_CHILD:
            builder.leave_out("a router's former child is not its neighbour", neighbour)
        else:
            table = tables.setdefault(router, {})
            table[neighbour] = max(lqi, table.get(neighbour, 0))

    each(network_map, "links", read_link)
    return tables


def _address(value: object) -> str:
    return node_name(value, "ieeeAddr").lower()


def _read(document: dict[str, Any], builder: Builder) -> None:
    Scans().read(document, builder)


FORMAT = Format("zigbee2mqtt", _recognises, _read)
