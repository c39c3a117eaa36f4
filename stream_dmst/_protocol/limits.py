"""How large the input may be."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    max_message: int = 128 * 2**20
    max_depth: int = 32
    max_events: int = 100_000
    max_nodes: int = 500_000
    max_links: int = 2_000_000
    max_producers: int = 100_000
