"""The rules for links and nodes, written plainly: a clock that ticks, and no indexes or timers."""

from dataclasses import dataclass, field


@dataclass
class ModelLink:
    cost: float = 1
    up: bool = False
    usable_from: float = 0
    down_since: float = 0
    last_heard: float = 0
    flaps: int = 0
    expires: float | None = None
    sources: set = field(default_factory=set)


class Model:
    def __init__(self, options, now):
        self.options, self.now = options, now
        self.links = {}
        self.last_linked = {}
        self.stamps = []  # (ts, whether it applies to a given link named by a given source)

    def usable(self):
        return sorted(
            (src, dst, link.cost, key)
            for (src, dst, key), link in self.links.items()
            if link.up and link.usable_from <= self.now
        )

    def tick(self):
        self.now += 1
        self._note_nodes()
        for name, link in self.links.items():
            if link.expires == self.now:
                self._lower(link)
                self._stamp(self._newest(name, None) + 0.5, {name})
        forgotten = self.now - self.options.forget_after
        self.last_linked = {n: time for n, time in self.last_linked.items() if time > forgotten}
        self.links = {
            name: link
            for name, link in self.links.items()
            if link.up
            or self.now < link.last_heard + self.options.memory
            or self.last_linked.keys() >= set(name[:2])
        }
        self.stamps = [stamp for stamp in self.stamps if stamp[0] > self.now - 20]

    def apply(self, event, source=None):
        op, ts = event["op"], event.get("ts")
        if ts is not None and ts > self.now + self.options.max_skew:
            ts = None
        named = {}
        for item in event.get("links", [event] if op in ("up", "down") else []):
            src, dst, key = item["src"], item["dst"], item.get("key", "")
            named[src, dst, key] = item
            if item.get("both"):
                named[dst, src, key] = item

        def covers(name, sender):
            if op == "node_down":
                return event["node"] in name[:2]
            if op != "replace":
                return False
            if source:
                return sender == source
            return event.get("src", name[0]) == name[0] and event.get("dst", name[1]) == name[1]

        for name in {*named, *self.links}:
            if ts is not None and ts < self._newest(name, source):
                continue
            link = self.links.get(name)
            if name in named and op != "down":
                link = self.links.setdefault(name, ModelLink())
                self._raise(link, named[name])
                link.sources |= {source} if source else set()
            elif name in named and link:
                self._lower(link)
                link.last_heard = max(link.last_heard, ts or 0)
            elif link and covers(name, source):
                if source and link.sources != {source}:
                    link.sources.discard(source)
                else:
                    self._lower(link)
                    self._stamp(ts, {name})
            if name in named:
                self._stamp(ts, {name})
        if ts is not None:
            self.stamps.append((ts, covers))
        self._note_nodes()

    def _stamp(self, ts, names):
        if ts is not None:
            self.stamps.append((ts, lambda name, sender: name in names))

    def _newest(self, name, source):
        return max((ts for ts, covers in self.stamps if covers(name, source)), default=0)

    def _note_nodes(self):
        for name, link in self.links.items():
            if link.up:
                self.last_linked |= dict.fromkeys(name[:2], self.now)

    def _raise(self, link, item):
        if item.get("cost") is not None:
            link.cost = item["cost"]
        link.expires = item.get("ttl") and self.now + item["ttl"]
        if not link.up:
            if self.now - link.down_since >= self.options.calm:
                link.flaps = min(link.flaps, 1)
            wait = self.options.hold_down * 2 ** (link.flaps - 1) if link.flaps else 0
            link.up, link.usable_from = True, self.now + min(wait, self.options.longest_hold)

    def _lower(self, link):
        if link.up:
            if self.now - link.usable_from >= self.options.calm:
                link.flaps = 0
            link.up, link.expires, link.sources = False, None, set()
            link.flaps += 1
            link.down_since = link.last_heard = self.now
