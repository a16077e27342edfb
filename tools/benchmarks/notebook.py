"""Whether a sweep of a block that a notebook cell defines fills two cores."""

import time

import numpy as np

import ucsflow
from tools.benchmarks.common import Row
from ucsflow_blocks.types import AntennaSamples

_FRAMES = 60


def run() -> list[Row]:
    """The same sweep on one worker and on two, with their start-up."""

    # Like a cell's class, one inside a function cannot be imported.
    class Limiter(ucsflow.Block):
        def work(self, samples: AntennaSamples) -> AntennaSamples:
            return samples.replace(data=samples.data / np.maximum(abs(samples.data) / 2, 1))

    ucsflow.register(Limiter)
    settings = {"after:noise": "limiter"}
    ucsflow.run("ucs", settings, frames=1)
    seconds = []
    for workers in (1, 2):
        start = time.perf_counter()
        ucsflow.sweep("ucs", {}, settings, frames=_FRAMES, workers=workers)
        seconds.append(time.perf_counter() - start)
    name = f"{_FRAMES} frames with a cell's block, 2 workers against 1"
    return [Row(name, seconds[0] / seconds[1], "times", at_least=1.6, needs_idle_core=True)]
