"""Turn a file of events into the change messages that the daemon would publish.

FILE holds JSON Lines, a JSON array or a table with an op column. Each event's ts is the clock,
so ttl, hold-down and forgetting take no real time. Changes are printed as JSON Lines. A bad event
is reported and skipped, and makes the exit status 1.

examples:
  stream-dmst replay monday.jsonl --root core-1
  stream-dmst replay monday.jsonl --root core-1 --hold-down 10 --hysteresis 0.1 | wc -l
  stream-dmst replay faults.csv --topology links.csv --root core-1 --snapshot | tail -1
"""

import argparse
import json
import sys
from collections.abc import Iterable
from dataclasses import replace

from stream_dmst._cli.flags.files import (
    add_format_arguments,
    format_options,
    with_default_roots,
)
from stream_dmst._cli.flags.tree import (
    add_limit_arguments,
    add_tree_arguments,
    argument_type,
    limits,
    seconds,
    tree_options,
)
from stream_dmst._cli.replay.player import Replay
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._common.text import printable
from stream_dmst._formats.event_files import EVENT_FILE_OPTIONS, read_events
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.problems import print_warning, quoted
from stream_dmst._formats.text import display_name
from stream_dmst._formats.topology import FormatOptions, Topology
from stream_dmst._network import Network
from stream_dmst._network.diagnosis import near_names
from stream_dmst._network.options import TreeOptions
from stream_dmst._protocol import Event, Message, Refusal, parse_event


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a file of events, or - for standard input")
    parser.add_argument("--topology", metavar="FILE", help="the network before the first event")
    parser.add_argument(
        "--coalesce", action="store_true", help="print one net change for each array of events"
    )
    parser.add_argument(
        "--until",
        type=argument_type(seconds),
        metavar="TS",
        help="after the last event, advance the clock to this time",
    )
    parser.add_argument("--snapshot", action="store_true", help="end with a snapshot of the tree")
    add_tree_arguments(parser)
    add_limit_arguments(parser, only=("max_depth", "max_nodes", "max_links", "max_producers"))
    add_format_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    values, name = vars(arguments), display_name(arguments.file)
    options, start = tree_options(values), None
    reading = format_options(arguments)
    if topology := _read_topology(arguments, reading):
        reading = replace(reading, sheet=None)  # that named the topology's sheet
        options, start = _with_roots_of(topology, options), _starting_event(topology, arguments)
    network = Network(options, limits(values))
    replay = Replay(
        network,
        refuse=lambda text: print(printable(f"stream-dmst: {name}: {text}"), file=sys.stderr),
        warn=lambda text: print_warning(f"{name}: {text}"),
        coalescing=arguments.coalesce,
    )
    live = arguments.file == "-"
    if start:
        _print(replay.start_from(start), flush=live)
    entries = read_events(arguments.file, reading, limits(values))
    _print(replay.play(entries), flush=live)
    _print(replay.run_until(arguments.until or 0), flush=live)
    if arguments.snapshot:
        _print([network.snapshot(replay.now)], flush=live)
    if not start and network.seq:
        for flag, nodes in options.named_nodes.items():
            for node in sorted(replay.unnamed.intersection(nodes)):
                print_warning(f"{name}: no link names {flag} {quoted(node)}")
    return 1 if replay.refused else 0


def _read_topology(arguments: argparse.Namespace, options: FormatOptions) -> Topology | None:
    if arguments.topology is None:
        for flag in options.flags(beyond=EVENT_FILE_OPTIONS):
            raise UsageError(f"{flag} applies only to the file given by --topology")
        return None
    if arguments.topology == arguments.file == "-":
        raise UsageError("FILE and --topology cannot both be standard input")
    return read_topology(arguments.topology, options)


def _with_roots_of(topology: Topology, options: TreeOptions) -> TreeOptions:
    """The options for this topology. An unknown node may get links later, so it only warns."""
    options = with_default_roots(options, topology)
    for flag, nodes in options.named_nodes.items():
        for node in nodes:
            if node not in topology.nodes:
                print_warning(
                    f"{flag} {quoted(node)} is not in the topology; {near_names(topology, node)}"
                )
    return options


def _starting_event(topology: Topology, arguments: argparse.Namespace) -> Event:
    event = parse_event(topology.replace_event(), limits(vars(arguments)))
    if isinstance(event, Refusal):
        raise Failure(f"{display_name(arguments.topology)}: {event.detail}")
    return event


def _print(messages: Iterable[Message], *, flush: bool) -> None:
    # Escaped to ASCII, so that neither a terminal nor a locale can misread a name.
    encode = json.JSONEncoder(separators=(",", ":")).encode
    for message in messages:
        print(encode(message.as_dict()), flush=flush)
