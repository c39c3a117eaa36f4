"""Saying in plain words why a connection failed."""

import os
import socket
import ssl

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.library import reason

FAILURE = 0x80
"""The lowest reason code that is one."""
TAKEN_OVER, TOO_LARGE = 0x8E, 0x95
_BAD_VERSION, _BAD_CLIENT_ID, _BAD_LOGIN, _NOT_AUTHORIZED, _BANNED = 0x84, 0x85, 0x86, 0x87, 0x8A
_BAD_TOPIC, _NO_RETAIN, _NO_QOS = 0x90, 0x9A, 0x9B


class NoAnswer(BrokerError):
    """The broker hung up on the greeting, as some do on a version of MQTT they do not speak."""


class NoQos(BrokerError):
    """The broker will not take the last will at QoS 1."""


def connection_problem(broker: Broker, error: BaseException | None, greeted: bool) -> BrokerError:
    url = broker.url
    if isinstance(error, BrokerError):
        return error
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerRefused(f"the certificate of {url} is not trusted: {error.verify_message}")
    if isinstance(error, ssl.SSLError) and not greeted:
        why = (getattr(error, "reason", None) or str(error)).lower().replace("_", " ")
        if "alert" in why and ("certificate" in why or "unknown ca" in why):
            return BrokerRefused(f"{url} wants a client certificate that it trusts: {why}")
        return BrokerError(f"TLS with {url} failed: {why}")
    if greeted:
        return BrokerError(f"lost {url}: {_cause(error)}")
    if error is None or isinstance(error, ConnectionResetError | BrokenPipeError):
        hint = (
            "it may want a client certificate that it trusts, or not use TLS on this port"
            if broker.tls
            else "it may want TLS (mqtts://) or another version of MQTT"
        )
        return NoAnswer(f"{url} hung up without an answer: {hint}")
    return BrokerError(f"cannot reach {url}: {_cause(error)}")


def connect_refusal(broker: Broker, code: int) -> BrokerError:
    if code == _BAD_VERSION:
        return NoAnswer(f"{broker.url} does not speak this version of MQTT")
    if code == _NO_RETAIN:
        return no_retain(broker.url)
    if code in (_BAD_LOGIN, _NOT_AUTHORIZED, _BANNED):
        who = f"of {broker.username!r}" if broker.username else "without a user name"
        return BrokerRefused(f"{broker.url} refused the login {who}: {reason(code)}")
    kinds = {_BAD_CLIENT_ID: BrokerRefused, _BAD_TOPIC: BrokerRefused, _NO_QOS: NoQos}
    return kinds.get(code, BrokerError)(f"{broker.url} refused the connection: {reason(code)}")


def no_retain(url: str) -> BrokerRefused:
    return BrokerRefused(
        f"{url} does not retain messages, which the tree and the status need: "
        "allow it (in Mosquitto, retain_available true)"
    )


def subscription_denial(url: str, topic: str, code: int) -> BrokerRefused:
    why = reason(code)
    if code == FAILURE and set(topic) & set(". "):
        why = "it may allow no dot or space in a name"
    return BrokerRefused(f"{url} denied the subscription to {topic}: {why}")


def _cause(error: BaseException | None) -> str:
    if error is None:
        return "the broker closed the connection"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, socket.gaierror | ssl.SSLError):
        return str(error.strerror).lower()
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error)
