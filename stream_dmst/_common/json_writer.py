"""Writing compact JSON, whole or in chunks.

A large document is written in chunks so that the caller can let other work run between them, or
send them on without ever holding all of it.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def to_json(value: object) -> bytes:
    # UTF-8 cannot hold a lone surrogate. Python's escape for one is also JSON's.
    return _encode(value).encode(errors="backslashreplace")


def encode_batch(items: list[object]) -> bytes:
    """Some items of an array, without the brackets. A batch must not be empty."""
    return to_json(items)[1:-1]


def encode_batches(items: Iterable[object], size: int) -> Iterator[bytes]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield encode_batch(batch)


def array_chunks(batches: Iterable[bytes]) -> Iterator[bytes]:
    """The array that holds the items of all the encoded batches."""
    yield b"["
    for index, batch in enumerate(batches):
        yield b"," + batch if index else batch
    yield b"]"


def object_chunks(
    fields: Mapping[str, object], arrays: Mapping[str, Iterable[bytes]]
) -> Iterator[bytes]:
    """The object with the small `fields`, and then the `arrays`, each given as encoded batches."""
    yield to_json(fields)[:-1]
    for index, (name, batches) in enumerate(arrays.items()):
        yield (b",%b:" if fields or index else b"%b:") % to_json(name)
        yield from array_chunks(batches)
    yield b"}"
