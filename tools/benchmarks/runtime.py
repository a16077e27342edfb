"""The framework's own cost: time a block and frame, start-up, and the memory of a long run."""

import os
import subprocess
import sys
from functools import partial

import numpy as np

import ucsflow
from tools.benchmarks.common import Row, best_seconds, peak_megabytes
from ucsflow_blocks.types import Signals

_BLOCKS, _FRAMES = 10, 5000
_COMMAND = [sys.executable, "-m", "ucsflow"]
_SIGNALS = Signals(np.zeros((1, 1, 1), np.complex64))


class IdleSource(ucsflow.Block):
    """Does no work, so that only the runtime's is timed."""

    def work(self, frame: ucsflow.Frame) -> Signals:
        return _SIGNALS


class IdleStage(ucsflow.Block):
    """Likewise."""

    def work(self, signals: Signals, frame: ucsflow.Frame) -> Signals:
        return signals


def _overhead_microseconds() -> float:
    graph = ucsflow.Graph().add("0", IdleSource)
    for index in range(1, _BLOCKS):
        graph.add(str(index), IdleStage).connect(str(index - 1), str(index))
    return 1e6 * best_seconds(lambda: ucsflow.run(graph, frames=_FRAMES)) / (_BLOCKS * _FRAMES)


def _peak_megabytes(*arguments: str) -> float:
    process = subprocess.Popen([*_COMMAND, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"ucsflow {' '.join(arguments)} failed")
    return peak_megabytes(usage)


def run() -> list[Row]:
    """The rows of this benchmark."""
    rows = [Row("runtime cost of a block in a frame", _overhead_microseconds(), "µs", at_most=50)]
    for arguments in (["--help"], ["check", "ucs"]):
        job = partial(subprocess.run, [*_COMMAND, *arguments], check=True, capture_output=True)
        rows.append(Row(f"ucsflow {' '.join(arguments)}", best_seconds(job), "s", at_most=0.7))
    for frames in ("5", "50"):
        peak = _peak_megabytes("run", "ucs", "--frames", frames)
        rows.append(Row(f"peak memory of ucs over {frames} frames", peak, "MB", at_most=600))
    return rows
