"""Cheapest trees in which no path is much longer than the shortest.

`distances` keeps the shortest distances from the roots, `link_filter` picks by them the links that
may be used, and `tree` has the engine keep the cheapest tree over those. `proof` checks the first
two.
"""
