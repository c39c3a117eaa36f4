"""The chunked JSON writer behind messages, `/failover` and the page's picture."""

import json

import pytest

from stream_dmst._common.json_writer import encode_batches, object_chunks, to_json

ITEMS = ["]", {"a": [1, 2.5]}, [], None, 'ü"\n', ",", 7]


@pytest.mark.parametrize("size", [1, 2, len(ITEMS), 100])
@pytest.mark.parametrize("fields", [{}, {"seq": 1, "}": "{"}])
@pytest.mark.parametrize("arrays", [{}, {"empty": []}, {"a": ITEMS, "empty": [], '"': ITEMS[:1]}])
def test_chunks_join_to_the_same_bytes_as_one_call(size, fields, arrays):
    batches = {name: encode_batches(items, size) for name, items in arrays.items()}
    assert b"".join(object_chunks(fields, batches)) == to_json(fields | arrays)


def test_items_are_read_only_as_their_chunk_is_needed():
    items = iter(range(100))
    chunks = object_chunks({}, {"numbers": encode_batches(items, 3)})
    assert b"".join(next(chunks) for _ in range(4)) == b'{"numbers":[0,1,2'
    assert next(items) == 3


def test_text_that_utf8_cannot_hold_is_escaped():
    text = "é\\\udc80"
    assert json.loads(to_json(text).decode()) == text
