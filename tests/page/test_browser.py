"""The page in a real browser."""

import json
import random

import pytest

from harness.brokers import free_port
from harness.clients import BASE, down, replace, send, up
from harness.daemons import until
from stream_dmst._daemon.web.page import picture
from tests.page.served import served, star

expect = pytest.importorskip("playwright.async_api").expect
pytestmark = pytest.mark.asyncio(loop_scope="module")

RING = [("r", "a", 1), ("a", "b", 2), ("b", "c", 3), ("r", "c", 10), ("c", "leaf", 1)]
BOTH_WAYS = RING + [(dst, src, cost) for src, dst, cost in RING]


async def evaluate(page, expression):
    """Evaluate JavaScript that may use the page's `model` and `map`."""
    return await page.evaluate(f"import('/page/main.js').then(({{model, map}}) => {expression})")


async def positions(page):
    """Where each node is on the map's canvas."""
    each = "(node) => [node.name, [map.camera.x(node), map.camera.y(node)]]"
    return dict(await evaluate(page, f"[...model.nodes.values()].map({each})"))


async def middle(page, *nodes):
    known = await positions(page)
    return [sum(known[node][axis] for node in nodes) / len(nodes) for axis in (0, 1)]


async def wait_for_colour(page, colour, *nodes):
    """Wait until the canvas has one of the theme's colours midway between these nodes."""
    read = """([x, y, name]) => {
        const canvas = document.getElementById("scene");
        const pixel = [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
        const hex = pixel.map((part) => part.toString(16).padStart(2, "0")).join("");
        return `#${hex}` === getComputedStyle(canvas).getPropertyValue(`--${name}`);
    }"""

    async def is_painted():
        return await page.evaluate(read, [*map(int, await middle(page, *nodes)), colour])

    await until(is_painted, lambda: f"no {colour} at {nodes}")


async def click(page, *nodes):
    x, y = await middle(page, *nodes)
    await page.locator("#overlay").click(position={"x": x, "y": y})


async def find(page, text):
    await page.keyboard.press("/")
    await page.keyboard.type(text)
    await page.keyboard.press("Enter")


async def visit(page, site, detail="all"):
    await page.goto(site.http)
    await page.wait_for_selector(f"body[data-detail={detail}]")


async def test_the_page_shows_changes_forecasts_them_and_moves_no_node(page, broker, daemon):
    running = await daemon(broker, "--root", "r").start()
    await visit(page, running)
    await expect(page.locator("#notice")).to_contain_text("No links yet")
    await send(broker, replace(RING))
    await expect(page.locator("#tree-links")).to_have_text("4")
    await expect(page.locator("#changes li")).to_contain_text("The whole network")
    await until(lambda: evaluate(page, "model.nodes.size === 5"))
    await wait_for_colour(page, "root", "r")
    await wait_for_colour(page, "tree", "b", "c")
    before = await positions(page)

    await click(page, "b", "c")
    card = page.locator("#inspector")
    await expect(card).to_contain_text("Moving 1 link would repair the tree")
    await expect(card.locator("li")).to_have_text(["Tree cost14 (+7)", "− b → c3", "+ r → c10"])  # noqa: RUF001
    await send(broker, down("b", "c"))
    await expect(page.locator("#cost")).to_have_text("14")
    await expect(card).to_contain_text("This link has left the tree")
    await wait_for_colour(page, "tree", "r", "c")

    await click(page, "r", "c")
    await expect(card).to_contain_text("2 nodes would be cut off")
    await send(broker, down("r", "c", id="e9"), b"nonsense")
    await expect(page.locator("#cut-off button")).to_have_text(["c", "leaf"])
    await expect(page.locator("#refused")).to_have_text("1")
    await expect(page.locator("#latency")).to_contain_text("s")
    await page.locator("#changes button", has_text="2 cut off").click()
    await expect(card).to_contain_text("Event e9")
    await until(lambda: evaluate(page, "model.down.size === 2"))
    assert await positions(page) == before


async def test_the_page_reports_a_lost_broker_or_daemon_and_recovers(page, mosquitto, daemon):
    broker = mosquitto()
    running = await daemon(broker, "--root", "r", "--http", f"127.0.0.1:{free_port()}").start()
    await send(broker, replace(RING))
    await visit(page, running)
    await expect(page.locator("#cost")).to_have_text("7")

    running.kill()
    await expect(page.locator("#problem")).to_contain_text("The daemon is not answering")
    await send(broker, up("r", "new", 100))
    await running.start()
    await expect(page.locator("#status")).to_have_text("Live")
    await expect(page.locator("#problem")).to_be_hidden()
    await expect(page.locator("#cost")).to_have_text("107")
    await until(lambda: evaluate(page, "model.nodes.get('new')?.parent?.name === 'r'"))

    broker.stop()
    await expect(page.locator("#status")).to_have_text("No broker")


async def test_the_page_fails_a_cable_both_ways_and_a_node_with_all_its_links(page):
    async with served(roots=("r",)) as site:
        # Were only a -> b lost, the cheapest repair would use b -> a, on the same failed cable.
        cables = [("a", "b", 1), ("b", "a", 1), ("r", "a", 5), ("r", "b", 6), ("b", "c", 1)]
        site.apply(replace(cables))
        await visit(page, site)
        card = page.locator("#inspector")
        await click(page, "a", "b")
        await expect(card).to_contain_text("If it fails, both ways")
        await expect(card).to_contain_text("Tree cost12 (+5)")
        await find(page, "b")
        await expect(card).to_contain_text("1 node would be cut off")
        await card.get_by_text("Show on the map").click()
        await expect(card.locator(".names button")).to_have_text(["c"])


async def test_the_page_shows_drains_and_acting_roots(page, broker, daemon):
    running = await daemon(broker, "--root", "r", "--backup-root", "c").start()
    await send(broker, replace(BOTH_WAYS))
    await visit(page, running)
    await expect(page.locator("#control")).to_be_hidden()
    drains = [{"op": "drain", "node": "a"}, {"op": "drain", "src": "c", "dst": "r", "both": True}]
    await send(broker, drains, topic=f"{BASE}/control", user="operator")
    titles = ["Roots", "Backup in use", "Drained", "Drained links"]
    await expect(page.locator("#control dt")).to_have_text(titles)
    await expect(page.locator("#control dd")).to_have_text(["cr", "c", "a", "c ↔ r"])
    await wait_for_colour(page, "root", "c")
    await expect(page.locator("#legend .drained")).to_be_visible()


async def test_the_page_shows_the_switches_and_the_replica(page, broker, daemon):
    flags = "--agents", "--replica", "<i>one", "--etcd", f"http://127.0.0.1:{free_port()}"
    await visit(page, await daemon(broker, *flags).start())
    lines = ["0", "<i>one: etcd is out of reach"]
    await expect(page.locator("#control dd")).to_have_text(lines)


async def test_the_page_uses_a_topologys_labels_and_coordinates(page, broker, daemon, tmp_path):
    cities = {"1": ("Köln", 7.0, 50.9), "2": ("Berlin", 13.4, 52.5), "3": ("München", 11.6, 48.1)}
    nodes = [{"id": id, "label": name, "x": x, "y": y} for id, (name, x, y) in cities.items()]
    links = [{"source": src, "target": dst} for src, dst in ("12", "23", "34")]
    (file := tmp_path / "cities.json").write_text(
        json.dumps({"nodes": [*nodes, {"id": "4"}], "links": links})
    )
    await visit(page, await daemon(broker, "--topology", file, "--root", "1").start())
    at = await positions(page)
    assert at["1"][0] < at["3"][0] < at["2"][0], "west is left"
    assert at["2"][1] < at["1"][1] < at["3"][1], "north is up"
    await wait_for_colour(page, "node", "4")
    await find(page, "munch")
    await expect(page.locator(".path bdi")).to_have_text(["Köln", "Berlin", "München"])


@pytest.mark.parametrize(
    ("options", "links", "heading", "path", "verdict"),
    [
        ({"roots": ("r",)}, BOTH_WAYS, "from the root", "r a b c leaf", "1 node would be cut off"),
        ({"roots": ("r",), "direction": "in"}, BOTH_WAYS, "to the root", "leaf c b a r", "1 node"),
        ({}, RING, "from the root", "r a b c leaf", "would split in two"),
        ({"objective": "diameter"}, BOTH_WAYS, "from the centre", "b c leaf", "Diameter"),
    ],
    ids=["out", "in", "no roots", "diameter"],
)
async def test_paths_and_forecasts_suit_the_tree(page, options, links, heading, path, verdict):
    async with served(**options) as site:
        site.apply(replace(links))
        await visit(page, site)
        await find(page, "LEA")
        await expect(page.locator("#inspector h2")).to_contain_text(heading)
        await expect(page.locator(".path bdi")).to_have_text(path.split())
        await page.locator(".path li", has_text="leaf").locator("[data-link]").click()
        await expect(page.locator("#inspector")).to_contain_text(verdict)
        await expect(page.locator("#diameter")).to_be_visible(visible="objective" in options)
        await page.keyboard.press("Escape")
        await expect(page.locator("#inspector")).to_be_hidden()


async def test_names_stay_text(page):
    markup = "<img src=x onerror=alert(1)><script>alert(2)</script>"
    async with served(roots=(markup,)) as site:
        site.live.name = markup
        site.apply(up(markup, "__proto__", key=markup, id=markup))
        site.apply(up("\u202eevil\n", "a&b=c#"))
        await visit(page, site)
        await expect(page.locator("#cut-off button")).to_have_text(["a&b=c#", r"\u202eevil\u000a"])
        await find(page, "__proto__")
        await expect(page.locator(".path bdi")).to_have_text([markup, "__proto__"])
        await page.locator("[data-link]").click()
        await expect(page.locator("#inspector")).to_contain_text("1 node would be cut off")
        await page.locator("#changes button").last.click()
        await expect(page.locator("#inspector")).to_contain_text(f"Event {markup}")
        await expect(page.locator("#network")).to_have_text(markup)
        assert await page.locator("img, script").count() == 2, "the logo and main.js"


async def test_the_page_keeps_up_with_bursts_on_two_thousand_nodes(page):
    rng = random.Random(1)
    pairs = [(n, n + step) for n in range(2000) for step in (1, 40) if n + step < 2000]
    links = [(str(a), str(b), rng.randint(1, 9)) for p in pairs for a, b in (p, p[::-1])]

    async def agrees():
        tree = "[...model.tree.values()].map((l) => [l.src.name, l.dst.name, l.cost])"
        shown, cut_off = await evaluate(page, f"[{tree}, model.cutOff.size]")
        wanted = {link[:3] for link in site.network.tree_links()}
        return (set(map(tuple, shown)), cut_off) == (wanted, site.network.cut_off_count)

    async with served(roots=("0",)) as site:
        site.apply(replace(links))
        await visit(page, site)
        before = await positions(page)
        assert len({(round(x / 3), round(y / 3)) for x, y in before.values()}) == 2000
        for burst in (3, 60, 3000, 5):  # the third overflows the daemon's journal
            for src, dst, cost in rng.sample(links, burst):
                site.apply(down(src, dst) if rng.random() < 0.3 else up(src, dst, 10 - cost))
            await until(agrees)
        site.apply({"op": "node_down", "node": "0"})
        await until(agrees)
        await expect(page.locator("#cut-off")).to_contain_text("and 1,799 more")
        assert await positions(page) == before


async def test_the_layout_does_not_depend_on_the_order_of_links(page):
    layouts = []
    for links in (BOTH_WAYS + star(20), (BOTH_WAYS + star(20))[::-1]):
        async with served(roots=("r",)) as site:
            site.apply(replace(links))
            await visit(page, site)
            await wait_for_colour(page, "root", "r")
            layouts.append(await positions(page))
    assert layouts[0] == layouts[1]


async def test_dragging_and_zooming_move_the_map_and_fit_brings_it_back(page):
    async with served(roots=("r",)) as site:
        site.apply(replace(RING))
        await visit(page, site)
        await wait_for_colour(page, "root", "r")
        before = await positions(page)
        await page.mouse.move(500, 700)
        await page.mouse.down()
        await page.mouse.move(540, 680)
        await page.mouse.up()
        assert (await positions(page))["r"] == pytest.approx(
            [before["r"][0] + 40, before["r"][1] - 20]
        )
        scale = await evaluate(page, "map.camera.scale")
        await page.mouse.wheel(0, -100)
        await until(lambda: evaluate(page, f"map.camera.scale > {scale}"))
        await page.click("#fit")
        assert await positions(page) == before


async def test_a_growing_network_is_shown_in_less_detail(page, monkeypatch):
    monkeypatch.setattr(picture, "MAX_LINKS", 10)
    monkeypatch.setattr(picture, "MAX_NODES", 30)
    async with served(roots=("r",)) as site:
        site.apply(replace(RING + star(10)))
        await visit(page, site, "tree")
        await expect(page.locator("#notice")).to_contain_text("15 links are too many")
        await find(page, "leaf")
        await expect(page.locator("#inspector")).to_contain_text("4 hops, cost 7")

        site.apply(replace(star(40)))
        await expect(page.locator("#notice")).to_contain_text("45 nodes are too many")
        await expect(page.locator("#cost")).to_have_text("40")
        await expect(page.locator("#cut-off button")).to_have_text(["a", "b", "c", "leaf"])
        await expect(page.locator("#scene")).to_be_hidden()


async def test_the_page_says_why_a_port_blocks(page, broker, daemon):
    running = await daemon(broker, "--agents").start()
    await visit(page, running)
    port = {"name": "<b>eth1", "life": "x", "open": False, "reason": "loop"}
    report = {"agent": "y", "n": 1, "ticket": "z", "driver": None, "seq": 0, "ports": []}

    async def is_known():
        await send(broker, report | {"segment_ports": [port]}, topic="dmst/default/agents/a/report")
        return await running.metric("switches")

    await until(is_known)
    line = "a <b>eth1 blocking: forwarding would make a loop"
    await expect(page.locator("#control dd").last).to_have_text(line)
