"""Fills the current folder with a release's record. `python -m tools.release` starts it."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

import ucsflow
from tools.release import surface
from tools.release.runs import SEED, observe

_CODE = {"message_bits": 14, "fragment_bits": 5, "slot_length": 16}
_SIZES = _CODE | {"antennas_v": 2, "antennas_h": 4}
_SMALL = _SIZES | {"users": 2, "snr_db": 20}
_TREE = _SMALL | {"message_bits": 16, "fragment_bits": 8}
_TBM = {"users": 2, "message_bits": 16, "shape": [8, 6], "slot_length": 16, "antennas_h": 2}
_CODED = _SMALL | {"message_bits": 20, "fragment_bits": 7}
_PILOT = {"users": 2, "message_bits": 28, "header_bits": 9, "pilot_length": 64, "code_bits": 128}
_PILOT |= {"crc_bits": 16, "slot_length": 50, "antennas_v": 2, "antennas_h": 4, "ebn0_db": 10}
_OFDM = {"waveform": "ofdm", "cyclic_prefix": 3}
_FAULTS = {"tone_db": -20, "adc_bits": 6, "gain_error_db": 0.5, "cfo": 0.01, "idle_gap": 5}
_TAGS = {"pass_tags": True}
_MOVING = {"power_control": 0.5, "slot_correlation": 0.9, "phase_drift_deg": 5}

# A transmitter comes before the receiver that reads what it wrote.
_RUNS: list[tuple[Any, ...]] = [
    *((name, _SMALL) for name in ("ucs", "ucs_paper", "ucs_correlation", "ucs_joint")),
    *((f"ccs_{name}", _TREE) for name in ("gamp", "mmv_amp", "cbcs", "cbcs_correlated")),
    ("tbm", _TBM),
    ("simulate", _TBM | {"scheme": "tbm"}),
    ("ucs_coded", _CODED),
    *((name, _PILOT) for name in ("fasura", "pilot_polar")),
    ("ucs_plots", _SMALL),
    ("ucs_delays", _SMALL | {"user_delay": 1}),
    ("ucs", _SMALL | _OFDM | _FAULTS | {"receiver": "ucs_joint"}),
    *(("ucs", _SMALL | {"channel": name}) for name in ("rayleigh", "sparse_grid", "channels.npy")),
    ("ucs", _SMALL | _MOVING | {"codebook": "dft", "ebn0_db": 15}),
    ("record", _SMALL | {"output": "capture.npz", "sent": "sent.jsonl"}),
    ("record", _SMALL | {"output": "capture.mat"}),
    *(("decode", {"input": name}) for name in ("capture.npz", "capture.mat")),
    ("record_iq", _SMALL | {"output": "raw.cf32"}),
    ("record_iq", _SMALL | {"output": "cf32.sigmf-meta", "sample_rate": 1e6}),
    ("record_iq", _SMALL | {"output": "ci16.sigmf-meta", "datatype": "ci16"}),
    *(
        ("decode_iq", _SIZES | {"input": name})
        for name in ("raw.cf32", "cf32.sigmf-meta", "ci16.sigmf-meta")
    ),
    ("record_iq", _SMALL | _OFDM | {"output": "ofdm.sigmf-meta", "idle_gap": 5}),
    ("decode_iq", _SIZES | _OFDM | {"input": "ofdm.sigmf-meta", "idle_gap": 5}),
    ("stream_tx", _SMALL, "stream.msgpack"),
    ("stream_rx", _SIZES, "stream.msgpack"),
    ("gnuradio_tx", _SMALL | _TAGS, "gnuradio.msgpack"),
    ("gnuradio_rx", _SIZES | _TAGS, "gnuradio.msgpack"),
]
_OWN_GRAPHS = {"new_ucs": ("ucs", _SMALL), "new_ccs": ("ccs_gamp", _TREE), "new_tbm": ("tbm", _TBM)}
_RECEIVING_SWEEPS: dict[str, dict[str, Any]] = {
    "decode": {"input": "capture.npz"},
    "decode_iq": _SIZES | {"input": "cf32.sigmf-meta"},
}
_SWEEP = {
    "version": 1,
    "curves": [
        {"graph": "ucs", "set": _SIZES | {"users": 2}, "over": {"snr_db": "0:20:20"}},
        {"graph": "ucs", "label": "file", "set": _SMALL | {"channel": "channels.npy"}},
        {"graph": "ucs_joint", "set": _SMALL},
        {"graph": "ccs_cbcs", "set": _TREE},
        {"graph": "tbm", "set": _TBM},
        {"graph": "ucs_coded", "set": _CODED},
        {"graph": "fasura", "set": _PILOT},
        {"graph": "pilot_polar", "set": _PILOT},
        {"graph": "new_ucs.json", "set": _SMALL},
        {
            "graph": "ucs_joint",
            "label": "search",
            "set": _SIZES | {"users": 2},
            "search": {"snr_db": "-20:20:40"},
            "target": 0.3,
        },
    ],
    "frames": 2,
    "seed": SEED,
    "plot": {"x": "snr_db", "y": ["p_e"]},
}


def _command(*arguments: str, **settings: Any) -> str:
    options = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    command = [sys.executable, "-m", "ucsflow", *arguments, *options]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _save(name: str, value: Any) -> None:
    """JSON with a line for each entry of the top two levels."""

    def text(value: Any, depth: int) -> str:
        if depth == 2 or not isinstance(value, dict) or not value:
            return json.dumps(value)
        indent = "\n" + " " * (depth + 1)
        entries = (f"{indent}{json.dumps(k)}: {text(v, depth + 1)}" for k, v in value.items())
        return "{" + ",".join(entries) + indent[:-1] + "}"

    Path(name).write_text(text(value, 0) + "\n")


def _record_surface(commit: str, code: Path) -> None:
    shipped = code / "flowgraphs"
    names = sorted(f.relative_to(shipped).as_posix()[:-5] for f in shipped.rglob("*.json"))
    sweeps = [name for name in names if name.startswith(("sweeps/", "references/"))]
    # This part has no blocks, and its variables have values only within a graph.
    names.remove("parts/side_knowledge")
    _save(
        "surface.json",
        {
            "commit": commit,
            "commands": surface.commands(),
            "blocks": surface.blocks(),
            "graphs": {name: surface.graph(name) for name in names if name not in sweeps},
            "sweeps": sweeps,
            "modules": {name: surface.module(name) for name in surface.public_modules()},
        },
    )
    if unrun := {name for name in names if "/" not in name} - {run[0] for run in _RUNS}:
        sys.exit(f"Add small settings for these graphs to _RUNS: {', '.join(sorted(unrun))}.")


def _record_runs() -> None:
    parts = np.random.default_rng(SEED).standard_normal((6, 2, 4, 2), np.float32)
    np.save("channels.npy", parts.view(np.complex64)[..., 0])
    runs = list(_RUNS)
    for name, (origin, settings) in _OWN_GRAPHS.items():
        _command("new", name, "--from", origin)
        runs.append((f"{name}.json", settings))
    built = ucsflow.Graph(_SMALL, "Built in Python, on the shipped subgraphs.")
    for part in ("parts/transmitter", "parts/air", "receivers/ucs_joint", "parts/score"):
        built.add_graph(part.partition("/")[2], part)
    built.connect("transmitter", "air", "ucs_joint", "score.decoded")
    built.connect("transmitter.codebook", "ucs_joint.codebook")
    built.connect("transmitter.messages", "air.messages")
    built.connect("transmitter.messages", "score.sent")
    built.save("built.json")
    runs.append(("built.json", {}))
    observed = {
        f"{number}-{run[0]}": {"arguments": run, **observe(*run)} for number, run in enumerate(runs)
    }
    _save("runs.json", observed)
    for picture in Path().glob("*.png"):
        picture.unlink()


def _record_results() -> None:
    run = ("run", "ucs", "--frames", "1", "--seed", str(SEED), "--json")
    Path("result.json").write_text(_command(*run, "--tap", "detector.out=tap.npz", **_SMALL))
    _save("sweep.json", _SWEEP)
    swept = _command("sweep", "sweep.json", "--out", "results.csv", "--workers", "0", "--json")
    Path("sweep_result.json").write_text(swept)
    for graph, settings in _RECEIVING_SWEEPS.items():
        _command("sweep", graph, "--out", f"{graph}.csv", "--workers", "0", **settings)
    for lock in Path().glob("*.lock"):
        lock.unlink()
    detailed = {"output": "detailed.jsonl", "sink.details": True}
    ucsflow.run("ucs_joint", _SMALL | detailed, frames=1, seed=SEED)
    _command("keys", "throwaway")


def _record_wire_message() -> None:
    homes = ("ucsflow.support", "ucsflow.runtime._wire")
    wire = importlib.import_module(next(filter(importlib.util.find_spec, homes)))
    value = {
        "items": ucsflow.replay("ucs", _SMALL, seed=SEED),
        "plain": [None, True, -3, 2**70, 0.5, 1 - 2j, "é", b"\0", (1, [2]), np.float32(1.5)],
        "column_major": np.asfortranarray(np.arange(6, dtype=">i2").reshape(2, 3)),
    }
    Path("wire.msgpack").write_bytes(msgpack.packb([bytes(part) for part in wire.pack(value)]))


def main() -> None:
    """Record the commit `sys.argv[1]`, which is unpacked in `sys.argv[2]`."""
    commit, code = sys.argv[1], Path(sys.argv[2]).resolve()
    for package in ("ucsflow", "ucsflow_blocks"):
        if not Path(str(importlib.import_module(package).__file__)).resolve().is_relative_to(code):
            sys.exit(f"{package} was not imported from the commit's code.")
    _record_surface(commit, code)
    _record_runs()
    _record_results()
    _record_wire_message()


if __name__ == "__main__":
    main()
