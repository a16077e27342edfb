"""How often the list check's "likely cause" is right, on failures whose causes are known.

python -m tools.causes [TRIALS_A_CAUSE] [FIRST_SEED]

Each trial records a random link, adds one fault, and decodes a frame with `decode_iq`. It exits
with 1 if a named cause is right in under 9 of 10 trials, or if a healthy frame gets a warning.
"""

import contextlib
import json
import logging
import logging.handlers
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import resample

import ucsflow
from ucsflow_blocks import to_hex
from ucsflow_blocks.types import ComplexArray

# Each fault, with the words that begin its cause.
FAULTS = {
    "timing": "timing",
    "carrier offset": "a carrier offset",
    "clock drift": "clock drift",
    "delays": "delays",
    "Doppler": "channels that change",
    "shared headers": "messages that share",
    "another codebook": "another codebook",
    "conjugate": "I and Q",
    "neighbouring cell": "another transmitter",
    "overload": "overload",
    "healthy": "none",
}
_SCHEMES = ("ucs", "ucs_joint", "ucs_joint", "ccs_gamp")
_ARRAYS = ((4, 25), (4, 8), (4, 16))
_HEALTHY_ERRORS = 0.05


class Trial(NamedTuple):
    fault: str
    error_rate: float
    warning: str


def trial(fault: str, seed: int) -> Trial:
    """One frame with this fault, and what the list check says of it."""
    rng = np.random.default_rng([seed, list(FAULTS).index(fault)])
    shared, link = _settings(fault, rng)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), _warnings() as log:
        samples = _recorded(shared, link | {"sent": "sent.jsonl"}, seed)
        if fault == "neighbouring cell":
            other = _recorded(shared | {"codebook_seed": 9}, link | {"snr_db": 30}, seed + 10**6)
            samples += 10 ** (rng.uniform(-3, 8) / 20) * other
        _spoiled(fault, samples, rng).astype(np.complex64).tofile("air.cf32")
        told = {"codebook_seed": 9} if fault == "another codebook" else {}
        files = {"input": "air.cf32", "output": "got.jsonl"}
        ucsflow.run("decode_iq", shared | told | files, frames=1)
        sent, got = (_first_list(name) for name in ("sent.jsonl", "got.jsonl"))
    errors = len(sent - got) / len(sent) + len(got - sent) / max(len(got), 1)
    said = (each.getMessage() for each in log if each.name.endswith("check_blocks"))
    return Trial(fault, errors, next(said, ""))


def named_by(warning: str) -> str | None:
    """The fault whose cause a warning names."""
    found = re.search(r"Likely cause: (.*)", warning)
    named = (fault for fault, words in FAULTS.items() if found and found[1].startswith(words))
    return next(named, "other") if found else None


def _settings(fault: str, rng: np.random.Generator) -> tuple[dict[str, Any], dict[str, Any]]:
    """What both ends are told, and the link."""
    scheme, (rows, columns) = str(rng.choice(_SCHEMES)), _ARRAYS[rng.integers(len(_ARRAYS))]
    is_ofdm = fault == "delays" or rng.random() < 0.5
    shared: dict[str, Any] = {"scheme": scheme, "antennas_v": rows, "antennas_h": columns}
    if is_ofdm:
        guards = (
            {"fft_size": 128, "dc_null": True, "cyclic_prefix": 9} if rng.random() < 0.3 else {}
        )
        shared |= {"waveform": "ofdm", **guards}
    # Under OFDM, gbsm has delays, which only the joint receiver takes.
    is_flat = (is_ofdm and scheme != "ucs_joint") or rng.random() < 0.3
    link: dict[str, Any] = {
        "channel": "rayleigh" if is_flat else "gbsm",
        "users": int(rng.integers(8, 51)),
        "snr_db": rng.uniform(5, 20),
    }
    if fault == "healthy" and rng.random() < 0.6:
        link |= {"power_control": 0, "snr_db": rng.uniform(20, 50)}
        link |= {"delay_spread_scale": 4} if is_ofdm and not is_flat else {}
    elif fault == "delays":
        link["user_delay"] = rng.uniform(*(14, 25) if scheme == "ucs_joint" else (1, 6))
    elif fault == "Doppler":
        link |= {"speed_kmh": rng.uniform(30, 150), "carrier_ghz": 3.5, "slot_period_ms": 1}
    elif fault == "shared headers":
        bits = rng.integers(2, size=(link["users"], 96), dtype=np.uint8)
        start, length = rng.choice([0, 0, 24]), rng.choice([16, 32, 48])
        bits[:, start : start + length] = bits[0, start : start + length] * rng.integers(2)
        link["messages"] = to_hex(bits)
    elif fault == "overload" and rng.random() < 0.5:
        link["users"] = int(rng.integers(170, 500))
    elif fault == "overload":
        link |= {"users": int(rng.integers(60, 100)), "snr_db": rng.uniform(-10, -4)}
    return shared, link


def _recorded(shared: dict[str, Any], link: dict[str, Any], seed: int) -> ComplexArray:
    ucsflow.run("record_iq", shared | link | {"output": "sent.cf32"}, frames=2, seed=seed)
    antennas = shared["antennas_v"] * shared["antennas_h"]
    return np.fromfile("sent.cf32", np.complex64).reshape(-1, antennas)


def _spoiled(fault: str, samples: ComplexArray, rng: np.random.Generator) -> ComplexArray:
    sign = rng.choice([-1, 1])
    if fault == "timing":
        delay = sign * rng.choice(np.r_[rng.uniform(0.3, 3), rng.integers([3, 50], [50, 400])])
        ramp = np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(samples)))[:, None]
        return np.fft.ifft(np.fft.fft(samples, axis=0) * ramp, axis=0)
    if fault == "carrier offset":
        turns = sign * rng.uniform(0.3, 1) * np.arange(len(samples))[:, None] / 100
        return np.asarray(samples * np.exp(2j * np.pi * turns))
    if fault == "clock drift":  # By 1 to 4 samples in a frame.
        return np.asarray(resample(samples, len(samples) + sign * rng.integers(2, 9)))
    return samples.conj() if fault == "conjugate" else samples


def _first_list(name: str) -> set[str]:
    return set(json.loads(Path(name).read_text().partition("\n")[0])["messages"])


@contextlib.contextmanager
def _warnings() -> Any:
    handler = logging.handlers.BufferingHandler(10_000)
    logging.getLogger().addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logging.getLogger().removeHandler(handler)


def report(trials: list[Trial]) -> bool:
    """Print a table, and say whether it meets the bounds."""
    named = Counter(named_by(each.warning) for each in trials)
    right = Counter(each.fault for each in trials if named_by(each.warning) == each.fault)
    print("| fault | frames that failed | warned | cause named | right |\n|---|---|---|---|---|")
    for fault in (*FAULTS, "other"):
        failed = [t for t in trials if t.fault == fault and t.error_rate > _HEALTHY_ERRORS]
        warned = sum(bool(each.warning) for each in failed)
        print(f"| {fault} | {len(failed)} | {warned} | {named[fault]} | {right[fault]} |")
    healthy = [t for t in trials if t.fault == "healthy" and t.error_rate <= _HEALTHY_ERRORS]
    alarms = sum(bool(each.warning) for each in healthy)
    print(f"{alarms} of {len(healthy)} healthy frames got a warning.")
    return not alarms and all(right[name] >= 0.9 * n for name, n in named.items() if name)


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *["40", "1000"][len(sys.argv) - 1 :]])
    jobs = [(fault, seed) for seed in range(first, first + count) for fault in FAULTS]
    with ProcessPoolExecutor() as pool:
        sys.exit(not report(list(pool.map(trial, *zip(*jobs, strict=True)))))
