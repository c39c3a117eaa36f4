"""Talking to a broker. `connection` alone knows the MQTT client."""

from stream_dmst._mqtt.backoff import Backoff
from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.connection import Connection, Received, Session, connect, matches

__all__ = [
    "Backoff",
    "Broker",
    "BrokerError",
    "BrokerRefused",
    "Connection",
    "Received",
    "Session",
    "connect",
    "matches",
]
