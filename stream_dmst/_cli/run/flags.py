"""The settings of `run`, and how they become a daemon's `Settings`."""

import argparse
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from stream_dmst._cli.flags import broker as broker_flags
from stream_dmst._cli.flags import election as election_flags
from stream_dmst._cli.flags import tree as tree_flags
from stream_dmst._cli.flags.files import (
    FORMAT_FLAGS,
    add_format_arguments,
    format_options_from,
    with_default_roots,
)
from stream_dmst._cli.flags.parser import ENVIRONMENT_PREFIX, suggestion
from stream_dmst._cli.flags.precedence import (
    add_flags,
    path,
    switch,
    winner,
    words,
)
from stream_dmst._cli.flags.tree import LIMIT_FLAGS, TREE_FLAGS, Flag, one_of, size, whole_number
from stream_dmst._cli.run.own_topics import check_sources
from stream_dmst._common import logs
from stream_dmst._common.addresses import host_and_port, parse_url
from stream_dmst._common.errors import UsageError
from stream_dmst._daemon.agents import rules
from stream_dmst._daemon.settings import Settings
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.sources import (
    SOURCE_FORMATS,
    Source,
    lifetime,
    open_source,
    with_lifetimes,
)
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._mqtt import Broker
from stream_dmst._protocol import ENCODINGS, Topics

_WITHOUT_BROKER = "an embedded broker on loopback"
_SMALLEST_PACKET, _LARGEST_PACKET = 1024, 255 * 2**20
_port = whole_number(0, 65_535)


def http_address(text: str) -> tuple[str, int] | tuple[()]:
    """HOST:PORT; a port alone is on loopback; `off` is the empty tuple."""
    if text.strip().lower() == "off":
        return ()
    host, _, port = text.strip().rpartition(":")
    with suppress(ValueError):  # an IPv6 host may come without its brackets
        host, number = host.strip("[]") or "127.0.0.1", _port(port)
        if "/" not in host and parse_url(host_and_port(host, number), "http"):
            return host, number
    raise ValueError(f"must be HOST:PORT, such as 127.0.0.1:8464, or off, not {text!r}")


def _host_name(text: str) -> str:
    with suppress(UnicodeError):
        if re.fullmatch(r"[\w.-]+", name := text.strip()):
            return name.encode("idna").decode()
    raise ValueError(f"must be a host's name alone, such as noc.example.net, not {text!r}")


def _packet_size(text: str) -> int:
    if not _SMALLEST_PACKET <= (count := size(text)) <= _LARGEST_PACKET:
        raise ValueError(f"must be from 1KiB to 255MiB, not {text!r}")
    return count


def _choice(name: str, choices: tuple[str, ...], meaning: str) -> Flag:
    return Flag(name, one_of(*choices), "|".join(choices), f"{meaning} (default: {choices[0]})")


_GROUPS = {
    "input": (
        Flag("topology", path, "FILE", "the network to start with when none is stored"),
        Flag(
            "source",
            words,
            "FORMAT=TOPIC",
            f"also read another system's topic; repeatable. FORMAT: {', '.join(SOURCE_FORMATS)}",
            repeatable=True,
        ),
        Flag(
            "source_ttl",
            lifetime,
            "[TOPIC=]SECONDS",
            "take down a link that its source has not reported for this long; "
            "with a TOPIC, for that source only; repeatable (default: never)",
            repeatable=True,
        ),
        Flag("ports", path, "FILE", "which interface is which link, for a telegraf source"),
        _choice(
            "retained",
            ("first", "always"),
            "apply retained events only on the first subscription, or at every connection",
        ),
    ),
    "output": (
        _choice("encoding", ENCODINGS, "of changes and snapshots"),
        Flag("agents", switch, "", "also block and unblock switches' ports, through their agents"),
        Flag("coalesce", switch, "", "publish one net change for each batch of events"),
        Flag("max_packet", _packet_size, "SIZE", "split a larger message (default: 512KiB)"),
        Flag(
            "http",
            http_address,
            "HOST:PORT",
            "where to serve metrics, health and the page, or off (default: 127.0.0.1:8464)",
        ),
        Flag(
            "http_host",
            _host_name,
            "NAME",
            "a name by which browsers may reach the page, such as a proxy's; repeatable",
            repeatable=True,
        ),
        Flag(
            "log_level",
            one_of(*logs.LEVELS),
            "|".join(logs.LEVELS),
            "the lowest level to log (default: info); debug follows each event",
        ),
        _choice("log_format", logs.FORMATS, "auto is text on a terminal and JSON otherwise"),
    ),
    "state and session": (
        Flag(
            "state_dir",
            path,
            "DIR",
            "where to keep the network "
            "(default: a folder for this network and broker in ~/.local/state/stream-dmst)",
        ),
        Flag("no_state", switch, "", "keep nothing on disk, and start empty each time"),
        Flag(
            "client_id",
            words,
            "ID",
            "names the session at the broker (default: stream-dmst:PREFIX:NETWORK)",
        ),
        Flag(
            "session_expiry",
            whole_number(1, 2**32 - 1),
            "SECONDS",
            "how long an MQTT 5 broker keeps events for a stopped daemon (default: 14 days)",
        ),
        Flag(
            "embedded_port",
            _port,
            "PORT",
            "the embedded broker's port; if it is taken or 0, any free one (default: 1883)",
        ),
    ),
    "replicas": election_flags.FLAGS,
}
FLAGS = (
    *broker_flags.broker_flags(_WITHOUT_BROKER),
    *TREE_FLAGS,
    *(flag for group in _GROUPS.values() for flag in group),
    *FORMAT_FLAGS,
    *LIMIT_FLAGS,
)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    broker_flags.add_broker_arguments(parser, _WITHOUT_BROKER)
    tree_flags.add_tree_arguments(parser)
    for title, flags in _GROUPS.items():
        add_flags(parser, title, flags)
    add_format_arguments(parser)
    tree_flags.add_limit_arguments(parser)


def warn_of_unknown_variables() -> None:
    """Not an error: Kubernetes makes up such variables for a service named stream-dmst."""
    known = ["CONFIG", "PASSWORD", "ETCD_PASSWORD", *(flag.name.upper() for flag in FLAGS)]
    for variable in os.environ:
        name = variable.removeprefix(ENVIRONMENT_PREFIX)
        if name != variable and name not in known and (hint := suggestion(name.upper(), known)):
            logs.log.warning(f"{variable} is not a setting{hint}")


def daemon_settings(values: Mapping[str, Any]) -> Settings:
    """Reads every file that the values name, so that what is wrong shows before the start."""
    topics = broker_flags.topics(values)
    broker = _broker(values)
    tree = tree_flags.tree_options(values)
    options = format_options_from(values)
    topology = None
    if file := values.get("topology"):
        file = "-" if str(file) == "-" else file
        topology = read_topology(file, options, _warn_of_file, _log_reading)
        tree = with_default_roots(tree, topology)
    tree.require_roots()
    plain = {field.name for field in fields(Settings)} & values.keys()
    given = {name: values[name] for name in plain}
    given.update(
        broker=broker,
        topics=topics,
        tree=tree,
        limits=tree_flags.limits(values),
        state_dir=_state_dir(values, broker, topics),
        topology=topology,
        election=election_flags.election(values),
        sources=_sources(values, options),
    )
    if given.get("http") == ():
        given["http"] = None
    settings = Settings(**given)
    check_sources(settings)
    if settings.agents:
        rules.check_settings(settings)
    return settings


def _broker(values: Mapping[str, Any]) -> Broker | None:
    if "broker" in values:
        return broker_flags.broker(values)
    for name in ("username", "password_file", "ca_file", "cert_file", "key_file", "tls_insecure"):
        if values.get(name):
            raise UsageError(
                f"--{name.replace('_', '-')} needs --broker: the embedded one has no logins or TLS"
            )
    if values.get("mqtt_version") == "5":
        raise UsageError("--mqtt-version 5 needs --broker: the embedded one supports only 3.1.1")
    return None


def _state_dir(values: Mapping[str, Any], broker: Broker | None, topics: Topics) -> Path | None:
    if winner(values, "state_dir", "no_state") == "no_state" and values["no_state"]:
        return None
    if "state_dir" in values:
        return Path(values["state_dir"])
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    if not os.path.isabs(home):
        raise UsageError("there is no home folder for the state: give --state-dir or --no-state")
    place = f"{broker.host}-{broker.port}" if broker else "embedded"
    name = f"{topics.base.replace('/', '+')}@{place}"  # no topic can hold a +
    return Path(home, "stream-dmst", quote(name, safe="+@"))


def _sources(values: Mapping[str, Any], options: FormatOptions) -> list[Source]:
    specs = dict.fromkeys(values.get("source", ()))
    ports, has_topology = values.get("ports"), "topology" in values
    if has_topology:
        options = replace(options, sheet=None)  # that named the topology's sheet
    sources = [open_source(spec, ports, options, _warn_of_file, _log_reading) for spec in specs]
    if options.sheet and not ports:
        raise UsageError("--sheet needs --topology or --ports")
    has_fields = has_topology or any(each.format in ("netjson", "node-link") for each in sources)
    for name in ("column", "quality", "signal"):
        if values.get(name) and not has_fields:
            raise UsageError(f"--{name} needs --topology, or a netjson or node-link --source")
    if "ports" in values and not any(source.format == "telegraf" for source in sources):
        raise UsageError("--ports needs --source telegraf=TOPIC")
    return with_lifetimes(sources, values.get("source_ttl", ()))


def _log_reading(message: str) -> None:
    logs.log.info("topology read", detail=message)


def _warn_of_file(message: str) -> None:
    logs.warn("input warning", detail=message)
