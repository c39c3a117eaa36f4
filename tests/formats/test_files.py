import random
import re

import pytest

from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.event_files import holds_events
from stream_dmst._formats.files import FORMATS, read_topology
from tests.formats.reading import SAMPLES, links_of, read, sample

FORMAT_OF = {
    "campus.gml": "gml",
    "campus.graphml": "graphml",
    "campus.json": "node-link",
    "meshviewer.json": "meshviewer",
    "netjson.json": "netjson",
    "trace.k7": "k7",
    "zigbee2mqtt.json": "zigbee2mqtt",
}
each_sample = pytest.mark.parametrize("name", FORMAT_OF)


@each_sample
def test_the_content_tells_the_format_whatever_the_name_and_encoding(name, tmp_path):
    disguised = tmp_path / "links.csv"
    disguised.write_text("\n" + sample(name), encoding="utf-16", newline="\r\n")
    assert read_topology(disguised) == read(sample(name), format=FORMAT_OF[name])[0]


def test_a_named_format_overrides_the_content():
    assert ("a", "b", 4, "1") in links_of(sample("netjson.json"), format="node-link")


def test_json_may_have_comment_lines():
    commented = "// saved by hand\n" + sample("netjson.json").replace("\n", "\n  # note\n", 1)
    assert links_of(commented) == links_of(sample("netjson.json"))


def test_a_flag_that_would_do_nothing_is_a_usage_error():
    with pytest.raises(UsageError, match="--undirected does not apply to a meshviewer file"):
        read(sample("meshviewer.json"), directed=False)


@pytest.mark.parametrize(
    "text",
    [
        '{"op": "replace", "links": []}',
        '[{"OP": "up", "src": "a", "dst": "b"}]',
        '# morning\n{"op": "up", "src": "a", "dst": "b"}\n{"op": "down", "src": "a", "dst": "b"}',
    ],
)
def test_events_are_not_taken_for_a_topology(text):
    assert holds_events(text)
    with pytest.raises(Failure, match="it holds events"):
        read(text)


def test_a_topology_with_a_field_named_op_is_not_events():
    assert not holds_events('{"links": [{"source": "a", "target": "b", "op": "ACME"}]}')


@pytest.mark.parametrize("name", [*FORMAT_OF, "table"])
def test_damage_gives_a_message_or_a_topology_and_never_a_crash(name):
    rng = random.Random(name)
    table = 'Title\nsrc;dst;cost;key\n"a";b;1,5;k\n# note\nb;c;2;\n'
    pieces = re.findall(r"\w+|\W", sample(name) if (SAMPLES / name).exists() else table)
    junk = ["", "null", "[]", "{}", '"', "[", "]", "\n", ",", "-1", "1e999", "9" * 400, "<a/>", "#"]
    refused = 0
    for _ in range(400):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 2)):
            damaged[rng.randrange(len(damaged))] = rng.choice(rng.choice([junk, pieces]))
        try:
            topology, _ = read("".join(damaged), format=rng.choice([None] * 30 + list(FORMATS)))
        except Failure:
            refused += 1
        else:
            assert topology.linked() <= topology.nodes.keys()
    assert 0 < refused < 400
