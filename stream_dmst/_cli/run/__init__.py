"""Keep the tree of a live network: link events in over MQTT, changes out.

Events are read from PREFIX/NETWORK/links. Changes go to PREFIX/NETWORK/changes, and the whole tree
is retained at PREFIX/NETWORK/tree. For example:

  stream-dmst run --broker mqtt://localhost:1883 --root r --encoding json
  mosquitto_pub -q 1 -t dmst/default/links -m '{"op": "up", "src": "r", "dst": "a", "cost": 5}'

Every setting also comes from the environment (--state-dir is STREAM_DMST_STATE_DIR) and from a
TOML file (state_dir = "..."). Flags win, then the environment.
"""

import argparse
import asyncio
import signal
import sys
from collections.abc import Callable
from types import FrameType

from stream_dmst._cli.flags.files import format_options
from stream_dmst._cli.flags.precedence import add_flags, gather, path
from stream_dmst._cli.flags.tree import Flag
from stream_dmst._cli.run.flags import (
    FLAGS,
    add_run_arguments,
    daemon_settings,
    warn_of_unknown_variables,
)
from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import configure_logging, log
from stream_dmst._common.text import printable
from stream_dmst._daemon.daemon import running, seed
from stream_dmst._daemon.settings import Settings
from stream_dmst._network import Network

_CONFIG = Flag("config", path, "FILE", "read settings from this TOML file")
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--config FILE] [--check] [--broker URL] [--root NODE] [settings]"
    parser.add_argument(
        "--check",
        action="store_true",
        help="check the settings and the files they name, and exit without connecting",
    )
    add_flags(parser, "settings", [_CONFIG])
    add_run_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, _exit_at_once)
    format_options(arguments)  # refuses conflicting flags
    values = gather(FLAGS, arguments, gather([_CONFIG], arguments).get("config"))
    configure_logging(values.get("log_level", "info"), values.get("log_format", "auto"))
    warn_of_unknown_variables()
    settings = daemon_settings(values)
    _warn_of_risks(settings, insecure=values.get("tls_insecure", False))
    if arguments.check:
        _check(settings)
        return 0
    try:
        asyncio.run(_run(settings))
    except (Failure, OSError):
        raise
    except Exception as error:
        log.error("stopped by a fault in stream-dmst; please report it", exc_info=True)
        raise Failure(f"internal error: {error!r}") from None
    return 0


def _exit_at_once(_: int, __: FrameType | None) -> None:
    sys.exit(0)


async def _run(settings: Settings) -> None:
    task = asyncio.current_task()
    assert task
    stop = asyncio.Event()
    _on_stop_signal(task.cancel)
    try:
        async with running(settings):
            _on_stop_signal(stop.set)
            await stop.wait()
    except asyncio.CancelledError:
        log.info("stopped while starting")


def _on_stop_signal(action: Callable[[], object]) -> None:
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, action)


def _warn_of_risks(settings: Settings, insecure: bool) -> None:
    if insecure:
        log.warning("--tls-insecure: anyone on the path can pose as the broker")
    if topology := settings.topology:
        for root in [root for root in settings.tree.roots if root not in topology.nodes][:10]:
            log.warning("a root is not a node of --topology", root=root)
        named = {*settings.tree.backup_roots, *settings.tree.leaves}
        for node in sorted(named - topology.nodes.keys())[:10]:
            log.warning("a backup root or leaf is not a node of --topology", node=node)


def _check(settings: Settings) -> None:
    if settings.topology:
        seed(Network(settings.tree, settings.limits), settings.topology, settings.limits)
    broker = settings.broker.url if settings.broker else "an embedded broker"
    state = f"state in {settings.state_dir}" if settings.state_dir else "no state kept"
    print(printable(f"The settings are valid: {settings.topics.base} on {broker}, {state}."))
