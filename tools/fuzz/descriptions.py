"""Fuzz what data says of itself, and codebook files: a decoded frame, or a named error.

Usage: python -m tools.fuzz.descriptions captures|recordings|streams|codebooks -max_total_time=600

No socket is opened: a stream's message goes straight to its decoder.
"""

import contextlib
import json
import math
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import atheris
import numpy as np
from scipy.io import savemat

from tools.fuzz._session import fuzz_json, refusals_allowed

_INSTRUMENTED = ["ucsflow.graph", "ucsflow_blocks.io", "ucsflow_blocks.formats"]
with atheris.instrument_imports(include=_INSTRUMENTED):
    import ucsflow
    from ucsflow.graph._graph import resolve
    from ucsflow.graph._plan import Plan
    from ucsflow.support import pack
    from ucsflow_blocks.formats import read_codebook
    from ucsflow_blocks.io import file_blocks  # noqa: F401
    from ucsflow_blocks.io._framing import mismatch
    from ucsflow_blocks.io.recordings import blocks  # noqa: F401
    from ucsflow_blocks.io.streams import _stream_format
    from ucsflow_blocks.io.streams._inlet import BadMessage
    from ucsflow_blocks.io.streams.blocks import StreamSource

_LINK = {"users": 1, "antennas_v": 1, "antennas_h": 2}
_UCS = {"message_bits": 12, "fragment_bits": 4, "slot_length": 8}
_POLAR = {"message_bits": 20, "header_bits": 4, "pilot_length": 8, "code_bits": 64}
_SETTINGS: tuple[dict[str, Any], ...] = (
    _UCS,
    _UCS | {"waveform": "ofdm", "fft_size": 16, "dc_null": True, "scramble": True},
    _UCS | {"scheme": "ccs_mmv_amp", "message_bits": 8, "profile": [0, 2, 2, 4]},
    _POLAR | {"scheme": "pilot_polar", "slot_length": 8},
    _POLAR | {"scheme": "fasura", "slot_length": 8, "spreading": 2},
    {"scheme": "tbm", "message_bits": 12, "shape": [4, 4], "slot_length": 8},
)
"""Each scheme, so small that a frame takes no time."""
_LARGE_ARRAYS = ("received", "codebook")
_MOST_VALUES = 4096
"""In an array that a document asks the fuzzer to make."""
_NOT_A_FILE = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)
"""From a document that no writer could turn into a file or a message."""


def _array(shape: Any) -> Any:
    if not all(type(size) is int for size in shape) or math.prod(shape) > _MOST_VALUES:
        raise ValueError(shape)
    return np.exp(1j * np.arange(math.prod(shape)) ** 2).reshape(shape).astype(np.complex64)


def _decode(graph: str, path: str) -> None:
    with refusals_allowed():
        ucsflow.run(graph, {"input": path, "output": "decoded.jsonl"}, frames=1)


def _captures(content: bytes) -> None:
    path = ("x.npz", "x.mat")[len(content) % 2]
    try:
        arrays = json.loads(content)
        arrays |= {name: _array(arrays[name]) for name in _LARGE_ARRAYS if name in arrays}
        if isinstance(scheme := arrays.get("ucsflow_scheme"), dict):
            arrays["ucsflow_scheme"] = np.frombuffer(json.dumps(scheme).encode(), np.uint8)
        savemat(path, arrays) if path == "x.mat" else np.savez(path, **arrays)
    except _NOT_A_FILE:
        return
    _decode("decode", path)


def _recordings(content: bytes) -> None:
    Path("x.sigmf-meta").write_bytes(content)
    _array([_MOST_VALUES // 8]).tofile("x.sigmf-data")
    _decode("decode_iq", "x.sigmf-meta")


@cache
def _waiting_plan() -> Plan:
    return resolve("stream_rx")


def _source(plan: Plan) -> StreamSource:
    return next(n.block for n in plan.nodes.values() if isinstance(n.block, StreamSource))


def _streams(content: bytes) -> None:
    try:
        fields = json.loads(content)
        parts = pack(fields | {"samples": _array(fields["samples"])})
    except (*_NOT_A_FILE, ucsflow.UcsflowError):
        return
    with contextlib.suppress(BadMessage), refusals_allowed():
        message = _stream_format.decode(parts)
        waiting = _waiting_plan()
        stated = _source(waiting).stated_in("stream", message.description, message.scheme or {})
        assert waiting.awaited
        source = _source(waiting.awaited.plan_for(stated))
        if not mismatch(message.description, source.description(None)):
            assert message.samples is None or message.samples.shape == source.shape


def _codebooks(content: bytes) -> None:
    try:
        asked = json.loads(content)
        with np.errstate(all="ignore"):
            values = (_array(asked["shape"]) * asked["scale"]).astype(asked["dtype"])
        savemat("x.mat", {asked["name"]: values})
        settings = {name: asked[name] for name in ("slot_length", "fragment_bits")}
    except _NOT_A_FILE:
        return
    with refusals_allowed():
        resolve("record", settings | {"codebook": "x.mat"})
        length = int(float(settings["slot_length"]))
        matrix = read_codebook("x.mat", length, None).matrix
        assert len(matrix) == length
        assert 0.01 < np.mean(np.linalg.norm(matrix, axis=0) ** 2) < 100


def _seeds() -> Iterator[Any]:
    if sys.argv[1] == "codebooks":
        for shape, dtype in ([8, 16], "c8"), ([16, 8], "c16"), ([8, 16], "i1"), ([8, 16], "?"):
            yield {"shape": shape, "dtype": dtype, "scale": 2, "name": "codebook", **_UCS}
        return
    for settings in _SETTINGS:
        if sys.argv[1] == "captures":
            ucsflow.run("record", _LINK | settings | {"output": "seed.npz"}, frames=1)
            with np.load("seed.npz") as file:
                yield {
                    name: list(array.shape) if name in _LARGE_ARRAYS else array.tolist()
                    for name, array in file.items()
                } | {"ucsflow_scheme": json.loads(file["ucsflow_scheme"].tobytes())}
            continue
        ucsflow.run("record_iq", _LINK | settings | {"output": "seed.sigmf-meta"}, frames=1)
        metadata = json.loads(Path("seed.sigmf-meta").read_text())
        yield _as_message(metadata["global"]) if sys.argv[1] == "streams" else _timed(metadata)


def _timed(metadata: dict[str, Any]) -> dict[str, Any]:
    del metadata["global"]["core:sha512"]
    metadata["global"]["core:sample_rate"] = 1000
    metadata["captures"] = [
        {"core:sample_start": start, "core:datetime": f"2026-01-01T00:00:00.{start:03}000+01:00"}
        for start in (0, 200, 220)
    ]
    return metadata


def _as_message(fields: dict[str, Any]) -> dict[str, Any]:
    own = {k.removeprefix("ucsflow:"): v for k, v in fields.items() if k.startswith("ucsflow:")}
    scheme = {k: own.pop(k) for k in ("scheme", "variables", "fingerprint", "scramble") if k in own}
    shape = [own[name] for name in ("slots", "slot_length", "antennas_v", "antennas_h")]
    fixed = {"version": 1, "stream": "a", "number": 0, "time": 0.0, "end": False}
    return fixed | {"description": own, "scheme": scheme, "samples": shape}


if __name__ == "__main__":
    targets = {t.__name__[1:]: t for t in (_captures, _recordings, _streams, _codebooks)}
    fuzz_json(targets[sys.argv[1]], _seeds)
