"""RabbitMQ with its MQTT plugins, as a real process. Erlang's ports are on loopback too."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress

from harness.brokers import HOST, BrokerProcess, free_port

# Debian's wrapper on PATH would run it as another user, in the system's folders.
RABBITMQ = shutil.which("rabbitmq-server", path=f"/usr/lib/rabbitmq/bin:{os.environ['PATH']}")
_LOOPBACK = "{" + HOST.replace(".", ",") + "}"


class RabbitMQ(BrokerProcess):
    """It takes some seconds to start."""

    def __init__(self, folder):
        super().__init__(folder)
        web_port = free_port()
        self.web_url = f"ws://{HOST}:{web_port}/ws"
        lines = {
            "listeners.tcp": "none",
            "mqtt.listeners.tcp.1": f"{HOST}:{self.port}",
            "web_mqtt.tcp.ip": HOST,
            "web_mqtt.tcp.port": web_port,
            "log.console": "true",
            "log.file": "false",
        }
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

    def start(self):
        how = {"env": self._environment, "cwd": self.folder}
        self._epmd = subprocess.Popen(["epmd"], **how)
        is_ready = self._logs_again("Server startup complete")
        return self._run([RABBITMQ], is_ready, start_new_session=True, **how)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._epmd.kill()
        self._epmd.wait()
