"""Links and idle nodes as stored rows, whose times are Unix time."""

import json
from collections.abc import Iterable

from stream_dmst._network.links.records import DOWN, HELD, NO_LINK, NO_TS, UNUSED, USABLE
from stream_dmst._network.links.states import Edit, LinkStates
from stream_dmst._network.saved import Delta, Row
from stream_dmst._protocol import LinkId


class Rows:
    def __init__(self, states: LinkStates) -> None:
        self._states = states

    def link(self, link_id: LinkId) -> Row | None:
        states, columns = self._states, self._states.columns
        link = columns.find(link_id)
        if link == NO_LINK:
            return None
        src, dst, key = link_id
        since, flaps = columns.since[link] + states.lead, columns.flaps[link]
        ts = None if columns.ts[link] == NO_TS else columns.ts[link]
        expires = states.expiries.get(link) + states.lead if states.expiries.has(link) else None
        listed_by = states.listings.sources.get(link)
        sources = json.dumps(listed_by) if listed_by else None
        return (
            src, dst, key, columns.cost(link), columns.state[link], since, flaps, ts, expires,
            sources,
        )  # fmt: skip

    def idle_node(self, name: str) -> Row | None:
        since = self._states.nodes.idle_since.get(name)
        return None if since is None else (name, since + self._states.lead)

    def load(self, links: Iterable[Row], idle_nodes: Iterable[Row], now: float) -> float:
        """Returns the newest `ts`. Timers are worked out again, so that changed flags apply.

        Nothing began later than `now`, so a clock that was set back makes no wait longer.
        """
        states, columns = self._states, self._states.columns
        newest, lead = NO_TS, states.lead
        for src, dst, key, cost, state, since, flaps, ts, expires, sources in links:
            if columns.count == columns.capacity:
                states.resize(2 * columns.count + 1024)
            link = columns.add(src, dst, key, min(since - lead, now))
            columns.set_cost(link, cost)
            columns.flaps[link] = flaps
            if ts is not None:
                columns.ts[link] = ts
                newest = max(newest, columns.ts[link])
            if state == DOWN:
                states.add_dead(link)
            else:
                states.enter(link, state)
            if state == HELD:
                states.hold(link, columns.since[link])
            if expires is not None:
                states.expiries.set(link, expires - lead)
            if sources is not None:
                states.listings.set(link, tuple(json.loads(sources)))
                del states.dirty[src, dst, key]
        states.resize(len(columns.src))
        for name, since in idle_nodes:
            states.nodes.make_idle(name, min(since - lead, now))
        states.nodes.dirty.clear()
        return newest

    def follow_links(self, delta: Delta, now: float, edit: Edit) -> float:
        """Take the link rows that a leader has changed. Returns their newest `ts`."""
        states, columns = self._states, self._states.columns
        newest, lead = NO_TS, states.lead
        for link_id in delta.deleted:
            if (link := columns.find(link_id)) != NO_LINK:
                states.move(link, DOWN, now, edit)
                columns.remove(link)
        for src, dst, key, cost, state, since, flaps, ts, expires, sources in delta.written:
            if (link := columns.find((src, dst, key))) == NO_LINK:
                link = columns.add(src, dst, key, now)
                is_usable_as_before = False
                if state != DOWN:
                    states.bring_up_as(link, state, edit)
            else:
                is_usable_as_before = columns.state[link] == USABLE and columns.costs(link, cost)
                states.move(link, state, now, edit)
            columns.set_cost(link, cost)
            columns.since[link], columns.flaps[link] = min(since - lead, now), flaps
            columns.ts[link] = NO_TS if ts is None else ts
            newest = max(newest, columns.ts[link])
            if expires is None:
                states.expiries.cancel(link)
            else:
                states.expiries.set(link, expires - lead)
            if sources is not None or link in states.listings.sources:
                states.listings.set(link, tuple(json.loads(sources or "[]")))
            if state == DOWN:
                states.add_dead(link)
            elif state == HELD:
                states.hold(link, columns.since[link])
            elif not is_usable_as_before:
                edit.links.append(columns.with_cost(link))
        return newest

    def follow_idle_nodes(self, delta: Delta, now: float, edit: Edit) -> None:
        """Call it after `follow_links`, which shows whether a node has a link again."""
        nodes = self._states.nodes
        for name, since in delta.written:
            if name not in nodes.known:
                edit.nodes.append(name)
            nodes.make_idle(name, min(since - self._states.lead, now))
        for (name,) in delta.deleted:
            if name in nodes.idle_since:
                del nodes.known[name], nodes.idle_since[name]
                nodes.timers.cancel(name)
                edit.forgotten.append(name)

    def mark_times_dirty(self) -> None:
        """Mark as dirty each row whose times still matter."""
        states, columns = self._states, self._states.columns
        for link in range(len(columns.src)):
            state = columns.state[link]
            has_timer = state in (DOWN, HELD) or states.expiries.has(link)
            if state != UNUSED and (has_timer or columns.flaps[link]):
                states.dirty[columns.id(link)] = None
        states.nodes.dirty.update(states.nodes.idle_since)
