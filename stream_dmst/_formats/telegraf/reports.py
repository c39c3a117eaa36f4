"""What one metric says: which port it is about, and whether that port is up."""

import re
from contextlib import suppress
from typing import Any

from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.states import ADMINISTRATIVE, OPERATIONAL, is_up, letters
from stream_dmst._formats.telegraf.metrics import Metric
from stream_dmst._formats.telegraf.ports import Port

_DEVICE_TAGS = ("source", "agenthost", "sysname", "hostname", "device", "agentaddress", "target")
_INTERFACE_TAGS = (
    *("name", "interfacename", "interface", "ifname", "ifdescr", "ifindex"),
    *("port", "portname", "portid", "portportid"),
)
_TRAPS = {"1.3.6.1.6.3.1.1.5.3": "linkdown", "1.3.6.1.6.3.1.1.5.4": "linkup"}
_INSTANCE = re.compile(r"\.(\d+)$")
_WITH_TCP_PORT = re.compile(r"\[(.+)\]:\d+|([^:]+):\d+")
_STATE_LIKE = re.compile(r"stat(e|us)|oper|link|carrier")
# Deleting anything else, such as one of its addresses, leaves an interface as it is.
_WHOLE_INTERFACE = re.compile(r"(^|[/:])((sub)?interfaces?|port)(/state)?$|^state$|^$")


class PortReport:
    def __init__(self, metric: Metric) -> None:
        self.fields, self.time = metric.fields, metric.time
        self._values = values = _by_last_word(metric.fields) | _by_last_word(metric.tags)
        named = letters(str(values.get("name")).rpartition(":")[2])
        by_oid = _TRAPS.get(str(values.get("oid")).lstrip("."))
        self.trap = named if named in _TRAPS.values() else by_oid
        if "oid" in values or self.trap:
            values.pop("name", None)  # which is the trap's own
        for name in metric.fields:  # a trap's fields end in the number of their interface
            if (found := _INSTANCE.search(name)) and _last_word(name).startswith("if"):
                values.setdefault("ifindex", found[1])

    @property
    def ports(self) -> list[Port]:
        """Every name that a ports file may have for the reported port."""
        # `host` is the machine that runs Telegraf, so it counts only when nothing else is named.
        devices = self._texts(_DEVICE_TAGS) or self._texts(("host",))
        devices += [m[1] or m[2] for m in map(_WITH_TCP_PORT.fullmatch, devices) if m]
        interfaces = self._texts(_INTERFACE_TAGS)
        if "ifoperstatus" in self._values:  # SNMP's `index_as_tag`
            interfaces += self._texts(("index",))
        elif units := self._texts(("subinterfaceindex", "index")):
            # A subinterface, which gives its parent's state only if it is unit 0.
            whole = interfaces if units[0] == "0" else []
            interfaces = [f"{name}.{units[0]}" for name in interfaces] + whole
        return [(device, interface) for device in devices for interface in interfaces]

    @property
    def has_state(self) -> bool:
        return bool(self.trap) or self._value_of(OPERATIONAL) is not None

    def state(self) -> bool | None:
        """Whether the port is up. None if the metric is about something else, or does not know."""
        if self.trap == "linkdown":  # its ifOperStatus is the previous state (RFC 2863)
            return False
        if (word := self._value_of(OPERATIONAL)) is not None:
            try:
                return is_up(word, snmp=True)
            except KeyError:
                raise FormatError(
                    f"{quoted(word)} is not an interface's operational state"
                ) from None
        if self.trap:
            return True
        if self._is_deletion() or _meaning(self._value_of(ADMINISTRATIVE), snmp=True) is False:
            return False
        for name, value in self.fields.items():
            word = _last_word(name)
            could_be = _STATE_LIKE.search(word) and not ADMINISTRATIVE.fullmatch(word)
            if could_be and letters(str(value)).endswith(("up", "down")):
                raise FormatError(
                    f"{quoted(name)} is {quoted(value)}, but is no known name for an interface's "
                    "state; if it is one, rename it to oper_status"
                )
        return None

    def _is_deletion(self) -> bool:
        values = self._values
        # As the gnmi and cisco_telemetry_mdt inputs mark it.
        if values.get("operation") != "delete" and not _meaning(values.get("delete")):
            return False
        path = str(values.get("path", "")).rstrip("/")
        return bool(_WHOLE_INTERFACE.search(path) or OPERATIONAL.fullmatch(_last_word(path)))

    def _value_of(self, names: re.Pattern[str]) -> Any:
        matching = sorted(
            filter(names.fullmatch, self._values), key=lambda name: "oper" not in name
        )
        return self._values[matching[0]] if matching else None

    def _texts(self, names: tuple[str, ...]) -> list[str]:
        texts = (str(self._values[name]).strip() for name in names if name in self._values)
        return [re.sub(r"^(\d+)[iu]$", r"\1", text).casefold() for text in texts]


def _meaning(value: object, *, snmp: bool = False) -> bool | None:
    with suppress(KeyError):
        return is_up(value, snmp=snmp)
    return None


def _by_last_word(values: dict[str, Any]) -> dict[str, Any]:
    """The values by `_last_word`. A name without a path wins over one with a path."""
    longest_first = sorted(values, key=lambda name: -name.count("/"))
    return {_last_word(name): values[name] for name in longest_first}


def _last_word(name: str) -> str:
    """A name such as `IF-MIB::ifOperStatus.3`, without its path, module and instance."""
    return letters(re.split("[/:.]", _INSTANCE.sub("", name))[-1])
