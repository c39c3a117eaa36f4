"""Run real Linux bridges on a real topology, break their cables, and print each outage.

Each bridge has an agent, and a host that sends a frame every 4 ms. It all lives in a private
namespace, which is gone when this ends. The machine's own interfaces are never touched.
"""

import argparse
import json
import signal
import socket
import sys
import tempfile
from pathlib import Path

from harness.brokers import HOST
from harness.lab.namespace import obstacle, run_inside
from harness.lab.show import show
from harness.lab.topologies import DESCRIPTION, cables_of, germany
from stream_dmst._cli.flags.files import add_format_arguments, format_options
from stream_dmst._cli.flags.tree import argument_type, seconds, whole_number
from stream_dmst._common.errors import Failure
from stream_dmst._common.text import printable
from stream_dmst._formats.files import read_topology

USUAL_PORT = 8464


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/lab", description=__doc__)
    parser.add_argument("file", nargs="?", metavar="FILE", help=f"default: {DESCRIPTION}")
    for flag, parse, default, metavar, meaning in (
        ("--faults", whole_number(0), 60, "N", "how many cables to break and repair"),
        ("--pause", seconds, 2, "SECONDS", "the wait after each step"),
        ("--port", whole_number(0, 65_535), USUAL_PORT, "PORT", "the page's, if it is free"),
    ):
        parser.add_argument(
            flag,
            type=argument_type(parse),
            default=default,
            metavar=metavar,
            help=f"{meaning} (default: {default})",
        )
    add_format_arguments(parser)
    return parser.parse_args()


def listen(port: int) -> socket.socket:
    """A socket made outside the namespace, through which a browser can reach the page inside."""
    try:
        return socket.create_server((HOST, port))
    except OSError:
        return socket.create_server((HOST, 0))


def main() -> int:
    arguments = parse_arguments()
    file = arguments.file
    topology = read_topology(file, format_options(arguments)) if file else germany()
    cables = cables_of(topology)
    if problem := obstacle():
        raise Failure(problem)
    print(printable(file or DESCRIPTION), flush=True)
    with tempfile.TemporaryDirectory(prefix="lab-") as folder, listen(arguments.port) as listener:
        nodes = [
            {"id": node, "label": info.label, "pos": info.position}
            for node, info in topology.nodes.items()
        ]
        links = [{"source": near, "target": far, "cost": cost} for near, far, cost in cables]
        plan = Path(folder, "topology.json")
        plan.write_text(json.dumps({"nodes": nodes, "links": links}))
        page = listener.fileno()
        return run_inside(show, plan, page, arguments.faults, arguments.pause, pass_fds=[page])


if __name__ == "__main__":
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        sys.exit(main())
    except (Failure, OSError) as failure:
        sys.exit(f"lab: {printable(str(failure))}")
    except KeyboardInterrupt:
        sys.exit(130)
