"""What fuzzers of JSON share: mutations that keep it JSON, and a session under caps."""

import contextlib
import copy
import json
import logging
import os
import random
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import atheris

_MEMORY_GB = "0.3"
"""What ucsflow may plan for. libFuzzer stops a process that takes several times as much."""
_CAPS = ("-rss_limit_mb=2500", "-timeout=30", "-max_len=16384")
_SIZES = (0, -1, 1, 2, 3, 17, 31, 64, 4097, 10**5, 10**6, 2**31, 2**63, 10**30, 10**400)
_ODD: tuple[Any, ...] = (
    None,
    True,
    False,
    0.5,
    1e-300,
    1e99,
    "",
    " ",
    "é",
    "a/b",
    "$",
    "$1/0",
    [],
    {},
    [[]],
    [2] * 40,
)
_SHARE_OF_BYTE_MUTATIONS = 0.1

_Place = tuple[Any, Any]
"""An object or list, and a key or index in it."""


def fuzz_json(target: Callable[[bytes], None], seeds: Callable[[], Iterable[Any]]) -> None:
    """Fuzz in a scratch folder, where `seeds` is called. Later arguments are libFuzzer's."""
    logging.disable()
    os.environ["UCSFLOW_MAX_MEMORY_GB"] = _MEMORY_GB
    options = [f"-artifact_prefix={Path.cwd()}/", *_CAPS, *sys.argv[2:]]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.mkdir("corpus")
        documents = list(seeds())
        for index, document in enumerate(documents):
            Path("corpus", str(index)).write_text(json.dumps(document))
        mutator = _Mutator(documents)
        atheris.Setup([sys.argv[0], "corpus", *options], target, custom_mutator=mutator.mutate)
        atheris.Fuzz()


@contextlib.contextmanager
def refusals_allowed() -> Iterator[None]:
    """An `InputError` is a right answer, unless it only wraps a crash in the check of sizes."""
    from ucsflow import InputError  # Not before the fuzzer has had it instrumented.

    try:
        yield
    except InputError as error:
        if "checking its sizes failed" in str(error):
            raise


class _Mutator:
    """Changes values and keys, to odd ones or to those that the seeds have."""

    def __init__(self, documents: list[Any]) -> None:
        self._entries = [(key, holder[key]) for holder, key in _places(documents)]

    def mutate(self, content: bytes, most: int, seed: int) -> bytes:
        rng = random.Random(seed)
        with contextlib.suppress(ValueError, RecursionError):
            root = [json.loads(content)]
            if rng.random() > _SHARE_OF_BYTE_MUTATIONS:
                self._change(rng.choice(list(_places(root))[1:] or [(root, 0)]), rng)
                return json.dumps(root and root[0]).encode()[:most]
        mutated: bytes = atheris.Mutate(content, most)
        return mutated

    def _change(self, place: _Place, rng: random.Random) -> None:
        holder, key = place
        other_key, other = copy.deepcopy(rng.choice(self._entries))
        match rng.choice(("size", "size", "odd", "like", "like", "other", "add", "remove")):
            case "size":
                holder[key] = rng.choice(_SIZES)
            case "odd":
                holder[key] = rng.choice(_ODD)
            case "like":
                holder[key] = rng.choice([v for k, v in self._entries if k == key] or [other])
            case "other":
                holder[key] = rng.choice((other, other_key, f"${other_key}"))
            case "add" if isinstance(holder, dict):
                holder[str(other_key)] = other
            case "add":
                holder.insert(key, other)
            case "remove":
                del holder[key]


def _places(value: Any) -> Iterator[_Place]:
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])
