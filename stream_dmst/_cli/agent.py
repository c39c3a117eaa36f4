"""Run one switch: report the links on a Linux bridge's ports, and block and unblock them.

It obeys a daemon that runs with --agents. Name each port that leads to another switch with --port.
The agent probes the bridge's other ports, and blocks one only if it makes a loop. Reach the broker
by another network than these ports.

  stream-dmst agent --broker mqtt://10.0.0.1 --node east --bridge br0 --port lan1 --port lan2:50

Every setting also comes from the environment and from a TOML file, as those of `run` do.
"""

import argparse
import asyncio
import importlib.util
import os
import resource
import shlex
import signal
import sys
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any

from dmst_core._links import MAX_COST
from stream_dmst._cli.flags import broker as broker_flags
from stream_dmst._cli.flags.precedence import add_flags, gather, path
from stream_dmst._cli.flags.tree import Flag, one_of
from stream_dmst._common import logs
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._protocol.agents import checked_switch

_LONGEST_INTERFACE = 15


def _interface(text: str) -> str:
    name = text.strip()
    if not name.isprintable() or not 0 < len(os.fsencode(name)) <= _LONGEST_INTERFACE:
        raise ValueError(f"must be an interface's name, not {text!r}")
    return name


def _port(text: str) -> tuple[str, float | None]:
    name, colon, cost_text = text.partition(":")
    with suppress(ValueError):
        if not colon:
            return _interface(name), None
        if 0 <= (cost := float(cost_text)) <= MAX_COST:
            return _interface(name), int(cost) if cost.is_integer() else cost
    raise ValueError(f"must be IFACE or IFACE:COST, with a cost from 0 to 1e12, not {text!r}")


_SWITCH_FLAGS = (
    Flag("node", checked_switch, "NAME", "this switch's name in the tree"),
    Flag("bridge", _interface, "BRIDGE", "a Linux bridge with STP off"),
    Flag(
        "port",
        _port,
        "IFACE[:COST]",
        "a port to another switch, and the cost of sending on it; repeatable "
        "(default cost: 20,000,000 over its Mbit/s)",
        repeatable=True,
    ),
)
_IGNORE_PORT = Flag(
    "ignore_port",
    _interface,
    "IFACE",
    "never probe or block this port; repeatable",
    repeatable=True,
)
_CONFIG = Flag("config", path, "FILE", "read settings from this TOML file")
_LOG_FLAGS = (
    Flag(
        "log_level",
        one_of(*logs.LEVELS),
        "|".join(logs.LEVELS),
        "the least that is logged (default: info)",
    ),
    Flag(
        "log_format",
        one_of(*logs.FORMATS),
        "|".join(logs.FORMATS),
        "auto, the default, is text on a terminal and JSON otherwise",
    ),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --node NAME --bridge BRIDGE --port IFACE[:COST]... [settings]"
    add_flags(parser, "the switch", [*_SWITCH_FLAGS, _IGNORE_PORT])
    add_flags(parser, "settings", [_CONFIG, *_LOG_FLAGS])
    broker_flags.add_broker_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    flags = (*_SWITCH_FLAGS, _IGNORE_PORT, *_LOG_FLAGS, *broker_flags.broker_flags())
    config = gather([_CONFIG], arguments).get("config")
    values: dict[str, Any] = {"broker": broker_flags.LOCAL_BROKER} | gather(
        flags, arguments, config
    )
    if missing := [f"--{flag.name}" for flag in _SWITCH_FLAGS if not values.get(flag.name)]:
        raise UsageError(f"an agent needs {', '.join(missing)}")
    broker, topics = broker_flags.broker(values), broker_flags.topics(values)
    ports, ignored = _once_each(values["port"]), set(values.get("ignore_port", ()))
    if both := sorted(ignored & ports.keys()):
        raise UsageError(f"{both[0]} is given to both --port and --ignore-port")
    if not importlib.util.find_spec("pyroute2"):
        python = shlex.quote(sys.executable)  # the `pip` on the PATH may be another environment's
        raise Failure(f"the agent needs pyroute2: {python} -m pip install 'pyroute2>=0.9.1'")
    from stream_dmst._agent.agent import Agent

    logs.configure_logging(values.get("log_level", "info"), values.get("log_format", "auto"))
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # up to 3 for each port
    agent = Agent(broker, topics, values["node"], values["bridge"], ports, ignored)
    asyncio.run(_until_stopped(agent.run()))
    return 0


def _once_each(ports: Sequence[tuple[str, float | None]]) -> dict[str, float | None]:
    names = [name for name, _ in ports]
    if twice := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"--port {twice[0]} is given twice")
    return dict(ports)


async def _until_stopped(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
    logs.log.info("stopped; the ports stay as they are")
