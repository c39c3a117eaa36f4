"""One port: whom it hears, and whether it is to be open."""

import secrets

from stream_dmst._protocol.agents import Hello, PortReport

# Silence is counted in the agent's own ticks, so the time that it stood still does not count.
TICK_SECONDS = 0.1
SILENT_TICKS = 4
RESTART_TICKS = 150
_BARRED_TICKS = 10


def token() -> str:
    return secrets.token_urlsafe(9)


class Port:
    """A life lasts while the port is on one cable. Each begins closed, unless it was found open."""

    def __init__(self, node: str, name: str) -> None:
        self.node, self.name = node, name
        self.cost: float = 1
        self.carrier = self.open = False
        self.may_open = True
        """Without it, a closed port offers no link, and so the tree goes round it."""
        self.life = token()
        self.peer: Hello | None = None
        self.problem: str | None = None
        self._hearing = self._barred = self._listening = self._resuming = 0

    def adopt(self, carrier: bool, is_open: bool) -> None:
        """Go on from where an earlier agent left off, without the neighbour seeing a fault."""
        self.carrier, self.open = carrier, is_open
        self._listening = SILENT_TICKS if carrier else 0
        self._resuming = RESTART_TICKS if is_open else 0

    @property
    def settled(self) -> bool:
        """Whether enough is known since `adopt` to report. The neighbour may be restarting too."""
        return self.up or not (self._listening or self._resuming)

    def renew(self) -> None:
        self.life, self.open, self.peer = token(), False, None
        self._hearing = self._listening = self._resuming = 0

    def bar(self, problem: str) -> None:
        """Stay closed and offer no link, until a while after the last sign of the problem."""
        self.problem, self._barred = problem, _BARRED_TICKS
        self.renew()

    def hear(self, hello: Hello) -> None:
        last = self.peer
        if last and (last.node, last.port) != (hello.node, hello.port):
            if self._hearing and not last.leaving:
                self.bar("more than one neighbour on a port")
            else:
                self.renew()
        self.peer = hello
        self._hearing = RESTART_TICKS if hello.leaving else SILENT_TICKS
        self._resuming = min(self._resuming, SILENT_TICKS)

    def tick(self) -> None:
        self._hearing = max(0, self._hearing - 1)
        self._barred = max(0, self._barred - 1)
        self._listening = max(0, self._listening - 1)
        self._resuming = max(0, self._resuming - 1)
        if not self._barred:
            self.problem = None

    @property
    def speaks(self) -> bool:
        """It listens first: to say that it hears nobody would take a working link down."""
        return self.carrier and bool(self.peer or not self._listening)

    @property
    def hears(self) -> str | None:
        willing = not self._barred and (self.open or self.may_open)
        return self.peer.life if self.peer and self._hearing and willing else None

    @property
    def up(self) -> bool:
        return bool(self.peer and self.peer.hears == self.life and self.hears)

    @property
    def key(self) -> str:
        """The same at both ends, and different for a parallel cable."""
        if not (peer := self.peer):
            return ""
        return f"{self.name}:{peer.port}" if self.node < peer.node else f"{peer.port}:{self.name}"

    def report(self) -> PortReport:
        if not (peer := self.peer):
            return PortReport(self.name, self.life, self.open, False)
        return PortReport(self.name, self.life, self.open, self.up, peer.node, peer.life, self.key)
