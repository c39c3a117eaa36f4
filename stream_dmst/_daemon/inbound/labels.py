"""The labels and positions that live maps give nodes, and the flags that name a node by label."""

import json
from collections.abc import Mapping, Sequence

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.settings import Settings
from stream_dmst._formats.sources import Maps
from stream_dmst._formats.topology import NodeInfo, Topology
from stream_dmst._network.saved import Row
from stream_dmst._protocol import Event, Refusal
from stream_dmst._protocol.control import parse_control

_ROW = "labels"
_GONE = ""
"""In place of a source's name: nodes that no map lists any more, but the network still knows."""
_NOTHING = NodeInfo()
Described = dict[str, NodeInfo]


class Labels:
    """Keeps `LiveNetwork.nodes`: the labels from maps, or else those from `--topology`."""

    def __init__(self, settings: Settings, live: LiveNetwork, stored: Mapping[str, str]) -> None:
        self._live, self._flags, self._limits = live, settings.tree, settings.limits
        self._from_file = _described(live.nodes)
        self._names = [s.name for s in settings.sources if isinstance(s.reader, Maps)]
        self.load(stored)
        # The next map may be hours away. Nothing is announced: the first snapshot has the result.
        for event in self._new_roots(Topology([], {}), {}):
            live.network.apply(event, live.clock.now(live.network))

    def load(self, stored: Mapping[str, str]) -> None:
        kept = json.loads(stored.get(_ROW, "{}")) if self._names else {}
        self._by_source: dict[str, Described] = {
            name: {
                node: NodeInfo(label, position and tuple(position))
                for node, (label, position) in kept.get(name, {}).items()
            }
            for name in (_GONE, *self._names)
        }
        self._dirty = False
        self._merge()

    def take(
        self, source: str, topology: Topology, items: Sequence[Event | Refusal]
    ) -> Sequence[Event | Refusal]:
        """Take a map's nodes. Returns its `items`, with what follows from the flags' labels."""
        if not any(isinstance(item, Event) and item.source == source for item in items):
            return items
        before, known = self._live.nodes, self._live.network.nodes
        if (described := _described(topology.nodes)) != self._by_source[source]:
            earlier = self._by_source[_GONE] | self._by_source[source]
            self._by_source[source] = described
            self._by_source[_GONE] = {
                node: info
                for node, info in earlier.items()
                if node in known and node not in topology.nodes
            }
            self._dirty = True
            self._merge()
        leaves = [node for name in self._flags.leaves for node in self._nodes_named(name, topology)]
        items = [
            item._replace(leaves=(*item.leaves, *leaves))
            if isinstance(item, Event) and item.source == source
            else item
            for item in items
        ]
        return [*self._new_roots(topology, before), *items]

    def take_dirty(self) -> list[Row]:
        dirty, self._dirty = self._dirty, False
        return [(_ROW, json.dumps(self._by_source))] if dirty else []

    def _merge(self) -> None:
        nodes = dict(self._from_file)
        for described in self._by_source.values():
            for node, (label, position) in described.items():
                below = nodes.get(node, _NOTHING)
                nodes[node] = NodeInfo(label or below.label, position or below.position)
        self._live.nodes = nodes

    def _new_roots(
        self, topology: Topology, before: Mapping[str, NodeInfo]
    ) -> list[Event | Refusal]:
        """A `set_roots`, if a root is a label that now has a node, or has passed to another."""
        given = (*self._flags.roots, *self._flags.backup_roots)

        def meant(root: str) -> str:
            label = before.get(root, _NOTHING).label
            name = label if label and label in given and root not in given else root
            nodes = self._nodes_named(name, topology)
            if len(nodes) > 1:
                warn("a root's label is not unique", root=name, hint="give the node's id")
            return nodes[0] if len(nodes) == 1 else root

        options = self._live.network.steering.options
        now = {"roots": list(options.roots), "backup_roots": list(options.backup_roots)}
        wanted = {kind: list(map(meant, names)) for kind, names in now.items()}
        if wanted == now:
            return []
        log.info("roots found by their labels", **wanted)
        return [parse_control({"op": "set_roots", **wanted}, self._limits)]

    def _nodes_named(self, name: str, topology: Topology) -> list[str]:
        """The nodes that have this label or alias. None if the name is a node's id."""
        if name in topology.aliases:
            return [topology.aliases[name]]
        if name in topology.nodes or name in self._live.network.nodes:
            return []
        maps = (described for source, described in self._by_source.items() if source != _GONE)
        return list({node: 0 for nodes in maps for node in nodes if nodes[node].label == name})


def _described(nodes: Mapping[str, NodeInfo]) -> Described:
    return {node: info for node, info in nodes.items() if info != _NOTHING}
