"""The picture of a frame's users in angle and delay."""

import numpy as np
from matplotlib.figure import Figure

from ucsflow.support import COLOURS, draw_grid, label_axes, new_figure
from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import Channels, ComplexArray, RealArray

# Directions that are tried for each beam's width.
_OVERSAMPLING = 8
# The area in points² of a path that has all of its user's power, and the least share drawn.
_FULL_AREA, _FAINTEST = 110, 0.01


def strongest_angle(channels: ComplexArray) -> RealArray:
    """Degrees from broadside, along the rows, at which `channels` (..., Mv, Mh) have most power.

    Antennas are taken to be half a wavelength apart.
    """
    count = _OVERSAMPLING * channels.shape[-1]
    best = energy(np.fft.ifft(channels, count), axis=-2).argmax(axis=-1)
    angles: RealArray = np.degrees(np.arcsin(2 * np.fft.fftfreq(count)[best]))
    return angles


def plot_angle_delay(
    channels: ComplexArray, delays: RealArray, truth: Channels | None, title: str
) -> Figure:
    """A cross for each of the decoded `channels` (K, Mv, Mh), over the paths of the `truth`."""
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot(xlim=(-90, 90), xticks=range(-90, 91, 30))
    if truth is not None and truth.delays is not None and truth.path_gains is not None:
        powers = energy(truth.path_gains, axis=(2, 3))
        shares = powers / np.maximum(powers.sum(axis=1, keepdims=True), 1e-30)
        shown = shares > _FAINTEST
        axes.scatter(
            strongest_angle(truth.path_gains[shown]),
            truth.delays[shown],
            _FULL_AREA * shares[shown],
            color=COLOURS[0],
            alpha=0.35,
            linewidths=0,
            label="true path; the area is its share of the user's power",
        )
    angles = strongest_angle(channels)
    axes.plot(angles, delays, "+", color=COLOURS[1], markersize=6, label="decoded message")
    figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    draw_grid(axes)
    label_axes(axes, "Horizontal angle (degrees)", "Delay (samples)", title)
    return figure
