"""Talking to a broker. `library` alone knows the MQTT client."""

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.connecting import Session, connect
from stream_dmst._mqtt.connection import Connection
from stream_dmst._mqtt.library import Will, matches
from stream_dmst._mqtt.packets import Received
from stream_dmst._mqtt.reconnecting import Backoff, stay_connected

__all__ = [
    "Backoff",
    "Broker",
    "BrokerError",
    "BrokerRefused",
    "Connection",
    "Received",
    "Session",
    "Will",
    "connect",
    "matches",
    "stay_connected",
]
