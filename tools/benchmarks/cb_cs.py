"""The time that CB-CS takes on one slot of 100 samples and 4096 codewords."""

from functools import partial

import numpy as np

from tools.benchmarks.common import Row, best_seconds
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise
from ucsflow_blocks.detect.cb_cs import cb_cs
from ucsflow_blocks.transmit.codebook import encode, gaussian_codebook


def run() -> list[Row]:
    """At the default size, and at its authors' with 200 users near their error threshold."""
    rng, codebook = np.random.default_rng(0), gaussian_codebook(100, 12)
    rows = []
    for users, array, noise in ((100, (4, 25), 0.1), (200, (12, 25), 1.0)):
        signals = encode(rng.integers(4096, size=(users, 1)), codebook.matrix)
        channels = draw_channels(rng, "rayleigh", users, 1, array)
        samples = add_noise(rng, superpose(signals, channels), noise)
        name = f"CB-CS slot, {users} users, {array[0] * array[1]} antennas"
        rows.append(Row(name, best_seconds(partial(cb_cs, samples, codebook)), "s", at_most=0.5))
    return rows
