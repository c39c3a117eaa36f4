"""Why a switch port does not forward, or has no neighbour."""

from enum import StrEnum


class Reason(StrEnum):
    SPARE = "spare"
    WAITING = "waiting"
    LOOP = "loop"
    PROBING = "probing"
    NO_NEIGHBOUR = "no_neighbour"
    NEIGHBOUR_SILENT = "neighbour_silent"
    NOT_ACCEPTED = "not_accepted"
    NEIGHBOUR_UNREACHABLE = "neighbour_unreachable"
    NO_BROKER = "no_broker"
    LOOPED_BACK = "looped_back"
    OTHER_NETWORK = "other_network"
    DUPLICATE_NAME = "duplicate_name"
    NO_CARRIER = "no_carrier"
    BRIDGE_DOWN = "bridge_down"
    MISSING = "missing"
    STUCK = "stuck"
    UNSUPPORTED = "unsupported"
    IGNORED = "ignored"
    OTHER = "other"


EXPLANATIONS: dict[str, str] = {
    Reason.SPARE: "the tree does not need this cable",
    Reason.WAITING: "the tree needs this cable, but it is not yet safe to unblock",
    Reason.LOOP: "forwarding would make a loop",
    Reason.PROBING: "it forwards as soon as its probes find no loop",
    Reason.NO_NEIGHBOUR: "it is listed, but no single agent answers its hellos",
    Reason.NEIGHBOUR_SILENT: "the neighbour's hellos have stopped",
    Reason.NOT_ACCEPTED: "the neighbour does not hear this port, or does not offer the cable",
    Reason.NEIGHBOUR_UNREACHABLE: "the daemon cannot reach the neighbour's agent",
    Reason.NO_BROKER: "the agent cannot reach the broker",
    Reason.LOOPED_BACK: "the cable leads back to the same switch",
    Reason.OTHER_NETWORK: "the neighbour belongs to another network",
    Reason.DUPLICATE_NAME: "another switch has this switch's name",
    Reason.NO_CARRIER: "it has no carrier",
    Reason.BRIDGE_DOWN: "the bridge is down",
    Reason.MISSING: "the bridge has no port of this name",
    Reason.STUCK: "the kernel did not change the port's state when asked",
    Reason.UNSUPPORTED: "the agent cannot block Wi-Fi or a switch chip's port",
    Reason.IGNORED: "--ignore-port names it",
    Reason.OTHER: "the agent gave a reason that this daemon does not know",
}
DISABLED = frozenset({Reason.NO_CARRIER, Reason.BRIDGE_DOWN, Reason.MISSING})
"""The reasons for which a port is disabled, not blocking: no frame can pass it at all."""
