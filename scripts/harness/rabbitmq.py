"""RabbitMQ with its MQTT plugins, as a real process. Erlang's ports are on loopback too."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from harness.brokers import HOST, free_port
from stream_dmst._mqtt import Broker

# Debian's wrapper on PATH would run it as another user, in the system's folders.
RABBITMQ = shutil.which("rabbitmq-server", path=f"/usr/lib/rabbitmq/bin:{os.environ['PATH']}")
_LOOPBACK = "{" + HOST.replace(".", ",") + "}"


class RabbitMQ:
    """It has `Mosquitto`'s interface, lets anyone in, and takes some seconds to start."""

    secured = False

    def __init__(self, folder, settings=None):
        self.folder, self.port, web_port = Path(folder), free_port(), free_port()
        self.url, self.web_url = f"mqtt://{HOST}:{self.port}", f"ws://{HOST}:{web_port}/ws"
        self.process = self._epmd = None
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = {
            "listeners.tcp": "none",
            "mqtt.listeners.tcp.1": f"{HOST}:{self.port}",
            "web_mqtt.tcp.ip": HOST,
            "web_mqtt.tcp.port": web_port,
            "log.console": "true",
            "log.file": "false",
        } | (settings or {})
        (self.folder / "rabbitmq.conf").write_text(
            "".join(f"{name} = {value}\n" for name, value in lines.items())
        )
        (self.folder / "plugins").write_text("[rabbitmq_mqtt,rabbitmq_web_mqtt].\n")
        confined = f"-start_epmd false -kernel inet_dist_use_interface {_LOOPBACK}"
        self._environment = os.environ | {
            "HOME": str(self.folder),
            "ERL_EPMD_ADDRESS": HOST,
            "ERL_EPMD_PORT": str(free_port()),
            "RABBITMQ_NODENAME": f"rabbit-{self.port}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(self.folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(self.folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(self.folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(self.folder / "data"),
            "RABBITMQ_LOG_BASE": str(self.folder),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": f"{confined} +sbwt none +sbwtdcpu none",
        }

    def login(self, user, **details):
        return Broker(HOST, self.port, **details)

    def start(self):
        with (self.folder / "log").open("w") as log:
            how = {"env": self._environment, "stdout": log, "stderr": log, "cwd": self.folder}
            self._epmd = subprocess.Popen(["epmd"], **how)
            self.process = subprocess.Popen([RABBITMQ], start_new_session=True, **how)
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and self.process.poll() is None:
            if "Server startup complete" in self.log:
                return self
            time.sleep(0.1)
        self.kill()
        raise AssertionError(f"RabbitMQ did not start:\n{self.log}")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)
        self.kill()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._epmd.kill()
        self._epmd.wait()
