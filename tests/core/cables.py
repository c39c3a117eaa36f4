"""A seeded network of small whole costs both ways, whose tree links fail and return."""

from dmst_core import DynamicTree


class Cables:
    def __init__(self, r, root_modes=(None, [0], [0], [0, 1])):
        self.random, size = r, r.choice([15, 30, 60, 150])
        self.max_cost, self.roots = r.choice([1, 2, 3]), r.choice(root_modes)
        span, self.hysteresis = r.choice([4, size]), r.choice([0, 0, 0, 0.25])
        self.costs, self.down = {}, []
        for node in range(1, size):
            for _ in range(r.choice([1, 2, 2])):
                other = r.randrange(max(0, node - span), node)
                self.costs[other, node] = self.new_cost(other)
                self.costs[node, other] = self.new_cost(node)
        self.restart(())

    def new_cost(self, src):
        is_expensive = self.max_cost > 1 and src in (self.roots or ())
        return self.random.randint(1, self.max_cost) + 9 * is_expensive

    def restart(self, prefer):
        links = [(*ends, cost) for ends, cost in self.costs.items()]
        self.tree = DynamicTree(links, self.roots, hysteresis=self.hysteresis, prefer=prefer)

    def step(self):
        r, tree = self.random, self.tree
        chance = r.random()
        if self.down and chance < 0.45:
            links = self.down.pop(r.randrange(len(self.down)))
            self.costs |= {link[:2]: link[2] for link in links}
            tree.update(links)
        elif chance < 0.55:
            ends = r.choice(list(self.costs))
            self.costs[ends] = self.new_cost(ends[0])
            tree.set_link(*ends, self.costs[ends])
        elif tree.links:
            failing = r.sample(tree.links, min(len(tree.links), r.choice([1, 1, 1, 3])))
            ways = [way for s, d, *_ in failing for way in [(s, d), (d, s)][: r.choice([1, 2, 2])]]
            gone = [way for way in dict.fromkeys(ways) if way in self.costs]
            if chance > 0.9:
                tree.if_updated((), gone)
                assert not tree.update()
            self.down.append([(*way, self.costs.pop(way)) for way in gone])
            tree.update(remove=gone)
