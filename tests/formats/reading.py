"""Shared by the tests of every format."""

import re
from pathlib import Path

from stream_dmst._formats.files import parse_topology
from stream_dmst._formats.topology import FormatOptions

SAMPLES = Path(__file__).parent / "samples"
MISREADS = Path(__file__).parent / "misreads"


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def read(text, **options):
    """The topology in `text`, and the warnings about it."""
    warnings = []
    return parse_topology(text, "net", FormatOptions(**options), warnings.append, len), warnings


def links_of(text, **options):
    """Sorted links, without the empty keys, from text that must read without a warning."""
    topology, warnings = read(text, **options)
    assert warnings == []
    return plain(topology)


def without_reading(errors):
    """Standard error without the line that says how a file was read."""
    return re.sub(r"(?m)^stream-dmst: .*: read .* left out\n", "", errors)


def cables(topology):
    """Each cable as `a-b`, or as `a-b:4` if it does not cost 1. Every link must have a reverse."""
    links = set(topology.links)
    assert links == {(dst, src, cost, key) for src, dst, cost, key in links}
    ends = ((f"{src}-{dst}", cost) for src, dst, cost, _ in links if src <= dst)
    return sorted(name if cost == 1 else f"{name}:{cost:g}" for name, cost in ends)


def plain(topology):
    return sorted(tuple(link) if link.key else link[:3] for link in topology.links)
