"""Logging each port's changes, and why it does not forward."""

from stream_dmst._agent.port import Port
from stream_dmst._common.logs import log, warn
from stream_dmst._protocol.agents import Hello
from stream_dmst._protocol.port_reasons import DISABLED, EXPLANATIONS, Reason

_SETTLING_TICKS = 10
_PASSING = {Reason.NO_NEIGHBOUR, Reason.NOT_ACCEPTED, Reason.PROBING, Reason.SPARE}
"""Reasons that every port has for a moment, and that are logged only if they last."""
_WRONG_HELLO = {
    Reason.LOOPED_BACK: "cable looped back",
    Reason.OTHER_NETWORK: "hello from another network",
    Reason.DUPLICATE_NAME: "another switch has this name",
}


class PortLog:
    def __init__(self, port: Port) -> None:
        self._port, self._forwarding = port, port.forwarding
        self._reason: Reason | None = None
        self._ticks = 0

    def tick(self, last_hello: Hello | None) -> None:
        port, reason = self._port, self._port.reason
        if not (reason or port.forwarding):
            reason = Reason.SPARE  # or it waits to forward, which only the daemon knows
        if port.forwarding != self._forwarding:
            self._forwarding = port.forwarding
            log.info("port forwarding" if port.forwarding else "port blocking", port=port.name)
        self._ticks = self._ticks + 1 if reason == self._reason else 0
        self._reason = reason
        if reason and self._ticks == _SETTLING_TICKS * (reason in _PASSING):
            self._explain(reason, last_hello)

    def _explain(self, reason: Reason, hello: Hello | None) -> None:
        port = self._port
        fields: dict[str, object] = {"port": port.name, "reason": reason.value}
        fields["detail"] = EXPLANATIONS[reason]
        if port.segment and port.segment.neighbours:
            fields["neighbours"] = [f"{far.node} {far.port}" for far in port.segment.neighbours]
        if reason in _WRONG_HELLO and hello:
            fields |= {"node": hello.node, "its_port": hello.port, "network": hello.network}
        if reason == Reason.SPARE:
            log.info("port does not forward", **fields)
        elif port.listed or (port.segment and reason not in DISABLED):
            usual = "port has no neighbour" if port.forwarding else "port does not forward"
            warn(_WRONG_HELLO.get(reason, usual), port.name if port.listed else "", **fields)
