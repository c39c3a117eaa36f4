"""NATS with its MQTT listener, as a real process on free loopback ports."""

import json
import shutil
import socket
from pathlib import Path

from harness.brokers import HOST, BrokerProcess, free_port

NATS = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")


class Nats(BrokerProcess):
    """`mqtt` are settings of that block, such as `ack_wait="1s"`; `settings` are the server's."""

    def __init__(self, folder, settings=None, **mqtt):
        super().__init__(folder)
        self._nats_port = free_port()
        configuration = {
            "server_name": f"nats-{self.port}",
            "listen": f"{HOST}:{self._nats_port}",
            "jetstream": {"store_dir": str(self.folder / "store")},
            "mqtt": {"listen": f"{HOST}:{self.port}", **mqtt},
        }
        text = json.dumps(configuration | (settings or {}), indent=1, ensure_ascii=False)
        (self.folder / "nats.conf").write_text(text)

    def start(self):
        command = [NATS, "-c", self.folder / "nats.conf"]
        return self._run(command, self._logs_again("Server is ready"))

    def forget(self):
        """While it is stopped: lose every session and retained message."""
        shutil.rmtree(self.folder / "store")

    def limit_queues(self, messages):
        """Keep only this many messages for all sessions together. None is no limit."""
        config = self._ask("STREAM.INFO", {})["config"]
        assert "error" not in self._ask("STREAM.UPDATE", config | {"max_msgs": messages or -1})

    def undelivered(self):
        """The subscriptions whose client is connected, has room, and has messages waiting.

        Each comes with the number of the last message that it was sent.
        """
        return {
            (consumer["name"], consumer["delivered"]["stream_seq"])
            for consumer in self._ask("CONSUMER.LIST", {})["consumers"]
            if consumer.get("push_bound")
            and consumer["num_pending"]
            and consumer["num_ack_pending"] < consumer["config"]["max_ack_pending"]
        }

    def _ask(self, verb, request):
        """A request about the stream that holds MQTT's messages, in NATS's own protocol."""
        body = json.dumps(request)
        with socket.create_connection((HOST, self._nats_port), 30) as connection:
            connection.sendall(
                f'CONNECT {{"verbose": false}}\r\nSUB reply 1\r\n'
                f"PUB $JS.API.{verb}.$MQTT_msgs reply {len(body)}\r\n{body}\r\n".encode()
            )
            with connection.makefile("rb") as lines:
                return json.loads(next(line for line in lines if line.startswith(b"{")))


def nats_cluster(folder, size=3, **mqtt):
    """Its members, not yet started. They take MQTT clients once most of them are up."""
    ports = [free_port() for _ in range(size)]
    routes = [f"nats://{HOST}:{port}" for port in ports]
    return [
        Nats(
            Path(folder, f"member-{port}"),
            {"cluster": {"name": "trial", "listen": f"{HOST}:{port}", "routes": routes}},
            **mqtt,
        )
        for port in ports
    ]
