"""The objective of least diameter, and `/failover`, through a broker."""

from harness.clients import send, tap, triples
from tests.diameter.driving import WHEEL, down, replace, up


async def test_a_swap_is_predicted_made_undone_and_in_the_end_optimised(broker, daemon):
    running = await daemon(broker, "--objective", "diameter", "--optimise-after", 3600).start()
    async with tap(broker) as seen:
        await send(broker, replace(**WHEEL))
        await seen.first(1, "changes")
        worst = (await running.json("/failover"))[0]
        await send(broker, down("ah"), up("ah", 2), down("ah"))
        loaded, swapped, undone, _ = await seen.first(4, "changes")
        await running.stop()
        running.flags[-1] = "0.1"
        await running.start()
        optimised = await seen.sees("changes", cause={"op": "optimise"})

    assert [change["diameter"] for change in (loaded, swapped, undone, optimised)] == [6, 12, 6, 10]
    assert triples(swapped["removed"]) == triples(undone["added"]) == {("a", "h", 2)}
    assert triples(swapped["added"]) == triples(undone["removed"]) == {("a", "b", 6)}
    assert [worst[name] for name in ("removed", "added", "cost", "diameter")] == [
        swapped[name] for name in ("removed", "added", "cost", "diameter")
    ]
