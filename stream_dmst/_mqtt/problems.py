"""Saying in plain words why a connection failed."""

import os
import socket
import ssl

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.library import reason

FAILURE = 0x80
"""Reason codes from this one up are failures."""
TAKEN_OVER, TOO_LARGE = 0x8E, 0x95
_BAD_VERSION, _BAD_CLIENT_ID, _BAD_LOGIN, _NOT_AUTHORIZED, _BANNED = 0x84, 0x85, 0x86, 0x87, 0x8A
_BAD_TOPIC, _NO_RETAIN, _NO_QOS = 0x90, 0x9A, 0x9B


class NoConnack(BrokerError):
    """The broker closed the connection after CONNECT, as some do for an unsupported version."""


class WillQosRefused(BrokerError):
    """The broker refuses a Will Message at QoS 1."""


def connection_problem(broker: Broker, error: BaseException | None, accepted: bool) -> BrokerError:
    url = broker.url
    if isinstance(error, BrokerError):
        return error
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerRefused(f"the certificate of {url} is not trusted: {error.verify_message}")
    if isinstance(error, ssl.SSLError) and not accepted:
        why = (getattr(error, "reason", None) or str(error)).lower().replace("_", " ")
        if "alert" in why and ("certificate" in why or "unknown ca" in why):
            return BrokerRefused(f"{url} wants a client certificate that it trusts: {why}")
        return BrokerError(f"TLS with {url} failed: {why}")
    if accepted:
        return BrokerError(f"lost {url}: {_cause(error)}")
    if error is None or isinstance(error, ConnectionResetError | BrokenPipeError):
        hint = (
            "it may want a client certificate that it trusts, or not use TLS on this port"
            if broker.tls
            else "it may want TLS (mqtts://) or another version of MQTT"
        )
        return NoConnack(f"{url} closed the connection without a CONNACK: {hint}")
    return BrokerError(f"cannot reach {url}: {_cause(error)}")


def connect_refusal(broker: Broker, code: int) -> BrokerError:
    if code == _BAD_VERSION:
        return NoConnack(f"{broker.url} does not support this version of MQTT")
    if code == _NO_RETAIN:
        return no_retain(broker.url)
    if code in (_BAD_LOGIN, _NOT_AUTHORIZED, _BANNED):
        who = f"of {broker.username!r}" if broker.username else "without a user name"
        return BrokerRefused(f"{broker.url} refused the login {who}: {reason(code)}")
    kinds = {_BAD_CLIENT_ID: BrokerRefused, _BAD_TOPIC: BrokerRefused, _NO_QOS: WillQosRefused}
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
