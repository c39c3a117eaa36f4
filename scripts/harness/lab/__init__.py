"""Real bridges with an agent on each, in a private namespace: for `scripts/lab` and tests.

`namespace` makes that, `fabric` lays the cables, `traffic` is the hosts, and `lab` runs the rest.
"""
