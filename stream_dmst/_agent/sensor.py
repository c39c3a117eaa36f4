"""Keeping one `Port` in step with its interface, in both directions."""

from stream_dmst._agent.bridge import Bridge, Interface
from stream_dmst._agent.hardware import speed, why_unsupported
from stream_dmst._agent.listed_port import ListedPort
from stream_dmst._agent.port import Port
from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import log, warn
from stream_dmst._protocol.port_reasons import Reason

_COST_OF_ONE_MEGABIT = 20_000_000  # as in RSTP
_ASSUMED_MEGABITS = 1000


class Sensor:
    """A sensor for a port that the agent only listens on: an ignored or an unsupported one."""

    def __init__(self, bridge: Bridge, port: Port) -> None:
        self.port, self._bridge = port, bridge
        self.interface: Interface | None = None
        """As last read from the kernel; None while the bridge has no port of that name."""

    def adopt(self, found: Interface | None) -> None:
        self.interface = found
        # An agent never leaves a port in the state UNKNOWN, so that one has forwarded since boot.
        forwarding = bool(found and found.forwarding and found.state == "UP")
        self.port.adopt(self._fault(), forwarding=forwarding, guarded=bool(found and found.guarded))
        self._after_reading(None)

    def update(self, found: Interface | None) -> bool:
        """Take the interface as it is now, and return whether the port has a new life."""
        before, self.interface = self.interface, found
        if before and not (found and found.number == before.number):
            self._let_go(before)
        fault = self._fault()
        same = (before and before.connection) == (found and found.connection)
        if renewed := not same or fault != self.port.fault:
            self.port.reconnect(fault)
        self._after_reading(None if renewed else before)
        return renewed

    def enforce(self) -> bool:
        """Ask the kernel for the port's state if it differs. If so, return True, and `update`."""
        return False

    def give_up(self) -> None:
        """Handle a port that keeps its state although `enforce` has asked several times."""
        if self.port.forwarding:
            warn("cannot unblock port", port=self.port.name)
        else:  # to go on would be to report it as blocking
            raise Failure(f"cannot block {self.port.name}: something else sets its state")

    def _fault(self) -> Reason | None:
        if not self.interface:
            return Reason.MISSING
        if not self._bridge.is_up:
            return Reason.BRIDGE_DOWN
        return None if self.interface.carrier else Reason.NO_CARRIER

    def _after_reading(self, before: Interface | None) -> None:
        """`before` is the last reading in this life, if there is one."""
        self.port.forwarding = bool(self.interface and self.interface.forwarding)

    def _let_go(self, before: Interface) -> None:
        """Handle an interface that has left the bridge, or has another name now."""

    def _block_while_down(self) -> None:
        """A tunnel that is down hides its state, and would come up in the one that it had."""
        if self.interface and not self.interface.enabled and not self.port.forwarding:
            self._bridge.set_state(self.interface, forwarding=False)


class HostSensor(Sensor):
    """A host port is guarded only while it blocks, so hosts can come and go without an agent."""

    _holding = False

    def adopt(self, found: Interface | None) -> None:
        self._holding = bool(found and found.guarded)
        super().adopt(found)

    def enforce(self) -> bool:
        found, blocking = self.interface, not self.port.forwarding
        if not found or not (blocking or self._holding):
            return False
        self._holding = blocking
        if blocking and found.guarded and not found.operational and not found.forwarding:
            return False
        self._bridge.set_state(found, forwarding=not blocking, guarded=blocking)
        return True

    def _fault(self) -> Reason | None:
        found = self.interface
        left_dormant = found and not found.operational and not self._holding  # by another program
        return super()._fault() or (Reason.NO_CARRIER if left_dormant else None)

    def _after_reading(self, before: Interface | None) -> None:
        if not before:
            self._block_while_down()

    def _let_go(self, before: Interface) -> None:
        if self._holding and not ((now := self._bridge.look(before.number)) and now.on_bridge):
            self._bridge.set_state(before, forwarding=True, guarded=False)


class ListedSensor(Sensor):
    port: ListedPort

    def __init__(self, bridge: Bridge, port: ListedPort, cost: float | None) -> None:
        super().__init__(bridge, port)
        self._given_cost, self._megabits = cost, -1
        if cost is not None:
            port.cost = cost

    def enforce(self) -> bool:
        found, wanted = self.interface, self.port.forwarding
        if not found or (found.guarded and found.operational == found.forwarding == wanted):
            return False
        self._bridge.set_state(found, forwarding=wanted)
        return True

    def give_up(self) -> None:
        super().give_up()
        self.port.disable(Reason.STUCK)

    def read_speed(self) -> None:
        port = self.port
        if self._given_cost is not None or port.fault:
            return
        if (megabits := speed(port.name) or 0) != self._megabits:
            self._megabits = megabits
            port.cost = max(1, _COST_OF_ONE_MEGABIT // (megabits or _ASSUMED_MEGABITS))
            if not megabits:
                warn("speed unknown", port=port.name, cost=port.cost, hint="give --port NAME:COST")

    def _fault(self) -> Reason | None:
        unchecked = self.port.fault in (Reason.MISSING, Reason.UNSUPPORTED)
        if unchecked and self.interface and why_unsupported(self.interface):
            return Reason.UNSUPPORTED
        return super()._fault()

    def _after_reading(self, before: Interface | None) -> None:
        if not before:
            self._block_while_down()
            self.read_speed()
        elif before.forwarding and not (self.interface and self.interface.forwarding):
            self.port.forwarding = False  # another program may have blocked it

    def _let_go(self, before: Interface) -> None:
        log.warning("port has left the bridge", port=self.port.name)
        self._bridge.set_state(before, forwarding=False)  # it may only have been renamed
