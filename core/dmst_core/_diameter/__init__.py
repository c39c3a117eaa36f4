"""Spanning trees of least diameter and their best swaps, in undirected graphs.

`trees` is the public interface. Below it all is numbered, in flat arrays (`edges`): `optimum`
builds a tree around the point that `centre` finds, `swaps` reads a tree as `layout` arranges it,
and `forest` keeps one whole while edges come and go.
"""
