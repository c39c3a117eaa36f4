"""NATS with its MQTT listener, as a real process on free loopback ports."""

import json
import shutil
from pathlib import Path

from harness.brokers import HOST, BrokerProcess, free_port

NATS = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")


class Nats(BrokerProcess):
    """`mqtt` are settings of that block, such as `ack_wait="1s"`; `settings` are the server's."""

    def __init__(self, folder, settings=None, **mqtt):
        super().__init__(folder)
        configuration = {
            "server_name": f"nats-{self.port}",
            "listen": f"{HOST}:{free_port()}",
            "jetstream": {"store_dir": str(self.folder / "store")},
            "mqtt": {"listen": f"{HOST}:{self.port}", **mqtt},
        }
        text = json.dumps(configuration | (settings or {}), indent=1, ensure_ascii=False)
        (self.folder / "nats.conf").write_text(text)

    def start(self):
        command = [NATS, "-c", self.folder / "nats.conf"]
        return self._run(command, self._logs_again("Server is ready"))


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
