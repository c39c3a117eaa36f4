"""Operators at work on a real daemon, behind Mosquitto with the shipped ACL."""

import json
import re

from harness.clients import BASE, down, holds, mirror_of, send, tap, up
from harness.daemons import until
from tests.cli.commands import Command, login

CONTROL = f"{BASE}/control"
# b is cheapest by way of a, and c hangs on b alone.
CABLES = [
    up(*cable, both=True) for cable in (("r", "a", 1), ("a", "b", 1), ("r", "b", 5), ("b", "c", 1))
]
CHEAPEST = {("r", "a", 1), ("a", "b", 1), ("b", "c", 1)}
ROUND_A = {("r", "a", 1), ("r", "b", 5), ("b", "c", 1)}


async def command(folder, broker, *arguments, user="operator"):
    """Its exit status, and all that it printed."""
    with Command(folder, *arguments, env=login(broker, user)) as running:
        return await running.exited(), running.out + running.err


async def with_network(broker, daemon, *flags):
    running = await daemon(broker, "--root", "r", *flags).start()
    await send(broker, CABLES)
    await running.reaches("events_total", len(CABLES))
    return running


async def test_drain_says_what_will_move_and_is_stored_when_it_returns(mosquitto, daemon, tmp_path):
    broker = mosquitto(secured=True)
    running = await with_network(broker, daemon, "--coalesce")
    forecast = "Draining a changes the tree:\n  - a -> b  1\n  + r -> b  5\n  cost 3 -> 7\n"
    assert await command(tmp_path, broker, "drain", "a", "--dry-run") == (0, forecast)
    assert await running.metric("tree_depth") == 3
    assert await command(tmp_path, broker, "drain", "a") == (0, f"{forecast}Drained a.\n")
    running.kill()
    await running.start()
    assert [await running.metric(name) for name in ("drained_nodes", "tree_depth")] == [1, 2]
    async with mirror_of(broker) as mirror:
        await holds(mirror, ROUND_A)
        assert mirror.drained == {"a"}
        status, said = await command(tmp_path, broker, "undrain", "a")
        assert (status, said.splitlines()[-2:]) == (0, ["  cost 7 -> 3", "Undrained a."])
        await holds(mirror, CHEAPEST)
        said = "Draining r <-> b moves nothing.\nDrained r <-> b.\n"
        assert await command(tmp_path, broker, "drain", "r", "b") == (0, said)
        await until(lambda: mirror.drained_links == {("r", "b", ""), ("b", "r", "")})
        assert not mirror.drained


async def test_drain_needs_force_to_cut_a_node_off_or_to_miss(mosquitto, daemon, tmp_path):
    broker = mosquitto(secured=True)
    running = await with_network(broker, daemon)
    for arguments, objection in (
        (["b"], "it would cut off 'c'"),
        (["B"], "'B' is not a known node"),
        (["a", "b", "--key", "k"], "no such link is up from 'a' to 'b', only with key ''"),
    ):
        status, said = await command(tmp_path, broker, "drain", *arguments)
        assert (status, objection in said) == (1, True), said
    assert await running.metric("events_total", op="drain") == 0
    status, said = await command(tmp_path, broker, "drain", "b", "--force")
    assert (status, "  cut off: c\n" in said) == (0, True)
    assert (await running.json("/tree"))["cut_off"] == ["c"]


async def test_a_cable_needs_its_key_only_beside_another(broker, daemon, tmp_path):
    running = await with_network(broker, daemon)
    await send(broker, [up("a", "c", 9, key="lan1:lan4"), up("r", "a", 9, key="radio")])
    await running.reaches("events_total", len(CABLES) + 2)
    status, said = await command(tmp_path, broker, "drain", "r", "a")
    assert (status, "give --key '' or 'radio'" in said) == (1, True), said
    for op, count in (("drain", 2), ("undrain", 0)):
        status, said = await command(tmp_path, broker, op, "a", "c")
        assert (status, said.endswith("rained a <-> c [lan1:lan4].\n")) == (0, True), said
        assert await running.metric("drained_links") == count


async def test_two_drains_that_are_each_safe_do_not_both_pass(broker, daemon):
    running = await with_network(broker, daemon)
    careful = {"op": "drain", "dst": "b", "keep_connected": True}
    async with tap(broker) as heard:
        await send(broker, [careful | {"src": "a"}, careful | {"src": "r"}], topic=CONTROL)
        (refusal,) = await heard.first(1, "rejected")
    assert refusal["detail"] == "it would cut off 'b' and 1 more"
    assert [await running.metric(name) for name in ("drained_links", "cut_off_nodes")] == [1, 0]


async def test_only_an_operator_steers_and_send_keeps_the_order(mosquitto, daemon, tmp_path):
    broker = mosquitto(
        secured=True, acl=lambda text: f"{text}\nuser operator\ntopic write {BASE}/links\n"
    )
    running = await with_network(broker, daemon)
    async with tap(broker, user="operator") as heard, mirror_of(broker) as mirror:
        await send(broker, {"op": "drain", "node": "a"})
        await heard.sees("rejected", detail="drain belongs on the control topic")
        status, said = await command(tmp_path, broker, "drain", "a", user="producer")
        assert (status, "nothing was changed" in said) == (1, True), said

        events = [{"op": "set_roots", "roots": ["a"], "backup_roots": ["c"]}, down("b", "c")]
        events += [{"op": "drain", "node": "a"}]
        (tmp_path / "plan.jsonl").write_text("\n".join(map(json.dumps, events)))
        assert (await command(tmp_path, broker, "send", "plan.jsonl"))[0] == 0
        await holds(mirror, {("c", "b", 1), ("b", "r", 5)})
        changes = [(c["cause"]["op"], c.get("roots")) for c in await heard.first(3, "changes")]
        assert changes == [("set_roots", ["a"]), ("down", ["a", "c"]), ("drain", None)]
        assert mirror.roots == ("a", "c")
    assert [await running.metric(f"acting_{n}") for n in ("roots", "backup_roots")] == [2, 1]


async def test_under_an_acl_without_control_the_daemon_works_and_drain_says_why_not(
    mosquitto, daemon, tmp_path
):
    def without_steering(text):
        return re.sub(r"topic (read dmst/\+/control|write dmst/\+/replies)\n", "", text)

    broker = mosquitto(secured=True, acl=without_steering)
    running = await with_network(broker, daemon)
    status, said = await command(tmp_path, broker, "drain", "a", "--timeout", "1")
    assert (status, len(said.splitlines()), "ACL" in said) == (1, 1, True), said
    assert (await running.get("/readyz"))[0] == 200
    assert await running.metric("tree_cost") == 3
