"""Pictures of one frame: a user's angular spectrum, and a detector at work."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ucsflow.support import COLOURS, draw_grid, label_axes, new_figure, takes_plain_numbers
from ucsflow_blocks.types import ComplexArray, Estimates, IntArray

__all__ = ["plot_angular_spectrum", "plot_codeword_energies", "plot_convergence"]

_SPECTRUM_RANGE_DB = 30
_ENERGY_RANGE = 1e-8


def plot_angular_spectrum(
    beams: ComplexArray, estimate: ComplexArray | None = None, title: str = ""
) -> Figure:
    """The power |H|² of an angular-domain channel (Mv, Mh), above that of its `estimate`.

    Powers are in dB from the strongest true beam, and broadside is in the middle.

    >>> figure = plot_angular_spectrum(np.array([[10, 1, 1]], np.complex64))
    >>> figure.axes[0].images[0].get_array().round().tolist()
    [[-20.0, 0.0, -20.0]]
    """
    panels = {"True": beams} | ({} if estimate is None else {"Estimated": estimate})
    figure = new_figure(7, 0.9 + 1.7 * len(panels))
    peak = float(np.max(np.abs(beams) ** 2)) or 1.0
    down, across = (np.array([0, size]) - size // 2 - 0.5 for size in beams.shape)
    for place, (name, channel) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(len(panels), 1, place)
        power = np.maximum(np.abs(np.fft.fftshift(channel)) ** 2 / peak, 1e-12)
        image = axes.imshow(
            10 * np.log10(power),
            cmap="viridis",
            vmin=-_SPECTRUM_RANGE_DB,
            vmax=0,
            origin="lower",
            aspect="auto",
            extent=(across[0], across[1], down[0], down[1]),
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        label_axes(axes, "Horizontal beam" * (place == len(panels)), "Vertical beam", name)
    figure.colorbar(image, ax=figure.axes, label="Power (dB)")
    figure.suptitle(title, parse_math=False)
    return figure


def plot_convergence(estimates: Estimates, title: str = "") -> Figure:
    """A line for each slot: the relative squared change of the estimate in each iteration."""
    figure = new_figure()
    axes = figure.add_subplot(yscale="log")
    lines = {}
    for changes, converged in zip(estimates.changes, estimates.converged, strict=True):
        (steps,) = np.nonzero(changes > 0)
        look = (COLOURS[0], "-") if converged else (COLOURS[1], "--")
        name = "slot that converged" if converged else "slot stopped at the iteration limit"
        (lines[name],) = axes.plot(
            steps + 1, changes[steps], color=look[0], linestyle=look[1], linewidth=1, alpha=0.8
        )
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.legend(lines.values(), lines.keys(), fontsize=9)
    draw_grid(axes)
    label_axes(axes, "Iteration", "Relative squared change of the estimate", title)
    return figure


@takes_plain_numbers
def plot_codeword_energies(
    estimates: Estimates, slot: int = 0, sent: IntArray | None = None, title: str = ""
) -> Figure:
    """Each codeword's estimated energy ‖x̂‖² in a slot, against the detector's threshold υ.

    `sent` (users,) marks the codewords that were sent. Energies too small to show, and zeros, lie
    on the bottom edge.
    """
    energy, threshold = estimates.energy[slot].astype(float), float(estimates.threshold[slot])
    floor = (float(energy.max()) or 1.0) * _ENERGY_RANGE
    is_sent = np.isin(np.arange(len(energy)), [] if sent is None else sent)
    figure = new_figure()
    axes = figure.add_subplot(yscale="log")
    groups = [("codeword" if sent is None else "not sent", ~is_sent, COLOURS[5], ".")]
    groups += [] if sent is None else [("sent", is_sent, COLOURS[1], "x")]
    for name, members, colour, marker in groups:
        (codewords,) = np.nonzero(members)
        heights = np.maximum(energy[codewords], floor)
        axes.plot(codewords, heights, marker, color=colour, markersize=4, label=name)
    axes.axhline(max(threshold, floor), color="black", linestyle="--", lw=1, label="threshold")
    figure.legend(loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    draw_grid(axes)
    label_axes(axes, "Codeword", "Estimated energy", title)
    return figure
