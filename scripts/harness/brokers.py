"""Brokers for tests, each a real process on a free loopback port."""

import asyncio
import getpass
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from stream_dmst._mqtt import Broker
from stream_dmst._mqtt.embedded import embedded_broker

DEPLOYED = Path(__file__).parents[2] / "deploy" / "mosquitto"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
HOST = "127.0.0.1"
USERS = ("daemon", "producer", "operator", "subscriber")
_MOST_RESERVED = 50
_reservations = []


def password_of(user):
    return f"s3cret-of-{user}"


def free_port():
    """One below the ports that the system hands out, so it stays free while a server restarts.

    An abstract socket of its name keeps other tests from choosing it while nothing listens on it.
    """
    while True:
        port = random.SystemRandom().randrange(12_000, 32_000)
        reservation = socket.socket(socket.AF_UNIX)
        try:
            if sys.platform == "linux":
                reservation.bind(f"\0stream-dmst-tests/{port}")
            socket.create_server((HOST, port)).close()
        except OSError:
            reservation.close()
            continue
        _reservations.append(reservation)
        if len(_reservations) > _MOST_RESERVED:
            _reservations.pop(0).close()
        return port


class BrokerProcess:
    secured = False

    def __init__(self, folder):
        self.folder, self.port = Path(folder), free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.process = None
        self.folder.mkdir(parents=True, exist_ok=True)

    def login(self, user, **details):
        """What `stream_dmst._mqtt.connect` takes."""
        if self.secured:
            details = {"username": user, "password": password_of(user)} | details
        return Broker(HOST, self.port, **details)

    def _run(self, command, is_ready, **popen):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **popen)
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and self.process.poll() is None:
            if is_ready():
                return self
            time.sleep(0.01)
        self.kill()
        raise AssertionError(f"{type(self).__name__} did not start:\n{self.log}")

    def _logs_again(self, line):
        before = self.log.count(line) if self.process else 0
        return lambda: self.log.count(line) > before

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        """Cleanly, so that it saves its sessions."""
        self.process.terminate()
        self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)


class Mosquitto(BrokerProcess):
    """Runs on deploy/mosquitto's settings, unless `stock`; `settings` replace single ones.

    With `secured` it has the deployed ACL, plus `acl`, and its users. Without, anyone may log in.
    """

    def __init__(self, folder, *, secured=False, stock=False, acl=None, **settings):
        super().__init__(folder)
        self.secured = secured
        deployed = "" if stock else (DEPLOYED / "stream-dmst.conf").read_text()
        lines = {"listener": f"{self.port} {HOST}", "user": getpass.getuser()}
        lines |= dict(re.findall(r"^(\w+) (.*)$", deployed, re.MULTILINE))
        lines |= {"persistence_location": f"{self.folder}/", "log_dest": "stderr"}
        lines |= self._logins(acl) if secured else self._no_logins()
        text = "".join(f"{k} {v}\n" for k, v in (lines | settings).items() if v is not None)
        (self.folder / "mosquitto.conf").write_text(text)

    def _no_logins(self):
        return {"allow_anonymous": "true", "password_file": None, "acl_file": None}

    def _logins(self, acl):
        passwords, acl_file = self.folder / "passwords", DEPLOYED / "stream-dmst.acl"
        passwords.write_text("".join(f"{user}:{password_of(user)}\n" for user in USERS))
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
        if acl:
            text = acl(acl_file.read_text())
            (acl_file := self.folder / "acl").write_text(text)
        return {"password_file": passwords, "acl_file": acl_file}

    def start(self):
        return self._run([MOSQUITTO, "-c", self.folder / "mosquitto.conf"], self._listens)

    def _listens(self):
        with suppress(OSError), socket.create_connection((HOST, self.port)):
            return True

    def forget(self):
        """While it is stopped: lose every session and retained message."""
        (self.folder / "mosquitto.db").unlink(missing_ok=True)


class Embedded:
    """The product's own broker, with the part of `Mosquitto`'s interface that it can offer."""

    secured = False

    def start(self):
        started, self._stop = threading.Event(), threading.Event()

        async def serve():
            async with embedded_broker(free_port()) as broker:
                self.port, self.url = broker.port, broker.url
                started.set()
                await asyncio.to_thread(self._stop.wait)

        self._thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
        self._thread.start()
        assert started.wait(60)
        return self

    def login(self, user, **details):
        return Broker(HOST, self.port, **details)

    def kill(self):
        self._stop.set()
        self._thread.join()
