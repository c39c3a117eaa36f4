"""Graphs with a known shape."""

import math
import random


def mesh(side, seed=0, cost=None):
    """A jittered grid, linked both ways with its neighbours. Nodes are 0 to side² - 1."""
    r = random.Random(seed)
    points = [(x + r.random(), y + r.random()) for x in range(side) for y in range(side)]
    links = []
    for node, point in enumerate(points):
        for dx, dy in (0, 1), (1, 0), (1, 1):
            if node // side + dx < side and node % side + dy < side:
                other = node + dx * side + dy
                distance = math.dist(point, points[other])
                for src, dst in (node, other), (other, node):
                    links.append((src, dst, cost or distance * r.uniform(1, 1.3), ""))
    return links


def nested_cycles(count):
    """Node i closes a cycle around all before it. From the root `count + 1`, all must be undone."""
    links = [(count + 1, count, 5)]
    for node in range(1, count + 1):
        links += [(node - 1, node, 0), (node, 0, node)]
    return links
