"""`stream-dmst doctor`, against brokers that are well and brokers that are not."""

import asyncio
import re

import pytest

from harness.brokers import password_of
from stream_dmst._cli import main
from stream_dmst._cli.doctor import messages, trial
from stream_dmst._mqtt import Session, connect


@pytest.fixture
def doctor(capsys, monkeypatch):
    """Gives the exit status, and each line by the name of its trial."""

    def run(url, *flags):
        status = main(["doctor", "--broker", url, *flags])
        lines = capsys.readouterr().out.splitlines()
        return status, {line[6:19].strip(): line for line in lines}

    for module in (trial, messages):
        monkeypatch.setattr(module, "QUIET_SECONDS", 1.0)
    return run


def not_ok(lines):
    return {name: line.split()[0] for name, line in lines.items() if not line.startswith("ok")}


def test_the_deployed_broker_passes_and_is_left_as_it_was(mosquitto, doctor, monkeypatch):
    broker = mosquitto(secured=True)
    monkeypatch.setenv("STREAM_DMST_PASSWORD", password_of("daemon"))
    status, lines = doctor(broker.url, "--username", "daemon", "--queue", "1500")
    assert (status, not_ok(lines), len(lines)) == (0, {}, 14)

    async def leftovers():
        login, found = broker.login("daemon"), []
        sessions = set(re.findall(r" as (\S+) \(p5, c0", broker.log))
        assert len(sessions) == 5
        for client_id in sessions:
            async with connect(login, Session(client_id, 0)) as connection:
                await connection.subscribe(["dmst/+/doctor/#"])
                await connection.round_trip()
                found += [*connection.inbox, *[client_id] * connection.session_present]
        return found

    assert asyncio.run(leftovers()) == []
    monkeypatch.setenv("STREAM_DMST_PASSWORD", password_of("producer"))
    status, lines = doctor(broker.url, "--username", "producer")
    assert (status, not_ok(lines)) == (1, {"topics": "FAIL"})
    assert "Use the daemon's login" in lines["topics"]


def test_each_fault_names_its_setting(mosquitto, doctor):
    broker = mosquitto(stock=True, retain_available="false", max_packet_size=100_000)
    status, lines = doctor(broker.url, "--mqtt-version", "3.1.1", "--queue", "1500")
    faults = {"queue": "FAIL", "retain": "FAIL", "packet size": "FAIL", "nagle": "warn"}
    assert (status, not_ok(lines)) == (1, faults)
    assert re.search("only 1,000 of 1,500 .* max_queued_messages", lines["queue"])
    assert "retain_available" in lines["retain"]
    assert "--max-packet 64KiB" in lines["packet size"]
    assert "set_tcp_nodelay" in lines["nagle"]


def test_two_brokers_are_no_cluster(mosquitto, doctor):
    status, lines = doctor(f"{mosquitto().url},{mosquitto().url}", "--queue", "1")
    assert (status, not_ok(lines)) == (1, {"cluster": "FAIL"})
