"""Previews and refused control events: their limits, their replies and their producer's counter."""

from harness.clients import BASE, down, send, tap, up
from stream_dmst._daemon.inbound.control import (
    MAX_QUEUED_PREVIEWS,
    PREVIEWS_IN_ORDER,
)
from tests.e2e.test_steering import CONTROL, with_network

DRAIN = {"op": "drain", "node": "a"}


def preview(request_id, event=DRAIN, **more):
    return {"op": "preview", "id": request_id, "event": event, **more}


def counted(n):
    return {"producer": "p", "n": n}


async def test_a_preview_counts_for_its_producer_and_the_event_inside_does_not(broker, daemon):
    running = await with_network(broker, daemon)
    events = [DRAIN | counted(1), preview(1, DRAIN | counted(50), **counted(2)), DRAIN | counted(3)]
    async with tap(broker, also=["replies"]) as heard:
        await send(broker, events, topic=CONTROL)
        await heard.sees("replies", id=1)
        assert await running.metric("event_gaps_total") == 0
        await send(broker, preview(2, **counted(6)), topic=CONTROL)
        await heard.sees("replies", id=2)
    assert (await running.logs("events lost"))["missing"] == 2


async def test_an_event_that_the_rules_for_agents_refuse_counts_and_gets_its_reply(broker, daemon):
    running = await daemon(broker, "--agents", "--root", "a").start()
    two_roots = {"op": "set_roots", "roots": ["a", "b"]}
    async with tap(broker, also=["replies"]) as heard:
        reports = [
            up("a", "b", **counted(1)),
            up("b", "c", **counted(2)),
            up("a", "c", **counted(3)),
        ]
        await send(broker, reports, topic=f"{BASE}/links/agents/a")
        events = [two_roots | counted(4) | {"id": 0}, preview(1, two_roots, **counted(5))]
        await send(broker, [*events, DRAIN | counted(6) | {"id": 2}], topic=CONTROL)
        replies = await heard.first(3, "replies")
    refused = [(reply["id"], "one root at most" in reply.get("refused", "")) for reply in replies]
    assert refused == [(0, True), (1, True), (2, False)]
    assert await running.metric("events_rejected_total") == 3
    assert await running.metric("event_gaps_total") == 0


async def test_link_events_do_not_wait_for_a_flood_of_previews(broker, daemon):
    await with_network(broker, daemon)
    count = 2 * MAX_QUEUED_PREVIEWS
    in_order = PREVIEWS_IN_ORDER[0]
    async with tap(broker, also=["replies"]) as heard:
        await send(broker, [preview(index) for index in range(count)], topic=CONTROL)
        await send(broker, down("b", "c"))
        (change,) = await heard.first(1, "changes")
        await heard.sees("replies", seq=change["seq"], cost_before=2, cost=6)
    replies = {reply["id"]: reply for reply in heard.on("replies")}
    assert [replies[index]["cost"] for index in range(in_order)] == [7] * in_order
    refused = [reply["refused"] for reply in replies.values() if "refused" in reply]
    assert set(refused) == {"1,000 previews are waiting; try again later"}
    assert MAX_QUEUED_PREVIEWS / 2 < len(refused) < MAX_QUEUED_PREVIEWS
    assert "cost" in replies[in_order]
