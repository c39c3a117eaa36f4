"""The real sequencer and the agents' real logic, in a world that does its worst to them.

Only the kernel, the wires and the broker are simulated. A step is one thing that happens: a message
arrives, an agent or a daemon gets a turn, the tree changes, or something breaks. After each step
the wires are checked for a cycle, whatever the agents and the daemon believe.
"""

import random
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import accumulate, count, cycle

from stream_dmst._daemon.agents.sequencer import Sequencer
from stream_dmst._daemon.agents.survey import Components
from tests.agents.wires import CABLE, HUB, UNMANAGED, Agent, Medium, Socket

NODES = "abcde"
CABLES = ("ab", "ab", "bc", "cd", "de", "ea", "ac", "bd")
FOREIGN = (
    # A capital letter is a port that is not listed.
    (CABLE, "BE"),
    (CABLE, "DD"),
    (HUB, "ce"),
    (HUB, "abD"),
    (UNMANAGED, "ACE"),
    (UNMANAGED, "bd"),
)
STEP_SECONDS = 0.01
STORMY_STEPS = 4000
MAX_STEPS_TO_SETTLE = 8000
MAX_TICKS_IN_A_LOOP = 8


class Loop(AssertionError):
    pass


@dataclass(eq=False)
class Daemon:
    sequencer: Sequencer
    tree: set = field(default_factory=set)


class World:
    """Cables between listed ports, and nothing else. There must never be a cycle."""

    foreign = ()

    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.sockets, self.media = {node: [] for node in NODES}, []
        for kind, ends in [(CABLE, ends) for ends in CABLES] + list(self.foreign):
            made = []
            for end in ends:
                own, listed = self.sockets[end.lower()], end.islower()
                made.append(Socket(end.lower(), f"p{len(own)}", listed=listed, guarded=listed))
                own.append(made[-1])
            self._plug(kind, made)
        self.agents = {node: Agent(node, self.sockets) for node in NODES}
        self.daemons, self._numbers, self._turns = [], count(1), cycle(NODES)
        self.in_flight, self.delivered = deque(), deque(maxlen=300)
        self.unmanaged = set()
        """The switches that have lost their management network."""
        self.now, self.steps, self.tally = 0.0, 0, Counter()
        self.start_daemon()

    def faults(self):
        return {
            self.lose: 20, self.delay: 40, self.repeat: 25, self.change_tree: 12,
            self.cut_or_repair: 2, self.flap: 2, self.move_cables: 0.5, self.silence: 1,
            self.freeze: 1.5, self.thaw: 5, self.restart_agent: 1, self.reboot_switch: 0.5,
            self.restart_daemon: 1, self.start_daemon: 1, self.lose_management: 1, self.heal: 1.5,
        }  # fmt: skip

    def run(self, steps):
        """Storms, each followed by a calm in which the switches must reach the tree."""
        calm = {self.deliver: 500, self.agent_turn: 170, self.daemon_turn: 110}
        while self.steps < steps:
            self._take(calm | self.faults(), STORMY_STEPS)
            self.heal()
            del self.daemons[:-1]
            deadline = self.steps + MAX_STEPS_TO_SETTLE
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
            if step != self.daemon_turn:  # which only sends
                self.check_wires(step)

    def check_wires(self, step):
        if self.has_cycle(lambda socket: socket.forwards):
            raise Loop(f"at step {self.steps}, by {step.__name__}")

    def has_cycle(self, carries):
        return not all(self._join(Components(), carries))

    def _join(self, joined, carries):
        return [
            joined.join(socket.node, medium)
            for medium in self.media
            for socket in medium.sockets
            if carries(socket)
        ]

    def links(self):
        """The pairs of link ports that hear each other, by their ids."""
        ports = {s: port for agent in self.agents.values() for port, s in agent.ports}
        links = {}
        for medium in self.media:
            ends = [s for s in medium.sockets if s.listed and ports[s].up]
            if len(ends) == 2:
                links[ends[0].link_to(ends[1])] = ends
        return links

    def _has_settled(self):
        """Whether just the tree's links forward, and all that is plugged together is served."""
        (daemon,), links = self.daemons, self.links()
        if not daemon.tree <= links.keys() or len(daemon.tree) < len(self._forest(links)):
            self.change_tree(links)
            return False
        served, plugged = Components(), Components()
        self._join(plugged, lambda socket: socket.carrier)
        places = [*NODES, *(medium for medium in self.media if medium.kind != CABLE)]
        return (
            all(self._join(served, lambda socket: socket.forwards))
            and len(set(map(served.top, places))) == len(set(map(plugged.top, places)))
            and {link for link, ends in links.items() if all(e.forwards for e in ends)}
            == daemon.tree
            and not daemon.sequencer.lagging
        )

    def deliver(self):
        if self.in_flight:
            self.delivered.append(sent := self.in_flight.popleft())
            receiver, node, message = sent
            agent = self.agents[node]
            if node in self.unmanaged:
                return
            if receiver:
                receiver.sequencer.hear(node, message, self.now)
            elif agent.frozen:
                self.in_flight.extend([sent] * (self.chance.random() < 0.9))
            elif agent.obey(message, self.now):
                self.tally.update(unblocked=len(message.open), withdrawn=len(message.withdraw))
                self._report(node)

    def agent_turn(self):
        node = next(self._turns)
        if not (agent := self.agents[node]).frozen:
            waiting = [
                port for port in agent.switch.listed if port.resumable and not port.forwarding
            ]
            agent.tick()
            self.tally["resumed"] += sum(port.forwarding for port in waiting)
            ports = agent.switch.port_reports()
            if ports != agent.reported or self.chance.random() < 0.1:
                agent.reported = ports
                self._report(node)
        return agent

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

    def lose_management(self):
        self.unmanaged.add(self.chance.choice(NODES))

    def change_tree(self, links=None):
        """To any forest, even of cables that do not work. Two daemons want different ones."""
        pairs = [m.sockets for m in self.media if len(m.sockets) == 2 and m.kind != UNMANAGED]
        if links is None:
            links = [one.link_to(other) for one, other in pairs if one.carrier]
        daemon = self.chance.choice(self.daemons)
        daemon.tree = self._forest(links)
        daemon.sequencer.aim(daemon.tree)

    def _forest(self, links):
        joined = Components()
        shuffled = self.chance.sample(list(links), len(links))
        return {link for link in shuffled if joined.join(*link[:2])}

    def _any_socket(self):
        return self.chance.choice(self.chance.choice(self.media).sockets)

    def cut_or_repair(self):
        socket = self._any_socket()
        socket.flap(not socket.carrier)

    def flap(self):
        self._any_socket().flap(True)

    def silence(self):
        socket = self._any_socket()
        socket.silent = not socket.silent

    def move_cables(self):
        """Swap the ends of two, which may loop one back."""
        pair = self.chance.sample([medium for medium in self.media if medium.kind == CABLE], 2)
        (a, b), (c, d) = (medium.sockets for medium in pair)
        self.media = [medium for medium in self.media if medium not in pair]
        self._plug(CABLE, [a, d])
        self._plug(CABLE, [b, c])

    def _plug(self, kind, sockets):
        self.media.append(medium := Medium(kind, sockets))
        for socket in sockets:
            socket.medium = medium
        for socket in sockets:
            socket.flap(True)

    def freeze(self):
        self.agents[self.chance.choice(NODES)].frozen = True

    def thaw(self):
        self.agents[self.chance.choice(NODES)].frozen = False

    def restart_agent(self, node=None):
        node = node or self.chance.choice(NODES)
        if not self.agents[node].frozen and self.chance.random() < 0.5:
            self.agents[node].look()
            self.agents[node].send(leaving=True)
        self.agents[node] = Agent(node, self.sockets)

    def reboot_switch(self):
        node = self.chance.choice(NODES)
        for socket in self.sockets[node]:
            socket.guarded = socket.listed
            socket.flap(socket.carrier)
        self.agents[node] = Agent(node, self.sockets)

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
        self.unmanaged.clear()
        for agent in self.agents.values():
            agent.frozen = False
        for medium in self.media:
            for socket in medium.sockets:
                socket.silent = False
                if not socket.carrier:
                    socket.flap(True)


class ForeignWorld(World):
    """Also unlisted cables, hubs, unmanaged switches, and port lists that change.

    A host port forwards as soon as it is plugged in, so cycles do form. One of link ports alone
    must not, and any other must end within a few ticks of an agent that has a port on it.
    """

    foreign = FOREIGN

    def __init__(self, seed):
        super().__init__(seed)
        self._ticks_in_a_loop = Counter()

    def faults(self):
        # After a reboot, every port that is not listed forwards.
        return super().faults() | {self.change_port_list: 1, self.reboot_switch: 3}

    def change_port_list(self):
        """Take a port off a list, or put one on. Most cables stay listed."""
        unlisted = [s for medium in self.media for s in medium.sockets if not s.listed]
        socket = self.chance.choice(unlisted) if len(unlisted) > 9 else self._any_socket()
        if not socket.listed or sum(other.listed for other in self.sockets[socket.node]) > 1:
            socket.listed = not socket.listed
            self.restart_agent(socket.node)

    def agent_turn(self):
        agent = super().agent_turn()
        for port, socket in agent.ports if not agent.frozen else ():
            if port.segment and socket.forwards and self._is_on_a_cycle(socket):
                self._ticks_in_a_loop[socket, port.life] += 1
                self.tally["ticks in a loop"] += 1
                if self._ticks_in_a_loop[socket, port.life] > MAX_TICKS_IN_A_LOOP:
                    raise Loop(f"at step {self.steps}, {socket.node} does not block {socket.name}")
            else:
                self._ticks_in_a_loop.pop((socket, port.life), None)

    def _is_on_a_cycle(self, socket):
        joined = Components()
        self._join(
            joined, lambda other: other.forwards and not other.silent and other is not socket
        )
        return not socket.silent and not joined.join(socket.node, socket.medium)

    def check_wires(self, step):
        if not self.has_cycle(lambda socket: socket.forwards):
            return
        links = {
            socket
            for agent in self.agents.values()
            for port, socket in agent.ports
            if socket.medium.kind == CABLE and not port.segment and port.peer
        }
        if self.has_cycle(lambda socket: socket.forwards and socket in links):
            raise Loop(f"at step {self.steps}, by {step.__name__}, through link ports alone")


class TimelyWorld(ForeignWorld):
    """Agents never freeze, and messages arrive in time or not at all. So the daemon knows the
    segments, and none of its orders may close a cycle, even through one of them."""

    had_cycle = True

    def faults(self):
        return {
            self.change_tree: 2, self.cut_or_repair: 3, self.change_port_list: 0.5,
            self.restart_daemon: 0.2, self.lose_management: 0.2, self.heal: 0.5,
        }  # fmt: skip

    def check_wires(self, step):
        has_cycle = self.has_cycle(lambda socket: socket.forwards)
        if has_cycle and not self.had_cycle and step == self.deliver:
            raise Loop(f"at step {self.steps}, by an order")
        self.had_cycle = has_cycle
