"""The flags that say which broker to use, how to log in, and which network on it."""

import argparse
import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from stream_dmst._cli.flags.parser import ENVIRONMENT_PREFIX
from stream_dmst._cli.flags.precedence import (
    add_flags,
    gather,
    path,
    switch,
    words,
)
from stream_dmst._cli.flags.tree import Flag, one_of, whole_number
from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.text import read_text
from stream_dmst._mqtt.broker import DEFAULT_KEEPALIVE, VERSIONS, Broker, split_urls
from stream_dmst._protocol import Topics
from stream_dmst._protocol.topics import checked_network, checked_prefix

LOCAL_BROKER = "mqtt://127.0.0.1:1883"
PASSWORD_VARIABLE = f"{ENVIRONMENT_PREFIX}PASSWORD"
_TLS_SETTINGS = ("ca_file", "cert_file", "key_file", "tls_insecure")


def _url(text: str) -> str:
    split_urls(text)
    return text


def broker_flags(without_broker: str = LOCAL_BROKER) -> tuple[Flag, ...]:
    return (
        Flag(
            "broker",
            _url,
            "URL",
            "mqtt[s]://HOST:PORT or ws[s]://HOST:PORT/PATH; for a cluster, several with commas "
            f"between (default: {without_broker})",
        ),
        Flag("network", checked_network, "NAME", "the network's name in topics (default: default)"),
        Flag("prefix", checked_prefix, "TOPIC", "topics begin PREFIX/NETWORK/ (default: dmst)"),
        Flag("username", words, "NAME", f"log in, with the password in {PASSWORD_VARIABLE}"),
        Flag("password_file", path, "FILE", "read the password from this file instead"),
        Flag("ca_file", path, "FILE", "trust these certificates (PEM) and not the system's"),
        Flag("cert_file", path, "FILE", "a client certificate (PEM)"),
        Flag("key_file", path, "FILE", "its private key (default: in --cert-file)"),
        Flag("tls_insecure", switch, "", "do not verify the broker's certificate"),
        Flag(
            "mqtt_version",
            one_of(*VERSIONS),
            "|".join(VERSIONS),
            "auto tries 5, then 3.1.1 (default: auto)",
        ),
        Flag(
            "keepalive",
            whole_number(1, 65_535),
            "SECONDS",
            f"give up a connection after 1.5 times this silence (default: {DEFAULT_KEEPALIVE})",
        ),
    )


def add_broker_arguments(
    parser: argparse.ArgumentParser, without_broker: str = LOCAL_BROKER
) -> None:
    add_flags(parser, "the broker", broker_flags(without_broker))


def broker_and_topics(arguments: argparse.Namespace) -> tuple[Broker, Topics]:
    """For a command that is a daemon's client: from its flags and the environment."""
    values = {"broker": LOCAL_BROKER} | gather(broker_flags(), arguments)
    return broker(values), topics(values)


def topics(values: Mapping[str, Any]) -> Topics:
    return Topics(**{name: values[name] for name in ("prefix", "network") if name in values})


def broker(values: Mapping[str, Any]) -> Broker:
    secure, _ = split_urls(values["broker"])
    for name in _TLS_SETTINGS:
        if values.get(name) and not secure:
            flag = f"--{name.replace('_', '-')}"
            raise UsageError(f"{flag} needs a --broker that begins mqtts:// or wss://")
    return Broker.at(
        values["broker"],
        tls_context(values) if secure else None,
        username=values.get("username"),
        password=password(values),
        version=values.get("mqtt_version", "auto"),
        keepalive=values.get("keepalive", DEFAULT_KEEPALIVE),
    )


def password(values: Mapping[str, Any], of: str = "") -> str | None:
    """`of` is what the names of another server's settings begin with, such as `etcd_`."""
    file, dashes = values.get(f"{of}password_file"), f"--{of.replace('_', '-')}"
    where = f"{dashes}password-file" if file else f"{ENVIRONMENT_PREFIX}{of.upper()}PASSWORD"
    secret = _password_in(file, where) if file else _password_from_environment(where)
    if not secret:
        return None
    if f"{of}username" not in values:
        raise UsageError(f"{where} needs {dashes}username")
    if len(secret.encode()) >= 2**16:
        raise UsageError(f"the password in {where} is longer than MQTT allows")
    return secret


def _password_from_environment(variable: str) -> str:
    try:
        return os.fsencode(os.environ.get(variable, "")).decode()
    except UnicodeDecodeError:
        raise UsageError(f"{variable} is not UTF-8 text") from None


def _password_in(file: Path, flag: str) -> str:
    if not os.path.exists(file):
        raise Failure(
            f"{flag}: no such file, or no permission to reach it; "
            "the path is not shown, in case it is the password itself"
        )
    try:
        lines = [line for line in read_text(file, "utf-8").split("\n") if line.strip()]
    except FormatError:  # whose message quotes a byte
        raise Failure(f"{flag} {file} is not UTF-8 text") from None
    if len(lines) != 1:
        raise Failure(f"{flag} {file} must hold the password alone, on one line")
    return lines[0]


def tls_context(values: Mapping[str, Any], of: str = "") -> ssl.SSLContext:
    """`of` is as for `password`."""
    ca, certificate, key, insecure = (values.get(of + name) for name in _TLS_SETTINGS)
    dashes = f"--{of.replace('_', '-')}"
    if key and not certificate:
        raise UsageError(f"{dashes}key-file needs {dashes}cert-file")

    def refuse_passphrase() -> NoReturn:
        raise Failure(f"the key in {key or certificate} has a passphrase; give one without")

    loading = f"{dashes}ca-file {ca}"
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:
            loading = f"{dashes}cert-file {certificate}"
            loading += f" with {dashes}key-file {key}" if key else ""
            context.load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        reason = (error.reason or "not in PEM format, or no key").lower().replace("_", " ")
        raise Failure(f"cannot use {loading}: {reason}") from None
    except OSError as error:
        raise Failure(f"cannot use {loading}: {error.strerror}") from None
    if insecure:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
