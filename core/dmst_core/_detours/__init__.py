"""What the loss of a tree link would do, found without touching the tree.

The cheapest tree without one of its edges is a chain of *exchanges* away. A spare edge comes into
the vertex that lacks an edge, and replaces one of those on the cycle that it closes. That edge's
head takes a spare edge in turn, and so on until the edge replaced is the lost one. This is the
augmenting path of weighted matroid intersection.

By the engine's dual values, `prices` makes every exchange cost nothing or more. So `search` can
find the cheapest chain by Dijkstra's algorithm. `named` applies it to a `DynamicTree`.
"""
