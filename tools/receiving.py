"""The figures of docs/links.md on conditioning and on finding frames.

python -m tools.receiving faults [NAME=VALUE ...]
python -m tools.receiving sync [NAME=VALUE ...]

The settings are the transmitter's, such as `scheme`, or the number of `frames`.
"""

import contextlib
import json
import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import ucsflow

_SEED, _FRAMES = 4711, 60
_GAP, _LOST, _CFO = 1000, 37, 0.3
_FAULTS: tuple[dict[str, float], ...] = (
    {"dc_offset_db": -10},
    {"dc_offset_db": 0},
    {"tone_db": 0},
    {"faulty_antennas": 1},
    {"impulse_db": 20},
    {"gain_error_db": 3, "phase_error_deg": 180},
    {"iq_image_db": -20},
    {"adc_bits": 1},
)


def _lists(name: str) -> list[set[str]]:
    lines = Path(name).read_text().splitlines() if Path(name).exists() else []
    return [set(json.loads(line)["messages"]) for line in lines]


def _errors(sent: list[set[str]], got: list[set[str]]) -> str:
    pairs = list(zip(sent, got, strict=True))
    missed = sum(len(s - g) for s, g in pairs) / sum(map(len, sent))
    false = np.mean([len(g - s) / max(len(g), 1) for s, g in pairs])
    return f"p_e {missed + false:.4f} of {sum(map(len, sent))} messages"


def faults(settings: dict[str, Any], frames: int) -> None:
    """`decode` on captures with each fault of the front end."""
    for number, fault in enumerate(_FAULTS):
        files = {"output": "capture.npz", "sent": "sent.jsonl"}
        ucsflow.run("record", settings | fault | files, frames=frames, seed=_SEED + number)
        result = ucsflow.run("decode", {"output": "got.jsonl"})
        errors = _errors(_lists("sent.jsonl"), _lists("got.jsonl"))
        print(fault, errors, f"conditioned {result.metrics['conditioned']}", flush=True)


def sync(settings: dict[str, Any], frames: int) -> None:
    """`decode_iq` on a recording at 0 dB that starts anywhere, has gaps and loses samples."""
    link = {"snr_db": 0, "idle_gap": _GAP, "output": "air.cf32", "sent": "sent.jsonl"}
    count, rng = frames + 2, np.random.default_rng(_SEED)
    ucsflow.run("record_iq", link | settings, frames=count, seed=_SEED)
    periods = np.fromfile("air.cf32", np.complex64).reshape(count, -1, 100)
    length = periods.shape[1] - _GAP
    # Half of the frames follow the one before at once.
    gaps = rng.integers(_GAP, size=count) * rng.integers(2, size=count)
    samples = np.concatenate([p[: length + gap] for p, gap in zip(periods, gaps, strict=True)])
    samples *= np.exp(2j * np.pi * _CFO * np.arange(len(samples)) / 100)[:, None]
    broken = count // 2
    lost = (length + gaps[:broken]).sum() + rng.integers(100, length - 100)
    np.delete(samples, np.s_[lost : lost + _LOST], 0)[rng.integers(100, length) :].tofile(
        "cut.cf32"
    )
    shared = {"scheme": "ucs_joint", "waveform": "single_carrier"}
    shared = {name: settings.get(name, usual) for name, usual in shared.items()}
    ucsflow.run("decode_iq", shared | {"input": "cut.cf32", "sync": True, "output": "got.jsonl"})
    whole = [sent for number, sent in enumerate(_lists("sent.jsonl")) if number not in (0, broken)]
    got = _lists("got.jsonl")
    errors = _errors(whole, got) if len(got) == len(whole) else ""
    print(settings, f"found {len(got)} of {len(whole)} whole frames", errors)


if __name__ == "__main__":
    logging.basicConfig(format="  %(message)s")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if sys.argv[1:2] not in (["faults"], ["sync"]):
            sys.exit(__doc__)
        given = dict(setting.split("=", 1) for setting in sys.argv[2:])
        frames = int(given.pop("frames", _FRAMES))
        (faults if sys.argv[1] == "faults" else sync)(given, frames)
