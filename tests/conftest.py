"""Fixtures that start real brokers and daemons, and end them with the test."""

import os

import pytest

from harness.brokers import MOSQUITTO, Embedded, Mosquitto
from harness.daemons import DaemonProcess

# Here and in every daemon that a test starts: see `stream_dmst._daemon.access`.
os.environ["DMST_CHECK_ACCESS"] = "1"
# Tests make their own certificates. aiohttp would read the machine's at each daemon's start.
os.environ["SSL_CERT_FILE"] = os.devnull


@pytest.fixture
def mosquitto(tmp_path):
    """Call it, with `Mosquitto`'s options, to start one. Skips the test where there is none."""
    if not MOSQUITTO:
        pytest.skip("Mosquitto is not installed")
    started = []

    def start(**options):
        started.append(Mosquitto(tmp_path / f"broker-{len(started)}", **options).start())
        return started[-1]

    yield start
    for broker in started:
        broker.kill()


@pytest.fixture
def broker(tmp_path):
    """A broker open to all: Mosquitto on the deployed settings, else the embedded one."""
    broker = (Mosquitto(tmp_path / "broker") if MOSQUITTO else Embedded()).start()
    yield broker
    broker.kill()


@pytest.fixture
def daemon(tmp_path):
    """`await daemon(broker, *flags).start()` gives a `DaemonProcess` that is subscribed."""
    made = []

    def make(broker, *flags, **options):
        made.append(DaemonProcess(tmp_path / f"daemon-{len(made)}", broker, *flags, **options))
        return made[-1]

    yield make
    for process in made:
        process.kill()
    for process in made:
        if process.process:
            assert "Traceback" not in process.log
            assert not process.logged("library warning")
