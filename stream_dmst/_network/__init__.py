"""Everything between an event and its change. The code is synchronous, and is given the time.

    network = Network(options, limits, store.load(), now)
    for item in decode(payload, limits):
        outcome = network.apply(item, now)
        if outcome.update:
            payloads = encoder.encode(network.announce(outcome.update))
    store.commit(network.take_dirty())

At `network.next_deadline()`, call `advance` and `take_job`, and announce their updates too.
"""

from stream_dmst._network.changes import Update, coalesce
from stream_dmst._network.network import Network
from stream_dmst._network.objective import Job, Objective
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.processor import Outcome
from stream_dmst._network.saved import Dirty, Saved

__all__ = [
    "Dirty",
    "Job",
    "Network",
    "Objective",
    "Outcome",
    "Saved",
    "TreeOptions",
    "Update",
    "coalesce",
]
