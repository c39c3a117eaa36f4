"""One port's frames: decoding those that arrive for the `Switch`, and sending its own."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from stream_dmst._agent import frames, stp
from stream_dmst._agent.bridge import Interface
from stream_dmst._agent.listed_port import ListedPort
from stream_dmst._agent.port import Port
from stream_dmst._agent.switch import Switch
from stream_dmst._agent.wire import Listener, Wire
from stream_dmst._common.logs import warn
from stream_dmst._protocol.agents import Hello, Probe, parse

_RETRY_SECONDS = 0.005
_MAX_SAMPLES = 32  # in a tick
_USUAL = frames.Wanted()

Message = TypeVar("Message", Hello, Probe)


class Transceiver:
    """`wake` is called when a frame may have changed something."""

    def __init__(
        self,
        switch: Switch,
        port: Port,
        interface: Interface,
        listener: Listener,
        wake: Callable[[], None],
    ) -> None:
        self.number, self._address = interface.number, interface.address
        self.last_hello: Hello | None = None
        self._switch, self._port, self._wake = switch, port, wake
        self._listed = port if isinstance(port, ListedPort) else None
        self._sent: Hello | None = None
        self._heard, self._samples = b"", 0
        self._retry: asyncio.TimerHandle | None = None
        self._agreed_with: stp.Bpdu | None = None
        self._agreement_due = self._was_forwarding = False
        source = frames.probe_source(switch.network, switch.node, interface.number)
        self.wire = Wire(interface, source, listener)
        self.wire.open_tap(self._hear_on_tap)
        if self._listed:
            self.wire.listen_for_hellos(self._hear_hello)

    def start_new_life(self) -> None:
        self.wire.discard()
        self._agreed_with, self._agreement_due = None, False

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        self.wire.close()

    def tick(self) -> None:
        port, one_in = self._listed, self.wire.wanted.broadcast_one_in
        if self._samples > _MAX_SAMPLES:  # more would leave no room for probes
            one_in *= 4
        elif self._samples < _MAX_SAMPLES / 8 and one_in > _USUAL.broadcast_one_in:
            one_in //= 2
        self._samples = 0
        if port:
            self.wire.set_tap(frames.Wanted(one_in, port.hello_overdue, port.wants_frames))
        elif one_in != self.wire.wanted.broadcast_one_in:
            self.wire.set_tap(frames.Wanted(one_in))

    def send(self, *, due: bool, leaving: bool) -> None:
        """Send what is due besides probes. Call it when the kernel's port is in its state."""
        if self._agreed_with:
            self._answer_rstp(self._agreed_with)
        if (port := self._listed) and port.sends_hellos:
            hello = self._switch.hello(port, leaving=leaving)
            # News goes out at once, but not from a port with a problem: a loop would echo it.
            if due or (hello != self._sent and not port.problem):
                self._sent = hello
                self._send_hello()

    def _send_hello(self) -> None:
        """On a congested cable, try again until the queue has room."""
        assert self._sent
        if self._retry:
            self._retry.cancel()
        sent = self.wire.send(frames.hello_frame(self._sent, self._address))
        if not sent and self._listed and self._listed.up:
            self._retry = asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._send_hello)

    def _answer_rstp(self, last: stp.Bpdu) -> None:
        took_over = self._port.forwarding and not self._was_forwarding
        if self._agreement_due or took_over:
            self.wire.send(stp.agreement(last, self.wire.source, topology_change=took_over))
        self._agreement_due, self._was_forwarding = False, self._port.forwarding

    def _hear_hello(self, frame: bytes) -> None:
        port = self._listed
        if not port or not frames.is_hello(frame):
            return
        if hello := self.last_hello if frame == self._heard else self._parse(frame, Hello):
            before = port.up, port.life, port.forwarding
            self._switch.hear_hello(port, hello)
            if frame != self._heard or before != (port.up, port.life, port.forwarding):
                self._heard, self.last_hello = frame, hello
                self._wake()

    def _hear_on_tap(self, frame: bytes) -> None:
        if frame.startswith(frames.FLOODED):
            if probe := self._parse(frame, Probe):
                relayed = bool(frame[frames.RELAYED_OFFSET])
                if self._switch.hear_probe(self._port, probe, relayed=relayed):
                    self._wake()
        elif frame.startswith(stp.BRIDGE_GROUP_ADDRESS):
            if bpdu := stp.parse_bpdu(frame):
                self._agreement_due |= self._switch.hear_bpdu(self._port, bpdu)
                if bpdu.root and (self._agreement_due or self._agreed_with):
                    self._agreed_with = bpdu
                self._wake()
        else:
            if frames.is_sample(frame):
                self._samples += 1
                if self._switch.hear_broadcast(self._port, frame):
                    self._wake()
            if self._listed:
                self._hear_other_frame(self._listed, frame)

    def _hear_other_frame(self, port: ListedPort, frame: bytes) -> None:
        if frames.is_hello(frame):
            self.wire.read_hellos()
            port.see_hello()
        # The neighbour's own IP stack may send from its port, even while that blocks.
        elif not frame.startswith(frames.NEAREST_BRIDGE) and frame[6:12] != self._heard[6:12]:
            port.hear_frame()
            self.wire.set_tap(self.wire.wanted._replace(other_frames=port.wants_frames))

    def _parse(self, frame: bytes, kind: type[Message]) -> Message | None:
        try:
            return parse(frames.payload(frame), kind)
        except ValueError as error:
            self._switch.malformed += 1
            event = "malformed hello" if kind is Hello else "malformed probe"
            warn(event, port=self._port.name, detail=str(error), count=self._switch.malformed)
            return None
