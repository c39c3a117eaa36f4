"""The AsyncAPI document, and checking messages against it."""

import json
import re
from functools import reduce
from operator import getitem
from pathlib import Path

import msgpack
import yaml
from jsonschema import Draft7Validator

PROJECT = Path(__file__).parents[2]
DOCUMENT = yaml.safe_load((PROJECT / "docs/reference/asyncapi.yaml").read_text())
SCHEMAS = DOCUMENT["components"]["schemas"]
_VALIDATOR = Draft7Validator(DOCUMENT)  # as the root, so that `#/components/...` resolves


def resolved(part):
    return reduce(getitem, part["$ref"].split("/")[1:], DOCUMENT) if "$ref" in part else part


def errors(schema, value):
    return [error.message for error in _VALIDATOR.evolve(schema=schema).iter_errors(value)]


def properties(schema):
    """Each field's name and schema, inherited ones included."""
    found = dict(schema.get("properties", {}))
    for base in schema.get("allOf", ()):
        found |= properties(resolved(base))
    return found


def channel_of(topic):
    """Its name, or None for a topic that the document does not have."""
    for name, channel in DOCUMENT["channels"].items():
        pattern = re.sub(r"\{\w+\}", "[^/]+", channel["address"].replace("{path}", ".+"))
        if re.fullmatch(pattern, topic):
            return name
    return None


def binding_of(channel):
    (operation,) = (
        operation
        for operation in DOCUMENT["operations"].values()
        if operation["channel"]["$ref"] == f"#/channels/{channel}"
    )
    return operation["bindings"]["mqtt"]


class Checker:
    """Stricter than the document: a field that it does not describe is a failure too."""

    def __init__(self):
        self.kinds = set()
        self._seen = set()

    def check(self, topic, payload, as_json=False):
        """`as_json` is for a daemon with `--encoding json`."""
        channel = channel_of(topic)
        assert channel, f"{topic} is not in the document"
        if channel == "treePart" and not payload:
            return
        problems = {}
        for kind, reference in DOCUMENT["channels"][channel]["messages"].items():
            message = resolved(reference)
            if "payload" in message:
                is_packed = message.get("contentType") == "application/msgpack" and not as_json
                value = msgpack.unpackb(payload) if is_packed else json.loads(payload)
                if found := errors(message["payload"], value):
                    problems[kind] = found
                    continue
                self._visit(message["payload"], value)
            self.kinds.add(kind)
            return
        raise AssertionError(f"{topic}: {payload!r}: {problems}")

    def unseen(self, *names):
        """The fields and enum values, in and below these schemas, that no message has had."""
        return sorted({path for name in names for path in self._unseen(SCHEMAS[name], name)})

    def _visit(self, schema, value):
        schema = resolved(schema)
        if "oneOf" in schema:
            self._visit(next(one for one in schema["oneOf"] if not errors(one, value)), value)
        elif "enum" in schema:
            self._seen.add((id(schema), value))
        elif isinstance(value, list):
            for item in value:
                self._visit(schema["items"], item)
        elif isinstance(value, dict):
            fields = properties(schema)
            for name, inner in value.items():
                assert name in fields, f"the document does not describe {name!r} in {value}"
                self._seen.add(id(fields[name]))
                self._visit(fields[name], inner)

    def _unseen(self, schema, path):
        schema = resolved(schema)
        for value in schema.get("enum", ()):
            if (id(schema), value) not in self._seen:
                yield f"{path}={value}"
        for inner in [*schema.get("oneOf", ()), *filter(None, [schema.get("items")])]:
            yield from self._unseen(inner, path)
        for name, inner in properties(schema).items():
            if id(inner) not in self._seen:
                yield f"{path}.{name}"
            yield from self._unseen(inner, f"{path}.{name}")
