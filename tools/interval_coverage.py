"""How often each interval holds the truth on real frames: python -m tools.interval_coverage

Each scheme runs many frames at a point on its waterfall. Their pooled rate stands for the truth,
and runs of 30 frames are drawn from them with replacement. Those with under 20 errors are left out.
"""

import sys
from typing import Any

import numpy as np

from ucsflow.experiment.sweeps import Layer, Sweep
from ucsflow.tally import Sums

_FRAMES, _RUN, _FEWEST_ERRORS, _RUNS, _SEED = 240, 30, 20, 4000, 78
_SMALL = {"users": 20, "slot_length": 32, "antennas_v": 4, "antennas_h": 8}
"""A fifth of the users, so that hundreds of frames take a minute. Its errors bunch more."""
_POINTS: list[tuple[str, dict[str, Any]]] = [
    ("ucs", {"snr_db": -0.5, "genie": False}),
    ("ucs", _SMALL | {"snr_db": 6}),
    ("ucs_joint", _SMALL | {"snr_db": -1.25}),
    ("ccs_gamp", _SMALL | {"snr_db": 5}),
    ("pilot_polar", {"users": 20, "ebn0_db": -12.6, "list_size": 8}),
]


def frame_counts(graph: str, settings: dict[str, Any]) -> list[tuple[float, float]]:
    """The errors and the messages of each frame."""
    counts = []

    def record(_request: Any, _total: Any, by_block: Any, _seconds: float) -> None:
        counts.append(by_block["metrics"]["p_e"][:2])

    rules = {"frames": _FRAMES, "seed": _SEED}
    Sweep(graph, Layer(settings, {}, {}), rules).run(None, None, None, record)
    return counts


def coverage(counts: list[tuple[float, float]]) -> tuple[float, int, float, float]:
    """The pooled rate, the runs that count, and the share that each interval covers."""
    a, b = np.array(counts).T
    truth, covered = a.sum() / b.sum(), []
    for drawn in np.random.default_rng(0).integers(len(a), size=(_RUNS, _RUN)):
        sums = Sums("rate")
        for frame in drawn:
            sums.add(a[frame], b[frame])
        if sums.numerator >= _FEWEST_ERRORS:
            intervals = sums.observed_interval(), sums.interval()
            covered.append([bool(ends and ends[0] <= truth <= ends[1]) for ends in intervals])
    observed, cautious = np.mean(covered, axis=0) if covered else (np.nan, np.nan)
    return truth, len(covered), observed, cautious


def main(graphs: list[str]) -> None:
    print("| graph | settings | `p_e` | runs | observed | cautious |\n|---|---|---|---|---|---|")
    for graph, settings in _POINTS:
        if graph in (graphs or [graph]):
            truth, runs, observed, cautious = coverage(frame_counts(graph, settings))
            own = " ".join(f"{name}={value}" for name, value in settings.items())
            cells = f"`{graph}` | `{own}` | {truth:.2g} | {runs} | {observed:.1%} | {cautious:.1%}"
            print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
