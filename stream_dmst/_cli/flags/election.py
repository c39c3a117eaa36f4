"""The flags of `run` that make a daemon a replica."""

import socket
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from stream_dmst._cli.flags.broker import password, tls_context
from stream_dmst._cli.flags.parser import ENVIRONMENT_PREFIX
from stream_dmst._cli.flags.precedence import path, switch, winner, words
from stream_dmst._cli.flags.tree import Flag
from stream_dmst._common.errors import UsageError
from stream_dmst._daemon.election.etcd import Cluster, endpoints
from stream_dmst._daemon.election.options import DEFAULT_LEASE, ElectionOptions

_LONGEST_LEASE, _LONGEST_NAME = 3600, 100
_TLS_SETTINGS = ("etcd_ca_file", "etcd_cert_file", "etcd_key_file")


def _lease(text: str) -> float:
    with suppress(ValueError):
        if 1 <= (seconds := float(text)) <= _LONGEST_LEASE:
            return seconds
    raise ValueError(f"must be from 1 to {_LONGEST_LEASE} seconds, not {text!r}")


def _name(text: str) -> str:
    if len(name := words(text)) > _LONGEST_NAME:
        raise ValueError(f"must be at most {_LONGEST_NAME} characters")
    return name


FLAGS = (
    Flag("etcd", endpoints, "URL[,URL...]", "elect one leader among this network's daemons"),
    Flag("replica", _name, "NAME", "this daemon's name among them (default: the host's)"),
    Flag(
        "lease",
        _lease,
        "SECONDS",
        f"how long a silent leader stays elected (default: {DEFAULT_LEASE:g})",
    ),
    Flag(
        "etcd_username",
        words,
        "NAME",
        f"log in to etcd, with the password in {ENVIRONMENT_PREFIX}ETCD_PASSWORD",
    ),
    Flag("etcd_password_file", path, "FILE", "read that password from this file instead"),
    Flag("etcd_ca_file", path, "FILE", "trust these certificates (PEM) for etcd"),
    Flag("etcd_cert_file", path, "FILE", "a client certificate (PEM) for etcd"),
    Flag("etcd_key_file", path, "FILE", "its private key (default: in --etcd-cert-file)"),
    Flag(
        "trust_state",
        switch,
        "",
        "if no other replica can lead, lead from this state even though it may lack events",
    ),
)


def election(values: Mapping[str, Any]) -> ElectionOptions | None:
    if not (urls := values.get("etcd")):
        _refuse(values, [flag.name for flag in FLAGS], "--etcd")
        return None
    if "broker" not in values:
        raise UsageError("--etcd needs --broker: replicas cannot share an embedded one")
    if winner(values, "state_dir", "no_state") == "no_state" and values["no_state"]:
        raise UsageError("--etcd cannot go with --no-state: each replica needs a stored state")
    if not (is_secure := urls[0].startswith("https:")):
        _refuse(values, list(_TLS_SETTINGS), "an --etcd that begins https://")
    tls = tls_context(values, "etcd_") if is_secure else None
    return ElectionOptions(
        Cluster(urls, tls, values.get("etcd_username"), password(values, "etcd_")),
        values.get("replica") or socket.gethostname(),
        values.get("lease", DEFAULT_LEASE),
        values.get("trust_state", False),
    )


def _refuse(values: Mapping[str, Any], names: list[str], needed: str) -> None:
    for name in names:
        if values.get(name):
            raise UsageError(f"--{name.replace('_', '-')} needs {needed}")
