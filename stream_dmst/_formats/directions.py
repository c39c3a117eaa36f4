"""In which directions a listed link works."""

from enum import Enum, auto
from functools import partial

from stream_dmst._formats.listing import BLANK, Listing
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.states import letters
from stream_dmst._formats.values import truth


class Way(Enum):
    FORWARD = auto()
    BACKWARD = auto()
    BOTH = auto()
    PAIRED = auto()
    """Both ways, but if the reverse is listed too, the two are one link."""


# What a true and a false value mean.
WAY_FLAGS = {
    **dict.fromkeys(
        ("both", "bidirectional", "bidir", "twoway", "undirected", "symmetric"),
        (Way.BOTH, Way.FORWARD),
    ),
    **dict.fromkeys(
        ("directed", "isdirected", "isdirect", "unidirectional"), (Way.FORWARD, Way.BOTH)
    ),
    "oneway": (Way.FORWARD, Way.PAIRED),  # street maps list a two-way link twice
}
_WAY_WORDS = {
    **dict.fromkeys(("undirected", "mutual", "both", "bidirectional", "twoway", "<>"), Way.BOTH),
    **dict.fromkeys(("directed", "forward", "unidirectional", "oneway", ">"), Way.FORWARD),
    **dict.fromkeys(("reverse", "back", "backward", "<"), Way.BACKWARD),
}


def read_ways(links: Listing, usual: Way, directed: bool | None) -> list[Way]:
    if directed is not None:
        return [Way.FORWARD if directed else Way.BOTH] * len(links)
    ways = [usual] * len(links)
    # A later column overrides an earlier one, so the least specific come first.
    for name in ("type", "edgetype", "dir", "direction", *reversed(WAY_FLAGS)):
        if (column := links.column([name])) is None:
            continue
        values = links.columns[column]
        stated = links.read(values, partial(_way, name))
        if name in ("dir", "direction"):
            pairs = zip(values, stated, strict=True)
            if odd := next((value for value, way in pairs if value and not way), None):
                links.warn(f"{links.place(values.index(odd))}: {quoted(odd)} is no known direction")
        ways = [new or old for new, old in zip(stated, ways, strict=True)]
    return ways


def drawn_direction(*, at_source: bool, at_target: bool) -> str:
    """The `direction` of a line in a drawing, by its arrowheads."""
    return "both" if at_source == at_target else "forward" if at_target else "reverse"


def _way(name: str, value: object) -> Way | None:
    if value in BLANK:
        return None
    if name in WAY_FLAGS:
        return WAY_FLAGS[name][not truth(value, name)]
    return _WAY_WORDS.get(letters(str(value)))
