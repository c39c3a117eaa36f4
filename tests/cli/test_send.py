import asyncio
import io
import json
from pathlib import Path

import pytest

from harness.brokers import free_port
from harness.clients import BASE, down, triples, up
from stream_dmst._cli import main
from stream_dmst._formats.files import read_topology
from stream_dmst._mqtt import connect
from tests.cli.commands import login
from tests.formats.reading import without_reading

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"


@pytest.fixture
def send(capsys, monkeypatch):
    """Runs the command on `content`, given as standard input. Returns status, output and errors."""

    async def run(content, *flags, broker=None, user="producer"):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
        place = (
            login(broker, user) if broker else {"STREAM_DMST_BROKER": f"127.0.0.1:{free_port()}"}
        )
        for name, value in place.items():
            monkeypatch.setenv(name, value)
        status = await asyncio.to_thread(main, ["send", "-", *flags])
        output, errors = capsys.readouterr()
        return status, output, without_reading(errors)

    return run


def lines(*events):
    return "".join(json.dumps(event) + "\n" for event in events)


async def test_a_topology_replaces_the_network_and_events_follow_in_order(mosquitto, daemon, send):
    broker = mosquitto(secured=True)
    running = await daemon(broker, "--root", "r").start()
    await send(lines(up("r", "old")), broker=broker)

    status, out, err = await send("src,dst,cost\nr,a,1\nr,b,5\na,b,1\n", broker=broker)
    assert (status, err) == (0, "")
    assert out == f"Sent a network of 3 nodes and 3 links to {BASE}/links at {broker.url}.\n"
    costs = [up("r", "b", cost) for cost in range(3000, 2, -1)]
    _, out, _ = await send(lines(*costs, down("a", "b")), broker=broker)
    assert out.startswith("Sent 2,999 events ")

    await running.reaches("events_total", 3001)
    tree = await running.json("/tree")
    assert triples(tree["links"]) == {("r", "a", 1), ("r", "b", 3)}
    assert tree["cut_off"] == ["old"]


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_every_format_becomes_one_replace(sample, capsys):
    assert main(["send", str(sample), "--dry-run"]) == 0
    assert json.loads(capsys.readouterr().out) == read_topology(sample).replace_event()


async def test_messages_fit_a_small_packet_limit_and_a_break_says_how_far_it_got(mosquitto, send):
    broker = mosquitto(max_packet_size=1000)
    events = [up("r", f"n{index}") for index in range(100)]
    async with connect(broker.login("daemon")) as listener:
        await listener.subscribe([f"{BASE}/links"])
        status, _, err = await send(lines(*events, up("a", "b", note="x" * 1000)), broker=broker)
        await listener.round_trip()
        received = [event for m in await listener.receive() for event in json.loads(m.payload)]
    assert received == events
    assert status == 1
    assert "more than its limit" in err
    assert "confirmed the first 100 events" in err


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (lines(up("a", "b"), up("a", ""), {"op": "x"}), "line 2: dst is empty (and 1 more)"),
        (lines(up("a", "b")) + '{"op": "up", "src": \n', "line 2: "),
        ("a b -1\n", "from 'a' to 'b' costs -1"),
        ('{"nodes": [{"id": "a"}], "links": []}', "would empty the network"),
        ("", "standard input: "),
    ],
)
async def test_a_bad_file_is_refused_before_connecting(send, content, complaint):
    status, out, err = await send(content)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert complaint in err


async def test_a_topology_flag_on_events_is_a_usage_error(send):
    status, _, err = await send(lines(up("a", "b")), "--undirected")
    assert status == 2
    assert "--undirected" in err


async def test_an_absent_broker_is_a_failure(send):
    status, out, err = await send("a b\n")
    assert (status, out) == (1, "")
    assert "cannot reach" in err


async def test_a_denied_publish_is_a_failure(mosquitto, send):
    status, out, err = await send("a b\n", broker=mosquitto(secured=True), user="subscriber")
    assert (status, out) == (1, "")
    assert f"denied a publish to {BASE}/links" in err


async def test_it_warns_when_no_daemon_is_listening(broker, daemon, send):
    await (await daemon(broker).start()).stop()
    status, _, err = await send("a b\n", broker=broker)
    assert status == 0
    assert "the daemon is offline" in err
    _, _, err = await send("a b\n", "--network", "typo", broker=broker)
    assert "no daemon has published a status on dmst/typo/status" in err
