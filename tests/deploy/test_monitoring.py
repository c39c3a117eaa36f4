import json
import re
import subprocess
from contextlib import contextmanager

import aiohttp
import yaml

from harness.brokers import free_port
from harness.clients import send, up
from harness.daemons import until
from tests.deploy.files import DEPLOY, PROJECT, output_of, read_yaml
from tests.tools import tool

RULES = read_yaml("prometheus/alerts.yml")["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/stream-dmst.json").read_text())
MANUAL = PROJECT / "docs/reference/monitoring.md"


@contextmanager
def prometheus(folder, targets):
    """A real one on the shipped configuration, in a hurry. `targets` maps names to daemons."""
    config = read_yaml("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "250ms", "evaluation_interval": "250ms"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [
        {"targets": [running.http.removeprefix("http://")], "labels": {"instance": name}}
        for name, running in targets.items()
    ]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    server = subprocess.Popen(
        [tool("prometheus"), *flags, f"--web.listen-address={address}"], cwd=folder
    )

    async def ask(route, **query):
        """None while it is starting."""
        assert server.poll() is None
        try:
            async with aiohttp.request(
                "GET", f"http://{address}/api/v1/{route}", params=query
            ) as r:
                assert r.status in (200, 503), await r.text()
                return (await r.json())["data"] if r.ok else None
        except aiohttp.ClientConnectionError:
            return None

    try:
        yield ask
    finally:
        server.kill()
        server.wait()


def test_promtool_accepts_the_configurations_and_the_rules_pass_their_tests(tmp_path):
    promtool = tool("promtool")
    (tmp_path / "alerts.yml").symlink_to(DEPLOY / "prometheus/alerts.yml")  # as Compose mounts them
    (tmp_path / "prometheus.yml").symlink_to(DEPLOY / "container/prometheus.yml")
    for folder in (DEPLOY / "prometheus", tmp_path):
        assert f"{len(RULES)} rules" in output_of(
            promtool, "check", "config", folder / "prometheus.yml"
        )
    output_of(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


def test_every_alert_is_seen_to_fire_and_has_advice():
    tests = read_yaml("prometheus/alerts.test.yml")["tests"]
    fired = {c["alertname"] for test in tests for c in test["alert_rule_test"] if c["exp_alerts"]}
    explained = set(re.findall(r"^### (StreamDmst\w+)", MANUAL.read_text(), re.MULTILINE))
    assert {rule["alert"] for rule in RULES} == fired == explained


def replica_flags():
    """A replica starts, and has its metrics, though its etcd is out of reach."""
    return "--etcd", f"http://127.0.0.1:{free_port()}"


async def test_metrics_are_well_formed_and_documented(broker, daemon):
    running = await daemon(broker, "--objective", "diameter", "--agents", *replica_flags()).start()
    _, text = await running.get("/metrics")
    assert output_of(tool("promtool"), "check", "metrics", input=text) == ""
    assert 'stream_dmst_apply_duration_seconds_bucket{le="1e-06"}' in text
    exported = set(re.findall(r"^# TYPE stream_dmst_(\w+)", text, re.MULTILINE))
    assert exported == set(re.findall(r"^\| `(\w+)[`{]", MANUAL.read_text(), re.MULTILINE))


async def test_every_query_finds_data_in_a_real_prometheus(broker, daemon, tmp_path):
    tool("prometheus")
    cost = await daemon(
        broker, "--root", "r", "--root", "absent", "--source", "netjson=map"
    ).start()
    diameter = await daemon(
        broker, "--network", "wide", "--objective", "diameter", "--agents", *replica_flags()
    ).start()
    await send(broker, up("r", "a"), up("x", "y"), b"nonsense")

    async def finds(query):
        answer = await ask("query", query=query)
        return answer and answer["result"]

    async def found(query):
        """A scrape that times out makes every series stale until the next."""
        return await until(lambda: finds(query), lambda: query)

    async def has_alerts():
        active = {result["metric"]["alertname"] for result in await finds("ALERTS") or ()}
        expected = ("NodesCutOff", "RootWithoutLinks", "EventsRefused", "NoLeader")
        return active == {f"StreamDmst{name}" for name in expected}

    with prometheus(tmp_path, {"cost": cost, "diameter": diameter}) as ask:
        await found("count(count_over_time(stream_dmst_nodes[1m]) > 2) == 2")
        for query in [target["expr"] for p in DASHBOARD["panels"] for target in p["targets"]]:
            is_optional = re.search("tree_diameter|switches|ports|leader|standbys|etcd", query)
            instance = "diameter" if is_optional else "cost"
            query = query.replace("$instance", instance).replace("$__rate_interval", "1m")
            await found(query)

        variable = DASHBOARD["templating"]["list"][1]["query"]
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
        series = await found(f"last_over_time({metric}[1m])")
        assert {one["metric"][label] for one in series} == {"cost", "diameter"}

        for rule in RULES:
            assert await ask("query", query=rule["expr"]), rule["alert"]
            # A rule on a misspelt metric runs too, and never fires.
            for metric in re.findall(r"\b(?:stream_dmst|process)_\w+|\bup\{.*?\}", rule["expr"]):
                await found(metric)
        await until(has_alerts)
