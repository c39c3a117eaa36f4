"""NATS with its MQTT listener, as a real process on free loopback ports."""

import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

from harness.brokers import HOST, free_port
from stream_dmst._mqtt import Broker

NATS = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")


class Nats:
    """It has `Mosquitto`'s interface, and lets anyone in.

    `mqtt` are settings of that block, such as `ack_wait="1s"`; `settings` are the server's own.
    """

    secured = False

    def __init__(self, folder, settings=None, **mqtt):
        self.folder, self.port = Path(folder), free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.process = None
        self.folder.mkdir(parents=True, exist_ok=True)
        configuration = {
            "server_name": f"nats-{self.port}",
            "listen": f"{HOST}:{free_port()}",
            "jetstream": {"store_dir": str(self.folder / "store")},
            "mqtt": {"listen": f"{HOST}:{self.port}", **mqtt},
        }
        text = json.dumps(configuration | (settings or {}), indent=1, ensure_ascii=False)
        (self.folder / "nats.conf").write_text(text)

    def login(self, user, **details):
        return Broker(HOST, self.port, **details)

    def start(self):
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [NATS, "-c", self.folder / "nats.conf"], stdout=log, stderr=log
            )
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline and self.process.poll() is None:
            if "Server is ready" in self.log:
                return self
            time.sleep(0.01)
        self.kill()
        raise AssertionError(f"NATS did not start:\n{self.log}")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)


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
