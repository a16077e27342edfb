"""What pruning costs in accuracy: `ucs` with and without it, on the same frames."""

import ucsflow
from tools.benchmarks.common import Row

_FRAMES = 10
_SLACK = 0.01  # One message a frame: well inside Pe's interval over so few frames.
_CASES = ({"snr_db": 10}, {"snr_db": 5}, {"power_control": 0.5})


def run() -> list[Row]:
    """The rows of this benchmark."""
    rows = []
    for case in _CASES:
        pruned, full = (
            ucsflow.run("ucs", {**case, "genie": False, "detector.prune": prune}, frames=_FRAMES)
            for prune in (True, False)
        )
        name = ", ".join(f"{key}={value}" for key, value in case.items())
        bound = _metric(full, "p_e") + _SLACK
        loss = _metric(pruned, "nmse_db") - _metric(full, "nmse_db")
        rows += [
            Row(f"{name}: Pe without pruning", _metric(full, "p_e"), ""),
            Row(f"{name}: Pe with pruning", _metric(pruned, "p_e"), "", at_most=bound),
            Row(f"{name}: NMSE lost to pruning", loss, "dB", at_most=0.1),
        ]
    return rows


def _metric(result: ucsflow.Result, name: str) -> float:
    value = result.metrics[name]
    return float("nan") if value is None else value
