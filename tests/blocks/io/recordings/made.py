"""Recordings as other programs write them, and a way to read them."""

import json
from pathlib import Path

import numpy as np

from ucsflow import Frame
from ucsflow_blocks.io.recordings.blocks import RecordingSource

SHAPE = {"slots": 2, "slot_length": 5, "antennas_v": 2, "antennas_h": 3}
PARTS = np.random.default_rng(0).integers(-100, 100, (4, 2, 5, 2, 3, 2))
FRAMES = (PARTS[..., 0] + 1j * PARTS[..., 1]).astype(np.complex64)
TIMES = FRAMES.reshape(-1, 6)


def outputs(path, **params):
    source = RecordingSource(path=path, **SHAPE | params)
    source.open()
    return [source.work(Frame(number)) for number in range(source.length())]


def read(path, **params):
    return np.stack([output.out.data for output in outputs(path, **params)])


def core(**fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}


def foreign(content, datatype="cf32_le", captures=(), name="x", **fields):
    """A SigMF pair."""
    Path(f"{name}.sigmf-data").write_bytes(content)
    fields = {"datatype": datatype, "version": "1.0.0", "num_channels": 6, **fields}
    metadata = {"global": core(**fields), "captures": list(captures)}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata), encoding="utf-8-sig")
    return f"{name}.sigmf-meta"


def collection(streams, name="all"):
    Path(f"{name}.sigmf-collection").write_text(json.dumps({"collection": core(streams=streams)}))
    return f"{name}.sigmf-collection"


def antennas(prefix="a"):
    """The names of a recording for each antenna."""
    for m in range(6):
        foreign(TIMES[:, m].tobytes(), name=f"{prefix}{m}", num_channels=1)
    return [f"{prefix}{m}" for m in range(6)]
