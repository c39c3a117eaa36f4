"""Turning the states of ports, from Telegraf or gnmic, into events."""

import math
from collections import Counter
from typing import Any, NamedTuple

from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.telegraf.metrics import read_metrics
from stream_dmst._formats.telegraf.ports import MonitoredCable, Port
from stream_dmst._formats.telegraf.reports import PortReport

IGNORED = ("old", "no_state", "unlisted")
"""The reasons why a valid report may change nothing."""
_MAX_CLOCK_LEAD = 60
# A device's clock was set back, and its reports are not just late, if they are this much older...
_CLOCK_RESET = 86_400
# ...or keep the same lag for this long.
_STEADY_FOR = 30
_UNLISTED_REPORTED = 20


class PortState(NamedTuple):
    up: bool
    time: float
    """The time of the port's last report, by the device's clock."""
    ts: float
    """The timestamp of the port's last event."""


class InterfaceStates:
    """Turns reports on ports into events. A link is up while neither of its ends is down."""

    def __init__(self, cables: dict[Port, list[MonitoredCable]], warn: Warn) -> None:
        self.cables, self._warn = cables, warn
        self.latest: dict[Port, PortState] = {}
        self.changed: set[Port] = set()
        """The ports whose `latest` changed. The daemon stores them, and clears this set."""
        self.ignored: Counter[str] = Counter()
        self._late: dict[Port, tuple[float, float]] = {}  # since when, and by how much
        self._other_names: dict[Port, list[Port]] = {}
        self._listed_as: dict[Port, Port] = {}
        self._unlisted: set[Port] = set()
        self._stateless: set[Port] = set()

    def read(self, text: str, now: float) -> list[dict[str, Any] | FormatError]:
        outcomes: list[dict[str, Any] | FormatError] = []
        for metric in read_metrics(text):
            if isinstance(metric, FormatError):
                outcomes.append(metric)
                continue
            try:
                outcomes += self._events(PortReport(metric), now)
            except FormatError as error:
                outcomes.append(error)
        return outcomes

    def _events(self, report: PortReport, now: float) -> list[dict[str, Any]]:
        if not (port := self._listed_port(report)):
            return []
        if (up := report.state()) is None:
            self._note_stateless(port, report)
            return []
        time = _seconds(report.time, now)
        if not self._is_current(port, time, now):
            return []
        cables = self.cables[port]
        ends = {end for cable in cables for end in cable.ports.values() if end in self.latest}
        # With two ends' clocks, or one that was set back, the network would find the event stale.
        last = max((self.latest[end].ts for end in ends), default=time)
        ts = time if time >= last else max(now, last)
        self.latest[port] = PortState(up, time, ts)
        self.changed.add(port)
        return [
            event | {"ts": ts} for cable in cables for event in cable.events(self._works(cable))
        ]

    def _works(self, cable: MonitoredCable) -> bool:
        return all(self.latest[end].up for end in cable.ports.values() if end in self.latest)

    def _is_current(self, port: Port, time: float, now: float) -> bool:
        behind = self.latest[port].time - time if port in self.latest else 0
        if behind > 0:
            since, lag = self._late.get(port, (now, math.inf))
            if abs(now - time - lag) > _STEADY_FOR / 2:
                since, lag = self._late[port] = now, now - time
            is_late = behind < _CLOCK_RESET and now - since < _STEADY_FOR
            action = "ignoring it" if is_late else "assuming that its clock was set back"
            self._warn(
                f"a report on {_named(port)} is {behind:,.3f} s older than the last; {action}"
            )
            if is_late:
                self.ignored["old"] += 1
                return False
        self._late.pop(port, None)
        return True

    def _listed_port(self, report: PortReport) -> Port | None:
        ports = report.ports
        if listed := next((port for port in ports if port in self.cables), None):
            if len(ports) > 1 and report.has_state:
                self._learn(listed, ports)
            return listed
        # A trap has only a number, which a poll has shown beside the name.
        if report.trap and (listed := next(filter(None, map(self._listed_as.get, ports)), None)):
            return listed
        if not report.has_state:
            return None
        if not ports:
            raise FormatError("an interface state has no tags that name its device and interface")
        self.ignored["unlisted"] += 1
        if ports[0] not in self._unlisted and len(self._unlisted) < _UNLISTED_REPORTED:
            self._unlisted.add(ports[0])
            self._warn(f"{_named(ports[0])} is not in the ports file; ignoring it")
        return None

    def _learn(self, listed: Port, names: list[Port]) -> None:
        if not (numbered := [port for port in names if port[1].isdigit()]):
            return
        for port in self._other_names.get(listed, ()):  # a restart may renumber interfaces
            if self._listed_as.get(port) == listed:
                del self._listed_as[port]
        self._other_names[listed] = numbered
        self._listed_as.update(dict.fromkeys(numbered, listed))

    def _note_stateless(self, port: Port, report: PortReport) -> None:
        """Counters come with every poll, so the log has each port once."""
        self.ignored["no_state"] += 1
        if port not in self._stateless or report.has_state:
            self._stateless.add(port)
            fields = ", ".join(map(quoted, list(report.fields)[:5]))
            self._warn(f"a report on {_named(port)} has no state in {fields}; ignoring it")


def _named(port: Port) -> str:
    return f"interface {quoted(port[1])} of {quoted(port[0])}"


def _seconds(stamp: object, now: float) -> float:
    """Telegraf's unit is a setting, from seconds to nanoseconds, so the size must show it."""
    if stamp is None:
        return now
    time = read_number(stamp, "the timestamp")
    if not 0 <= time < 1e20:
        raise FormatError(f"the timestamp {quoted(stamp)} is out of range")
    seconds = next(time / unit for unit in (1, 10**3, 10**6, 10**9) if time <= unit * 10**11)
    # A report from the future would override every real one until that time came.
    return now if seconds > now + _MAX_CLOCK_LEAD else seconds
