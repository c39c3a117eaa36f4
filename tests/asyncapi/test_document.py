"""The document is valid AsyncAPI, and its schemas agree with the daemon's own checks."""

import copy
import json
import os
import re

import pytest
from jsonschema import Draft7Validator

from stream_dmst._protocol import Event, parse_event
from stream_dmst._protocol.control import parse_control
from tests.asyncapi.document import DOCUMENT, PROJECT, SCHEMAS, Checker, errors, resolved

SPECIFICATIONS = PROJECT / "build/npm/node_modules/@asyncapi/specs/schemas"
COMMON = {"id": "x", "ts": 1.5, "producer": "p", "n": 1}
LINK = {"src": "a", "dst": "b", "key": "k", "both": True}
EXAMPLES = {
    "Up": {"op": "up", **LINK, "cost": 1, "ttl": 5},
    "Down": {"op": "down", **LINK},
    "NodeDown": {"op": "node_down", "node": "a"},
    "Replace": {"op": "replace", "links": [LINK], "ttl": 5, "leaves": ["a"]},
    "NodeDrain": {"op": "drain", "node": "a", "keep_connected": True},
    "LinkDrain": {"op": "undrain", **LINK, "keep_connected": False},
    "SetRoots": {"op": "set_roots", "roots": ["a"], "backup_roots": ["b"]},
    "PortsRequest": {"op": "ports", "node": "a"},
    "Preview": {"op": "preview", "event": {"op": "drain", "node": "a"}},
}
VALUES = [-1.5, 0.0, 0.5, 1e12, 2e12, "", "5", "x" * 256, "x" * 257, [], [""], ["a"], {}]


def test_it_follows_the_schema_that_asyncapi_publishes():
    if not SPECIFICATIONS.exists():
        give_up = pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip
        give_up("AsyncAPI's schema is not installed: run the npm command in .ci/run")
    file = SPECIFICATIONS / f"{DOCUMENT['asyncapi']}-without-$id.json"
    validator = Draft7Validator(json.loads(file.read_text()))
    validator.validate(DOCUMENT)
    broken = copy.deepcopy(DOCUMENT)
    broken["operations"]["sendChange"]["bindings"]["mqtt"]["qos"] = 3
    assert not validator.is_valid(broken)


def test_every_reference_resolves_and_every_component_is_used():
    references = set(re.findall(r'"\$ref": "(.*?)"', json.dumps(DOCUMENT)))
    assert all(resolved({"$ref": reference}) for reference in references)
    components = DOCUMENT["components"]
    defined = {f"#/components/{kind}/{name}" for kind in components for name in components[kind]}
    assert references == defined | {f"#/channels/{name}" for name in DOCUMENT["channels"]}
    for channel in DOCUMENT["channels"].values():
        assert re.findall(r"\{(\w+)\}", channel["address"]) == list(channel["parameters"])
    for schema in SCHEMAS.values():
        Draft7Validator.check_schema(schema)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_schema_allows_the_same_values_as_the_daemon(name):
    example = EXAMPLES[name] | COMMON
    is_link_event = name in ("Up", "Down", "NodeDown", "Replace")
    parse = parse_event if is_link_event else parse_control
    assert isinstance(parse(example), Event)
    for field in example:
        without = {other: value for other, value in example.items() if other != field}
        values = VALUES if name != "Preview" or field not in ("ts", "producer", "n") else []
        for event in (example, without, *(without | {field: value} for value in values)):
            assert isinstance(parse(event), Event) != bool(errors(SCHEMAS[name], event)), event


def test_the_examples_in_the_manual_follow_the_schemas():
    page = (PROJECT / "docs/reference/protocol.md").read_text()
    events, change = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    checker = Checker()
    checker.check("dmst/default/links", events)
    checker.check("dmst/default/changes", change, as_json=True)
    assert checker.kinds == {"events", "change"}


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        ("other", "{}", "is not in the document"),
        ("replies", '{"id": 1}', "'in_force' is a required property"),
        ("replies", '{"id": 1, "in_force": 1}', "is not of type 'boolean'"),
        ("replies", '{"id": 1, "in_force": true, "new": 1}', "does not describe 'new'"),
    ],
)
def test_the_checker_notices_a_wrong_message(topic, payload, expected):
    with pytest.raises(AssertionError, match=expected):
        Checker().check(f"dmst/default/{topic}", payload)
