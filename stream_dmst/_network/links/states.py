"""How one link goes from state to state, and the timers that this sets."""

from typing import Any

from stream_dmst._network.links.columns import Columns
from stream_dmst._network.links.dead_links import DeadLinks
from stream_dmst._network.links.deadlines import Deadlines
from stream_dmst._network.links.listings import Listings
from stream_dmst._network.links.nodes import AS_DST, AS_SRC, Nodes
from stream_dmst._network.links.overtaking import HAS_COST, Overtakers
from stream_dmst._network.links.records import DOWN, HELD, MAX_FLAPS, NO_LINK, NO_TS, USABLE
from stream_dmst._network.options import TreeOptions
from stream_dmst._protocol import LinkId, LinkTuple
from stream_dmst._protocol.events import CostAndTtl


class Edit:
    """What one event or timer did to the usable links and the known nodes."""

    def __init__(self, cause: dict[str, Any]) -> None:
        self.cause = cause
        self.links: list[LinkTuple] = []
        self.removed: list[LinkId] = []
        self.nodes: list[str] = []  # became known through a held link, which is not in `links`
        self.forgotten: list[str] = []
        self.stale = False


class LinkStates:
    """`now` and all timers are steady time. A `ts` is Unix time, or `NO_TS`."""

    def __init__(self, options: TreeOptions, max_dead: int) -> None:
        self._options, self._max_dead = options, max_dead
        self._holds_down, self._flap_reset = options.hold_down > 0, options.calm
        self._memory = options.memory
        self.lead = 0.0  # of Unix time over steady time
        self.columns = Columns()
        self.nodes = Nodes(options.forget_after)
        self.expiries = Deadlines()
        self.releases = Deadlines()
        self.dead = DeadLinks(self.columns)
        self.overtakers = Overtakers(self.nodes.known)
        # In the order of change: a large replace is then read and written with far fewer misses.
        self.dirty: dict[LinkId, None] = {}
        self.listings = Listings(self.columns, self.dirty)

    def up_count(self) -> int:
        return self.columns.count - self.dead.size()

    def resize(self, links: int) -> None:
        """Make room for a known number of links, and a few more, which then need no copy."""
        self.columns.resize(links + links // 128)
        self.nodes.resize(links + links // 128)

    def bring_up(
        self,
        link: int,
        link_id: LinkId,
        cost_and_ttl: CostAndTtl,
        ts: float,
        fresh: int,
        now: float,
        edit: Edit,
    ) -> None:
        """`link` is `NO_LINK` for a new one."""
        columns = self.columns
        cost, ttl = cost_and_ttl
        changed = True
        if link == NO_LINK:
            link = columns.add(link_id[0], link_id[1], link_id[2], now)
            self.enter(link, USABLE)
        elif columns.state[link] == DOWN:
            self._return_from_down(link, now, edit)
        else:
            changed = False
        if cost is not None and (changed or not columns.costs(link, cost)):
            columns.set_cost(link, cost)
            changed = True
        if changed and columns.state[link] == USABLE:
            edit.links.append(columns.with_cost(link))
        if ttl is not None:
            self.expiries.set(link, now + ttl)
            changed = True
        elif self.expiries.cancel(link):
            changed = True
        if ts != NO_TS:
            columns.ts[link] = ts
            changed = True
        if changed:
            self.dirty[link_id] = None
        columns.fresh[link] |= fresh | HAS_COST if fresh and cost is not None else fresh

    def reprice(self, link_id: LinkId, cost: float, now: float, edit: Edit) -> None:
        """Set a cost, and leave the link in its state."""
        link = self.columns.find(link_id)
        is_new = link == NO_LINK
        if is_new:
            link = self.columns.add(link_id[0], link_id[1], link_id[2], now)
        elif self.columns.costs(link, cost):
            return
        self.columns.set_cost(link, cost)
        self.dirty[link_id] = None
        if is_new:
            self.add_dead(link)
        elif self.columns.state[link] == USABLE:
            edit.links.append(self.columns.with_cost(link))

    def take_down(self, link_id: LinkId, ts: float, fresh: int, now: float, edit: Edit) -> None:
        columns = self.columns
        link = columns.find(link_id)
        if link == NO_LINK:
            if ts == NO_TS:
                self.overtakers.note(link_id, fresh)
                return
            link = columns.add(link_id[0], link_id[1], link_id[2], now)  # its `up` may yet come
        columns.fresh[link] |= fresh
        if columns.state[link] != DOWN:
            self._go_down(link, now, edit)
        elif ts == NO_TS:
            return
        if ts != NO_TS:
            columns.ts[link] = ts
        self.dirty[link_id] = None
        self.add_dead(link)

    def release(self, link: int, now: float, edit: Edit) -> None:
        self.columns.state[link], self.columns.since[link] = USABLE, now
        edit.links.append(self.columns.with_cost(link))
        self.dirty[self.columns.id(link)] = None

    def enter(self, link: int, state: int) -> None:
        """Change a link's state from down to held or usable."""
        columns = self.columns
        columns.state[link] = state
        columns.src[link] = self.nodes.attach(columns.src[link], link, AS_SRC)
        columns.dst[link] = self.nodes.attach(columns.dst[link], link, AS_DST)

    def move(self, link: int, state: int, now: float, edit: Edit) -> None:
        """Put a link in the state that a leader's row gives. The caller sets its timers again."""
        columns = self.columns
        before = columns.state[link]
        if before == DOWN:
            self.dead.remove(link)
            if state != DOWN:
                self.bring_up_as(link, state, edit)
        elif state == DOWN:
            self._go_down(link, now, edit)
        else:
            self.releases.cancel(link)
            columns.state[link] = state
            if before == USABLE and state == HELD:
                edit.removed.append(columns.id(link))

    def bring_up_as(self, link: int, state: int, edit: Edit) -> None:
        if state == HELD:
            ends = dict.fromkeys((self.columns.src[link], self.columns.dst[link]))
            edit.nodes += [name for name in ends if name not in self.nodes.known]
        self.enter(link, state)

    def hold(self, link: int, since: float) -> None:
        self.releases.set(link, since + self._options.hold(self.columns.flaps[link]))

    def add_dead(self, link: int) -> None:
        last_event = max(self.columns.since[link], self.columns.ts[link] - self.lead)
        self.dead.add(link, last_event + self._memory)
        if self.dead.timers.count > self._max_dead:
            self.forget(self.dead.timers.pop())

    def forget(self, link: int) -> None:
        link_id = self.columns.id(link)
        self.overtakers.note(link_id, self.columns.fresh[link])
        self.columns.remove(link)
        self.dirty[link_id] = None

    def _return_from_down(self, link: int, now: float, edit: Edit) -> None:
        columns = self.columns
        self.dead.remove(link)
        is_held = self._holds_down and columns.flaps[link] > 0
        if is_held:
            if now - columns.since[link] >= self._flap_reset:
                columns.flaps[link] = 1
            self.hold(link, now)
            ends = dict.fromkeys((columns.src[link], columns.dst[link]))
            edit.nodes += [name for name in ends if self.nodes.is_new(name)]
        columns.since[link] = now
        self.enter(link, HELD if is_held else USABLE)

    def _go_down(self, link: int, now: float, edit: Edit) -> None:
        columns = self.columns
        if columns.state[link] == HELD:
            self.releases.cancel(link)
        else:
            edit.removed.append(columns.id(link))
            if now - columns.since[link] >= self._flap_reset:
                columns.flaps[link] = 0
        columns.state[link], columns.since[link] = DOWN, now
        columns.flaps[link] = min(columns.flaps[link], MAX_FLAPS - 1) + 1
        self.expiries.cancel(link)
        if link in self.listings.sources:
            self.listings.set(link, ())
        self.nodes.detach(columns.src[link], link, AS_SRC, now)
        self.nodes.detach(columns.dst[link], link, AS_DST, now)
