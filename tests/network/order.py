"""A subscriber that keeps a parent for each node, and looks for a loop after every step."""


def ancestors(parents, node):
    """The node and those above it. It fails on a loop."""
    path = [node]
    while path[-1] in parents:
        path.append(parents[path[-1]])
        assert len(path) <= len(parents) + 1, f"a loop through {path[-1]}"
    return path


def check_order(tree, removed, added, rounds, direction):
    """`tree` is the one before the change. Links start with `src` and `dst`."""
    if direction is None:
        assert list(rounds) == [0] * len(added)
        return

    def as_parents(links):
        return {k[1]: k[0] for k in links} if direction == "out" else {k[0]: k[1] for k in links}

    moves = as_parents(added)
    assert len(moves) == len(added)
    orphans = as_parents(removed).keys() - moves.keys()
    before = {node: parent for node, parent in as_parents(tree).items() if node not in orphans}
    after = before | moves
    assert list(rounds) == [len(moves.keys() & ancestors(after, top)) for top in moves.values()]
    assert list(rounds) == sorted(rounds)
    each_round_backwards = sorted(zip(rounds, range(0, -len(moves), -1), moves, strict=True))
    for order in (moves, [node for _, _, node in each_round_backwards]):
        parents = before.copy()
        for node in order:
            parents[node] = moves[node]
            ancestors(parents, node)
