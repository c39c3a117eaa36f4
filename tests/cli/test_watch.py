import json
import signal

from harness.brokers import free_port
from harness.clients import BASE, down, replace, send, tap, triples, up
from tests.cli.commands import Command, login

TRIANGLE = replace([("r", "a", 1), ("a", "b", 2), ("r", "b", 5), ("b", "a", 1)])


async def test_it_tells_each_change_and_when_the_daemon_is_gone(mosquitto, daemon, tmp_path):
    broker = mosquitto(secured=True)
    running = await daemon(broker, "--root", "r").start()
    await send(broker, TRIANGLE)
    async with tap(broker) as recorder:
        await recorder.sees("tree", seq=1)
    with Command(tmp_path, "watch", env=login(broker, "subscriber")) as watch:
        await watch.prints("a tree of 2 links")
        await send(broker, down("r", "a"), down("r", "b"), up("r", "\x1b[2J\nx", 0.5))
        await watch.prints("cost 0.5")
        await running.stop()
        await watch.prints("no daemon is online for dmst/default")
        watch.process.send_signal(signal.SIGINT)
        assert await watch.exited() == 130

    told = [" ".join(line[10:].partition("  in ")[0].split()) for line in watch.out.splitlines()]
    assert told[3:6] == ["down r -> a cost 6 (+3)", "- r -> a 1", "+ r -> b 5"]
    assert told[6:8] == ["~ 1 link reversed", "down r -> b cost 0 (-6)"]
    assert told[-3] in ("cut off: a, b", "cut off: b, a")
    assert told[-1] == r"+ r -> \x1b[2J\nx 0.5"
    assert "\x1b" not in watch.out
    assert "Traceback" not in watch.err


async def test_json_lines_are_the_daemons_changes_after_the_whole_tree(broker, daemon, tmp_path):
    await daemon(broker, "--root", "r").start()
    await send(broker, TRIANGLE)
    async with tap(broker) as recorder:
        await recorder.sees("tree", seq=1)
        with Command(tmp_path, "watch", "--json", env=login(broker, "subscriber")) as watch:
            await watch.prints('"seq":1')
            await send(broker, down("r", "a", id="e7"))
            await watch.prints('"seq":2')
        published = await recorder.sees("changes", seq=2)
    first, second = map(json.loads, watch.out.splitlines())
    assert first["cause"] == {"op": "snapshot"}
    assert triples(first["added"]) == {("r", "a", 1), ("a", "b", 2)}
    assert second == published


async def test_it_tells_what_is_drained_and_which_roots_act(broker, daemon, tmp_path):
    async def steer(event):
        await send(broker, event, topic=f"{BASE}/control", user="operator")

    await daemon(broker, "--root", "r", "--backup-root", "a").start()
    await send(broker, TRIANGLE)
    with Command(tmp_path, "watch", env=login(broker, "subscriber")) as watch:
        await watch.prints("links, roots: r")
        await steer({"op": "drain", "src": "r", "dst": "b", "both": True})  # which moves nothing
        await watch.prints("drained: b <-> r")
        await steer({"op": "drain", "node": "a"})
        await watch.prints("drained a")
        await watch.prints("drained: a, b <-> r")
        await steer({"op": "undrain", "node": "a"})
        await send(broker, {"op": "node_down", "node": "r"})
        await watch.prints("roots: r, a")


async def test_an_absent_broker_gets_one_line(tmp_path):
    with Command(tmp_path, "watch", "--broker", f"mqtt://127.0.0.1:{free_port()}") as watch:
        assert await watch.exited() == 1
    assert watch.err.startswith("stream-dmst: cannot reach")
    assert watch.err.count("\n") == 1
