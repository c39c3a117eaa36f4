"""The rules of steering, written plainly and worked out from nothing after every step."""

from tests.core.oracles import reachable
from tests.core.stretch.model import usable as within_stretch
from tests.network.test_against_model import outward


class SteeringModel:
    def __init__(self, options):
        self.options = options
        self.roots, self.backups = list(options.roots), list(options.backup_roots)
        self.nodes, self.links, self.stated = set(), set(), {}
        self.newest = {}

    @property
    def leaves(self):
        stated = set().union(*self.stated.values())
        return self.options.leaves | (stated - {*self.roots, *self.backups})

    def is_news(self, subject, ts):
        if ts is not None and ts < self.newest.get(subject, ts):
            return False
        if ts is not None:
            self.newest[subject] = ts
        return True

    def refuses(self, event):
        if event["op"] != "set_roots":
            return event["op"] == "undrain" and event.get("node") in self.leaves - self.nodes
        roots, backups = set(event["roots"]), set(event["backup_roots"])
        needs_root = backups or self.options.max_stretch
        return bool(
            roots & backups or (roots | backups) & self.options.leaves or (needs_root and not roots)
        )

    def obey(self, event):
        ts, put = event.get("ts"), set.add if event["op"] == "drain" else set.discard
        if event["op"] == "set_roots":
            if self.is_news(("roots",), ts):
                self.roots, self.backups = event["roots"], event["backup_roots"]
        elif "node" in event:
            if self.is_news(event["node"], ts):
                put(self.nodes, event["node"])
        else:
            src, dst, key = event["src"], event["dst"], event.get("key", "")
            for link in [(src, dst, key), (dst, src, key)][: 2 if event.get("both") else 1]:
                if self.is_news(link, ts):
                    put(self.links, link)

    def state_leaves(self, event, source):
        if event["op"] == "replace" and not event.keys() & {"src", "dst"}:
            self.stated = (self.stated if source else {}) | {source: set(event.get("leaves", ()))}

    def problem(self, usable):
        """The links that the tree may use, leading away from the roots, and the acting roots."""
        undrained = [link for link in usable if (link[0], link[1], link[3]) not in self.links]
        links = outward(undrained, self.options.direction)
        links = [link for link in links if link[0] not in self.nodes | self.leaves]
        acting = list(self.roots)
        for backup in self.backups:
            if backup not in reachable(links, acting):
                acting.append(backup)
        if self.options.max_stretch:
            links = within_stretch(links, acting, self.options.max_stretch)
        return links, acting
