"""The real sequencer and the agents' real logic, in a world that does its worst to them.

Only the kernel, the cables and the broker are made up. A step is one thing that happens: a message
arrives, an agent or a daemon gets a turn, the tree changes, or something breaks.
"""

import random
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, count, cycle

from stream_dmst._agent.switch import Outranked, Switch
from stream_dmst._daemon.agents.sequencer import Sequencer

NODES = "abcde"
CABLES = ("ab", "ab", "bc", "cd", "de", "ea", "ac", "bd")
STEP_SECONDS = 0.01
STORMY_STEPS = 4000
MOST_STEPS_TO_SETTLE = 5000


class Loop(AssertionError):
    pass


@dataclass(eq=False, slots=True)
class Socket:
    """A port as the kernel has it."""

    node: str
    name: str
    far: "Socket" = None
    carrier: bool = True
    open: bool = False
    silent: bool = False
    flaps: int = 0
    hello: object = None

    def flap(self, carrier):
        for end in (self, self.far):
            end.carrier, end.open, end.flaps, end.hello = carrier, False, end.flaps + 1, None

    @property
    def cable(self):
        one, other = sorted((self, self.far), key=lambda end: end.node)
        return one.node, other.node, f"{one.name}:{other.name}"


class Agent:
    def __init__(self, node, sockets):
        self.switch = Switch("network", node, [socket.name for socket in sockets])
        self.ports = list(zip(self.switch.ports, sockets, strict=True))
        self.flaps = {socket: socket.flaps for socket in sockets}
        self.frozen, self.reported = False, None
        for port, socket in self.ports:
            port.adopt(socket.carrier, socket.open)
            socket.hello = None

    def look(self):
        for port, socket in self.ports:
            if socket.flaps != self.flaps[socket]:
                self.flaps[socket], port.carrier = socket.flaps, socket.carrier
                port.renew()

    def tick(self):
        self.look()
        for port, socket in self.ports:
            if socket.hello:
                self.switch.hear(port, socket.hello)
                socket.hello = None
            port.tick()
            socket.open = port.open
            if port.speaks and not socket.silent:
                socket.far.hello = self.switch.hello(port)

    def obey(self, order, now):
        self.look()
        with suppress(Outranked):
            if self.switch.obey(order, now):
                for port, socket in self.ports:
                    socket.open = port.open
                return True
        return False


@dataclass(eq=False)
class Daemon:
    sequencer: Sequencer
    tree: set = field(default_factory=set)


class World:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.sockets, self.cables = {node: [] for node in NODES}, []
        for ends in CABLES:
            one, other = (Socket(node, f"p{len(self.sockets[node])}") for node in ends)
            self.sockets[one.node].append(one)
            self.sockets[other.node].append(other)
            self._plug(one, other)
        self.agents = {node: Agent(node, self.sockets[node]) for node in NODES}
        self.daemons, self._numbers, self._turns = [], count(1), cycle(NODES)
        self.in_flight, self.delivered = deque(), deque(maxlen=300)
        self.now, self.steps, self.tally = 0.0, 0, Counter()
        self.start_daemon()

    def run(self, steps):
        """Storms, each followed by a calm in which the switches must reach the tree."""
        calm = {self.deliver: 500, self.agent_turn: 170, self.daemon_turn: 110}
        faults = {
            self.lose: 20, self.delay: 40, self.repeat: 25, self.change_tree: 12,
            self.cut_or_mend: 2, self.flap: 1, self.move_cables: 0.5, self.silence: 1,
            self.freeze: 1.5, self.thaw: 5, self.restart_agent: 1, self.reboot_switch: 0.5,
            self.restart_daemon: 1, self.start_daemon: 1, self.heal: 1.5,
        }  # fmt: skip
        while self.steps < steps:
            self._take(calm | faults, STORMY_STEPS)
            self.heal()
            del self.daemons[:-1]
            self.change_tree()
            deadline = self.steps + MOST_STEPS_TO_SETTLE
            while not self._has_settled():
                assert self.steps < deadline, f"it does not settle, at step {self.steps}"
                self._take(calm, 50)
            self.tally["settled"] += 1

    def _take(self, weights, steps):
        weight = list(accumulate(weights.values()))
        for step in self.chance.choices(list(weights), cum_weights=weight, k=steps):
            self.now += STEP_SECONDS
            self.steps += 1
            step()
            self._check_for_a_cycle()

    def _check_for_a_cycle(self):
        parents = {}
        for one, other in self.cables:
            if one.open and other.open:
                near, far = one.node, other.node
                while near in parents:
                    near = parents[near]
                while far in parents:
                    far = parents[far]
                if near == far:
                    raise Loop(f"at step {self.steps}, through {one.cable}")
                parents[near] = far

    def _has_settled(self):
        (daemon,) = self.daemons
        opened = Counter(end.cable for cable in self.cables for end in cable if end.open)
        return opened == dict.fromkeys(daemon.tree, 2) and not daemon.sequencer.lagging

    def deliver(self):
        if self.in_flight:
            self.delivered.append(sent := self.in_flight.popleft())
            receiver, node, message = sent
            agent = self.agents[node]
            if receiver:
                receiver.sequencer.hear(node, message, self.now)
            elif agent.frozen:
                self.in_flight.extend([sent] * (self.chance.random() < 0.9))
            elif agent.obey(message, self.now):
                self.tally["opened"] += len(message.open)
                self._report(node)

    def agent_turn(self):
        node = next(self._turns)
        if not (agent := self.agents[node]).frozen:
            agent.tick()
            ports = [(port.life, port.up, port.peer) for port in agent.switch.ports]
            if ports != agent.reported or self.chance.random() < 0.1:
                agent.reported = ports
                self._report(node)

    def _report(self, node):
        report = self.agents[node].switch.report()
        self.in_flight.extend([(daemon, node, report) for daemon in self.daemons])

    def daemon_turn(self):
        orders = self.chance.choice(self.daemons).sequencer.plan(self.now)
        self.in_flight.extend([(None, node, order) for node, order in orders.items()])

    def lose(self):
        if self.in_flight:
            self.in_flight.popleft()

    def delay(self):
        self.in_flight.rotate(self.chance.choice((-1, 1)))

    def repeat(self):
        if self.delivered:
            self.in_flight.appendleft(self.chance.choice(self.delivered))

    def change_tree(self):
        """To any spanning forest. Two daemons at once want different ones."""
        daemon, tree, joined = self.chance.choice(self.daemons), set(), {n: {n} for n in NODES}
        for one, other in self.chance.sample(self.cables, len(self.cables)):
            if one.carrier and joined[one.node] is not joined[other.node]:
                tree.add(one.cable)
                both = joined[one.node] | joined[other.node]
                joined.update(dict.fromkeys(both, both))
        daemon.tree = tree
        daemon.sequencer.aim(tree)

    def _any_socket(self):
        return self.chance.choice(self.chance.choice(self.cables))

    def cut_or_mend(self):
        socket = self._any_socket()
        socket.flap(not socket.carrier)

    def flap(self):
        self._any_socket().flap(True)

    def silence(self):
        socket = self._any_socket()
        socket.silent = not socket.silent

    def move_cables(self):
        """Swap the ends of two, which may loop one back."""
        (a, b), (c, d) = pair = self.chance.sample(self.cables, 2)
        self.cables = [cable for cable in self.cables if cable not in pair]
        self._plug(a, d)
        self._plug(b, c)

    def _plug(self, one, other):
        one.far, other.far = other, one
        one.flap(True)
        self.cables.append((one, other))

    def freeze(self):
        self.agents[self.chance.choice(NODES)].frozen = True

    def thaw(self):
        self.agents[self.chance.choice(NODES)].frozen = False

    def restart_agent(self, node=None):
        node = node or self.chance.choice(NODES)
        self.agents[node] = Agent(node, self.sockets[node])

    def reboot_switch(self):
        node = self.chance.choice(NODES)
        for socket in self.sockets[node]:
            socket.flap(socket.carrier)
        self.restart_agent(node)

    def start_daemon(self):
        """The last one goes on as if it still led. Terms rise, start again, or are absent."""
        number = next(self._numbers)
        term = self.chance.choice((number, number, number, 1, None))
        self.daemons = [*self.daemons[-1:], Daemon(Sequencer(f"driver-{number}", term))]
        self.change_tree()

    def restart_daemon(self):
        self.daemons.clear()
        self.start_daemon()

    def heal(self):
        for agent in self.agents.values():
            agent.frozen = False
        for one, other in self.cables:
            one.silent = other.silent = False
            if not one.carrier:
                one.flap(True)
