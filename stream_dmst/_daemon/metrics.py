"""The metrics of every daemon, and the methods by which a feature adds its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from prometheus_client import (
    CONTENT_TYPE_PLAIN_0_0_4,
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from dmst_core import COMPILED
from stream_dmst import __version__
from stream_dmst._daemon.histogram import Histogram
from stream_dmst._network import Network
from stream_dmst._protocol import REASONS
from stream_dmst._protocol.control import ANY_OPS

CONTENT_TYPE = CONTENT_TYPE_PLAIN_0_0_4
_SECONDS = [float(f"{step}e{power}") for power in range(-6, 1) for step in (1, 2.5, 5)] + [10, 30]
_SIZES = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 10_000, 100_000]


class Metrics:
    def __init__(self, network: Network) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        self._readers: dict[str, Callable[[], float]] = {}
        self._pinned: dict[str, float] = {}
        ProcessCollector(registry=self._registry)
        build = self.gauge("build_info", "The version, and whether the engine is compiled.",
                           "version", "compiled")  # fmt: skip
        build.labels(__version__, str(COMPILED).lower()).set(1)
        self._define_input()
        self._define_speed()
        self._define_tree(network)
        self._define_broker()

    def render(self) -> bytes:
        return generate_latest(self._registry)

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Keep the network's gauges as they are now, while a thread changes it."""
        self._pinned = {name: read() for name, read in self._readers.items()}
        yield
        self._pinned = {}

    def _define_input(self) -> None:
        events = self.counter("events", "Events applied, those without effect included.", "op")
        rejected = self.counter("events_rejected", "Events and messages refused.", "reason")
        self.events = {op: events.labels(op) for op in ANY_OPS}
        self.rejected = {reason: rejected.labels(reason) for reason in REASONS}
        self.stale = self.counter("events_stale", "Events older than what a link had seen.")
        self.ahead = self.counter("events_ahead", "Events whose ts was too far in the future.")
        self.gaps = self.counter("event_gaps", "Events missing from their producer's count.")
        self.retained_skipped = self.counter(
            "retained_skipped", "Retained messages skipped because the state may be newer."
        )
        self.last_event = self.gauge(
            "last_event_timestamp_seconds", "When an event was last applied; 0 before the first."
        )
        self.queue_depth = self.gauge("queue_depth", "Messages received and not yet applied.")

    def _define_speed(self) -> None:
        self.apply = self.histogram("apply_duration_seconds", "Time to apply one event.")
        self.latency = self.histogram(
            "event_latency_seconds", "Time from an event's receipt to publishing its change."
        )
        self.commit = self.histogram("commit_duration_seconds", "Time to store one batch.")
        self.batch_size = self.histogram("batch_size", "Events in one batch.", _SIZES)

    def _define_tree(self, network: Network) -> None:
        self.changes = self.counter("changes", "Change messages.")
        self.links_changed = self.counter(
            "tree_links_changed", "Links added to the tree or removed from it."
        )
        self.snapshots = self.counter("snapshots", "Snapshots published.")

        def trees() -> int:
            return network.node_count - network.cut_off_count - network.tree_link_count

        readings: list[tuple[str, str, Callable[[], float]]] = [
            ("tree_cost", "The total cost of the tree.", lambda: network.cost),
            ("tree_links", "Links in the tree.", lambda: network.tree_link_count),
            ("trees", "Separate trees. Without a root, several mean a split.", trees),
            ("nodes", "Known nodes.", lambda: network.node_count),
            ("links", "Links that the tree may use.", lambda: network.link_count),
            ("held_links", "Links in hold-down.", lambda: network.held_count),
            ("cut_off_nodes", "Nodes that no root reaches.", lambda: network.cut_off_count),
            ("roots_without_links", "Roots with no link that is up.", network.roots_without_links),
        ]  # fmt: skip
        for name, meaning, read in readings:
            self.reading(name, meaning, read)
        if network.options.objective == "diameter":
            meaning = "The longest path in the tree."
            self.reading("tree_diameter", meaning, lambda: network.objective.totals()["diameter"])

    def _define_broker(self) -> None:
        self.connected = self.gauge("broker_connected", "1 while connected and subscribed.")
        self.disconnects = self.counter("broker_disconnects", "Connections to the broker lost.")
        self.sessions_lost = self.counter(
            "sessions_lost", "Times the broker had forgotten the session, and any events in it."
        )
        self.clashes = self.counter(
            "clashes", "Signs of another daemon with this client id or on this network."
        )
        self.denied = self.counter("publishes_denied", "Publishes that the broker refused.")
        self.unconfirmed = self.gauge(
            "publish_queue_depth", "Messages published that the broker has yet to confirm."
        )

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"stream_dmst_{name}", meaning, labels, registry=self._registry)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"stream_dmst_{name}", meaning, labels, registry=self._registry)

    def reading(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        self._readers[name] = read
        gauge = self.gauge(name, meaning)
        gauge.set_function(lambda: self._pinned[name] if self._pinned else read())

    def histogram(self, name: str, meaning: str, buckets: Sequence[float] = _SECONDS) -> Histogram:
        histogram = Histogram(f"stream_dmst_{name}", meaning, buckets)
        self._registry.register(histogram)
        return histogram
