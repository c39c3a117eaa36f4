"""Seeded link churn, with a plain model of the network that it leaves."""

import random

import topohub

from harness.clients import down, replace, triples, up
from tests.core.oracles import optimum


class Churn:
    """Germany's research backbone, with a different cost in each direction."""

    root = "0"

    def __init__(self, seed):
        self._random = random.Random(seed)
        self.links = {}
        for edge in topohub.get("sndlib/germany50")["edges"]:
            ends = str(edge["source"]), str(edge["target"])
            for pair in (ends, ends[::-1]):
                self.links[pair] = round(edge["dist"] * self._random.uniform(0.5, 1.5))
        self._pairs = list(self.links)
        self._nodes = {src for src, _ in self._pairs}

    def start(self):
        return replace((*pair, cost) for pair, cost in self.links.items())

    def events(self, count):
        return [self._event() for _ in range(count)]

    def _event(self):
        pair = self._random.choice(self._pairs)
        if self._random.random() < 0.25:
            self.links.pop(pair, None)
            return down(*pair)
        self.links[pair] = self._random.randint(1, 300)
        return up(*pair, self.links[pair])

    def check_optimal(self, tree_links):
        links = {(*pair, cost) for pair, cost in self.links.items()}
        cost, cut_off = optimum(links, [self.root], self._nodes)
        tree = triples(tree_links)
        assert tree <= links
        assert optimum(tree, [self.root], self._nodes) == (cost, cut_off)
        assert len(tree) == len(self._nodes) - len(cut_off) - 1
