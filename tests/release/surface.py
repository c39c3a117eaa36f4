"""Everything that a user's program can depend on, as a set of lines.

`tests.release.record` writes those of a release to a file.
"""

import asyncio
import inspect
import json
import os
import re
import subprocess
import sys
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager

import aiomqtt

import dmst_core
from stream_dmst import client

BASE = "dmst/default"
ROUTES = ("/", "/tree", "/failover", "/metrics", "/healthz", "/readyz")
TOPICS = ("changes", "tree", "status", "rejected")
LINK = {"src": "r", "dst": "a", "key": "k"}
EVENTS = [
    {"op": "up", **LINK, "cost": 2, "both": True, "ttl": 600, "id": 1, "ts": 1},
    {"op": "up", **LINK, "cost": 3, "producer": "p", "n": 1},
    {"op": "replace", "src": "a", "links": [{"dst": "b"}, {"dst": "r", "key": "k"}]},
    {"op": "node_down", "node": "b"},
    {"op": "up", "src": "a", "dst": "b", "both": True},
    {"op": "up", "src": "r", "dst": "b", "cost": 9, "both": True},
    {"op": "down", "src": "a", "dst": "b"},
    {"op": "up", "src": "a", "dst": "b"},
    {"op": "sideways"},
]
CONTROL_EVENTS = [
    {"op": "preview", "id": 1, "event": {"op": "drain", "node": "a"}},
    {"op": "drain", "id": 2, "node": "a", "keep_connected": True},
    {"op": "drain", "id": 3, "src": "r", "dst": "b", "both": True, "keep_connected": True},
    {"op": "drain", "id": 4, "src": "r", "dst": "a", "key": "mistyped"},
    {"op": "undrain", "id": 5, "node": "a"},
    {"op": "drain", "id": 6, "node": "b"},
    {"op": "set_roots", "id": 7, "roots": ["a"], "backup_roots": ["b"]},
]
AGENT_PORT = {"name": "lan1", "life": "c2Vk", "open": False, "up": False, "peer": None}
AGENT_REPORT = {"v": 1, "agent": "Jq3x", "n": 1, "ticket": "8uTe", "driver": None, "seq": 0}
_STREAM_DMST = [sys.executable, "-m", "stream_dmst"]
_ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith("STREAM_DMST_")}


def library():
    for module in (dmst_core, client):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield from _callable(path, value)
            if inspect.isclass(value):
                yield from _members(path, value)


def _members(path, cls):
    for position, field in enumerate(fields := getattr(cls, "_fields", ())):
        yield f"{path} field {position} of {len(fields)}: {field}"
    for name in dir(cls):
        is_protocol = name in ("__aenter__", "__aexit__", "__aiter__", "__anext__", "__bool__")
        if (is_protocol or not name.startswith("_")) and name not in dir(Exception) + dir(tuple):
            yield from _callable(f"{path}.{name}", getattr(cls, name))


def _callable(path, value):
    yield path
    if not callable(value):
        return
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # a compiled class, whose arguments a test must try
        return
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{path} argument {place}: {parameter.name}{default}"


def flags():
    commands = re.findall(r"^    ([a-z-]+)\b", _output("--help"), re.MULTILINE)
    with ThreadPoolExecutor(2) as pool:
        helps = list(pool.map(lambda command: _output(command, "--help"), commands))
    for command, text in zip(commands, helps, strict=True):
        for line in text.splitlines():
            if line.startswith("  -"):
                names = re.findall(r"--[a-z][a-z0-9-]*", line[2:].partition("  ")[0])
                yield from (f"{command} {name}" for name in names)


def printed_json(folder):
    file = folder / "links.txt"
    file.write_text("r a 1\na r 1\na b 2\nb a 2\nr b 5\nb r 5\n")
    for command in ("solve", "failover"):
        for mode in ("--root r", "--objective diameter"):
            output = _output(command, file, "--json", *mode.split())
            yield from _fields(f"{command} --json {mode}", json.loads(output))


def daemon(folder):
    for mode in ("--root r", "--objective diameter"):
        with running(folder, f"{mode} --no-state") as (url, port):
            for topic, message in asyncio.run(_messages(port)):
                yield from _fields(f"run {mode}: topic {topic}", message)
            for route in ROUTES:
                yield from _route(f"run {mode}:", url, route)
            if mode == "--root r":
                for topic, message in asyncio.run(steer(port, CONTROL_EVENTS)):
                    yield from _fields(f"steered: topic {topic}", message)
                yield from _route("steered:", url, "/tree")


def replica_with_agents(folder, broker_port, etcd_url):
    settings = (
        f"--agents --etcd {etcd_url} --state-dir state --broker mqtt://127.0.0.1:{broker_port}"
    )
    with running(folder, settings) as (url, _):
        for topic, message in asyncio.run(_agent_messages(broker_port)):
            yield from _fields(f"run --agents --etcd: topic {topic}", message)
        for route in ("/tree", "/metrics", "/readyz"):
            yield from _route("run --agents --etcd:", url, route)


@asynccontextmanager
async def subscribed(port, *topics):
    """A client, and its messages as `(topic, body)`."""
    async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", port) as mqtt:
        for topic in topics:
            await mqtt.subscribe(f"{BASE}/{topic}", qos=1)
        yield (
            mqtt,
            (
                (message.topic.value.removeprefix(f"{BASE}/"), json.loads(message.payload))
                async for message in mqtt.messages
            ),
        )


async def _messages(port):
    found = []
    async with subscribed(port, *TOPICS) as (mqtt, messages):
        await mqtt.publish(f"{BASE}/links", json.dumps(EVENTS), qos=1)
        async for topic, body in messages:
            found.append((topic, body))
            if topic == "rejected":
                await mqtt.publish(f"{BASE}/sync", qos=1)
            if topic == "tree" and body["links"] and {*TOPICS} <= {t for t, _ in found}:
                break
    return found


async def steer(port, events):
    """Send each control event, and wait for its reply."""
    found = []
    async with subscribed(port, "replies", "changes") as (mqtt, messages):
        for event in events:
            await mqtt.publish(f"{BASE}/control", json.dumps(event), qos=1)
            async for topic, body in messages:
                found.append((topic, body))
                if topic == "replies":
                    break
    return found


async def _agent_messages(port):
    found, topics = {}, ("agents", "agents/east/order", "status", "tree")
    async with subscribed(port, *topics) as (mqtt, messages):
        async for topic, body in messages:
            found[topic] = body
            if topic == "agents":
                report = json.dumps(AGENT_REPORT | {"ports": [AGENT_PORT]})
                await mqtt.publish(f"{BASE}/agents/east/report", report, qos=1)
            if len(found) == len(topics):
                break
    return found.items()


def _route(label, url, route):
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url + route)
    except urllib.error.HTTPError:
        return
    kind, body = response.headers.get_content_type(), response.read().decode()
    yield f"{label} {route} is {kind}"
    if kind == "application/json":
        yield from _fields(f"{label} {route}", json.loads(body))
    for name, kind in re.findall(r"^# TYPE (stream_dmst_\w+) (\w+)", body, re.MULTILINE):
        yield f"{label} {kind} {name}"
    for name, labels in re.findall(r"^(stream_dmst_\w+)\{(.*)\}", body, re.MULTILINE):
        if not name.endswith("_bucket"):
            yield f"{label} series {name} " + re.sub(r'(version|compiled)="[^"]*"', r"\1", labels)


def _fields(path, value):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _fields(f"{path} .{name}", inner)
    elif isinstance(value, list):
        yield f"{path} is a list"
        for item in value:
            yield from _fields(f"{path}[]", item)
    else:
        yield f"{path} is {'number' if type(value) in (int, float) else type(value).__name__}"


def _output(*arguments):
    return subprocess.check_output([*_STREAM_DMST, *arguments], text=True, env=_ENVIRONMENT)


@contextmanager
def running(folder, flags):
    """A daemon's URL and its broker's port. The harness may not suit a release's code."""
    settings = f"run {flags} --encoding json --embedded-port 0 --http 127.0.0.1:0"
    log, deadline = folder / "log", time.monotonic() + 60
    with log.open("w") as file:
        process = subprocess.Popen(
            _STREAM_DMST + settings.split(), stderr=file, env=_ENVIRONMENT, cwd=folder
        )
    try:
        while '"connected"' not in (text := log.read_text()):
            assert process.poll() is None, text
            assert time.monotonic() < deadline, text
            time.sleep(0.02)
        yield (
            re.search(r'"url": ?"([^"]+)', text)[1].rstrip("/"),
            int(re.search(r"mqtt://.*?:(\d+)", text)[1]),
        )
    finally:
        process.terminate()
        process.wait()


def surface(folder):
    return {*library(), *flags(), *printed_json(folder), *daemon(folder)}
