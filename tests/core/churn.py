"""Seeded random operations on a DynamicTree, beside a plain record of what it should hold."""

import random

from dmst_core import DynamicTree

COSTS = {
    "ones": lambda r: 1,
    "tied": lambda r: r.randint(0, 3),
    "negative": lambda r: r.randint(-20, 20),
    "spread": lambda r: r.randint(1, 1000),
    "huge": lambda r: r.choice([1, 2, 10**12 - 1, 10**12]),
    "fractional": lambda r: r.random(),
    "tenths": lambda r: r.randint(1, 8) / 10,
    "mixed": lambda r: r.choice([0, 1, 1.0, 2, 0.5, -1.25, 1 / 3]),
}
ROOTS = {"none": None, "one": [0], "several": [0, 1, 2]}


class Churn:
    """`seen` and `seen_cut_off` are built from the changes alone, as a subscriber would."""

    def __init__(self, seed, size, roots, costs, **options):
        self.random = r = random.Random(seed)
        self.size, self.roots = size, roots
        self.new_cost = lambda: COSTS[costs](r)
        # Links between near nodes nest cycles deeply; links between any make one giant.
        self.span = r.choice([3, size])
        self.usual = int(size * r.choice([1, 1.5, 2.5, 5]))
        self.costs = {self.new_name(): self.new_cost() for _ in range(r.choice([0, self.usual]))}
        self.restart(**options)

    def restart(self, **options):
        """Load a new tree from `costs`."""
        self.tree = DynamicTree(self.links, self.roots, **options)
        self.nodes = {*(self.roots or ()), *(end for name in self.costs for end in name[:2])}
        self.seen = {link.dst: link for link in self.tree.links}
        self.seen_cut_off = set(self.tree.cut_off)

    @property
    def links(self):
        return [(src, dst, cost, key) for (src, dst, key), cost in self.costs.items()]

    def new_name(self):
        src = self.random.randrange(self.size)
        dst = (src + self.random.randint(-self.span, self.span)) % self.size
        return src, dst, self.random.choice(["", "", "", "spare"])

    def old_name(self):
        if self.seen and self.random.random() < 0.5:
            src, dst, _, key = self.random.choice(list(self.seen.values()))
            return src, dst, key
        return self.random.choice(list(self.costs))

    def step(self):
        chance = self.random.random()
        if chance < 0.03:
            change = self.remove_node(self.random.randrange(self.size))
        elif chance < 0.1:
            change = self.batch(*self.random.choices([2, 2, 5, self.size], k=2))
        elif self.random.random() > len(self.costs) / (2 * self.usual):
            change = self.set_link(self.new_name())
        elif chance < 0.35:
            change = self.set_link(self.old_name())
        else:
            name = self.old_name()
            del self.costs[name]
            change = self.tree.remove_link(*name)
        self.follow(change)
        return change

    def set_link(self, name):
        src, dst, key = name
        self.costs[name] = self.new_cost()
        self.nodes |= {src, dst}
        return self.tree.set_link(src, dst, self.costs[name], key)

    def remove_node(self, node):
        self.costs = {name: cost for name, cost in self.costs.items() if node not in name[:2]}
        self.nodes -= {node} - set(self.roots or ())
        return self.tree.remove_node(node)

    def batch(self, coming, going):
        added = {self.new_name(): self.new_cost() for _ in range(coming)}
        removed = self.random.sample(list(self.costs), min(going, len(self.costs)))
        for name in removed:
            del self.costs[name]
        self.costs |= added
        self.nodes |= {end for name in added for end in name[:2]}
        return self.tree.update([(s, d, cost, key) for (s, d, key), cost in added.items()], removed)

    def follow(self, change):
        for link in change.removed:
            assert self.seen.pop(link.dst) == link
        for link in change.added:
            assert link.dst not in self.seen
            self.seen[link.dst] = link
        for link in change.updated:
            old, self.seen[link.dst] = self.seen[link.dst], link
            assert old.cost != link.cost
            assert old._replace(cost=link.cost) == link
        assert not set(change.added) & set(change.removed)
        assert set(change.restored) <= self.seen_cut_off
        assert not set(change.cut_off) & self.seen_cut_off
        self.seen_cut_off = self.seen_cut_off - set(change.restored) | set(change.cut_off)
        assert set(self.seen.values()) == set(self.tree.links)
        assert self.seen_cut_off == set(self.tree.cut_off)
