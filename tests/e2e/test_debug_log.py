import json

from harness.clients import send, up


async def test_the_debug_log_follows_an_event_and_other_levels_do_not(broker, daemon):
    running = await daemon(broker, "--root", "r", "--log-level", "debug").start()
    events = [up("r", "a", id="first"), up("r", "a", id="again"), up("r", "a", -1)]
    await send(broker, events)
    acknowledged = await running.logs("message stored and acknowledged")
    lines = [line for line in map(json.loads, running.log.splitlines()) if line["level"] == "debug"]
    (change,) = running.logged("change published")
    lines.remove(change)
    received, first, again, refused, last = lines
    assert (received["topic"], last) == ("dmst/default/links", acknowledged)
    assert {line["packet_id"] for line in lines} == {acknowledged["packet_id"]}
    assert (first["tree_changed"], again["tree_changed"]) == (True, False)
    assert (change["seq"], change["added"], change["cause"]) == (1, 1, first["input"])
    assert '"id": "first"' in first["input"]
    assert refused["detail"].startswith("cost must be")

    await running.stop()
    running.flags[-1] = "info"
    await running.start()
    await send(broker, events)
    await running.reaches("events_total", 2)
    assert '"debug"' not in running.log
