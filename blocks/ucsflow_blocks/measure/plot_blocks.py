"""Blocks that draw the first frame of a run."""

from typing import TYPE_CHECKING

from ucsflow import Block, Frame, InputError, Param, Sizes
from ucsflow.support import picture_format
from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.types import Channels, Estimates, Fragments, Messages

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Plot(Block):
    stateful = True

    path: str = Param(file="output", doc="The picture to write: `.png`, `.svg` or `.pdf`.")

    _is_drawn: bool = False

    def sizes(self, known: Sizes) -> Sizes:
        picture_format(self.path)
        for name in ("user", "slot"):
            if name in type(self).model_fields and f"{name}s" in known:
                _check_index(name, getattr(self, name), known[f"{name}s"])
        return {}

    def open(self) -> None:
        self._is_drawn = False

    def _save(self, figure: "Figure") -> None:
        from ucsflow.support import save_figure

        save_figure(figure, self.path)
        self._is_drawn = True


class AngularSpectrumPlot(_Plot):
    """Draw one user's power in each beam, in the first frame of the run.

    With `estimates` and `fragments`, the detector's estimate for that user's codeword is drawn
    under it.
    """

    user: int = Param(0, ge=0, doc="The user, counted from 0.")
    slot: int = Param(0, ge=0, doc="The slot, counted from 0.")

    def work(
        self,
        channels: Channels,
        frame: Frame,
        estimates: Estimates | None = None,
        fragments: Fragments | None = None,
    ) -> None:
        if self._is_drawn:
            return
        from ucsflow_blocks.measure.plots import plot_angular_spectrum

        _check_index("slot", self.slot, channels.data.shape[0])
        _check_index("user", self.user, channels.data.shape[1])
        estimate = None
        if estimates and fragments:
            codeword = fragments.indices[self.user, self.slot]
            kept = (estimates.slots == self.slot) & (estimates.codewords == codeword)
            estimate = estimates.channels[kept].sum(axis=0)
        beams = to_angular(channels.data[self.slot, self.user])
        title = f"User {self.user}, frame {frame.number}, slot {self.slot}"
        self._save(plot_angular_spectrum(beams, estimate, title))


class ConvergencePlot(_Plot):
    """Draw how far a detector's estimate moves in each iteration, in the first frame of the run."""

    def work(self, estimates: Estimates, frame: Frame) -> None:
        if self._is_drawn:
            return
        from ucsflow_blocks.measure.plots import plot_convergence

        self._save(plot_convergence(estimates, f"Frame {frame.number}"))


class CodewordEnergyPlot(_Plot):
    """Draw the codewords' energies against the detector's threshold, in the first frame of the run.

    With `fragments`, the codewords that were sent are marked.
    """

    slot: int = Param(0, ge=0, doc="The slot, counted from 0.")

    def work(self, estimates: Estimates, frame: Frame, fragments: Fragments | None = None) -> None:
        if self._is_drawn:
            return
        from ucsflow_blocks.measure.plots import plot_codeword_energies

        _check_index("slot", self.slot, len(estimates.energy))
        sent = fragments.indices[:, self.slot] if fragments else None
        title = f"Frame {frame.number}, slot {self.slot}"
        self._save(plot_codeword_energies(estimates, self.slot, sent, title))


class AngleDelayPlot(_Plot):
    """Draw each decoded message at its sender's angle and delay, in the first frame of the run.

    With `channels`, the true paths are drawn under them.
    """

    def work(self, decoded: Messages, frame: Frame, channels: Channels | None = None) -> None:
        if self._is_drawn:
            return
        from ucsflow_blocks.measure._angle_delay import plot_angle_delay

        if decoded.channels is None or decoded.delays is None:
            raise InputError(
                "the decoded messages carry no delays. Connect a joint_receiver, and set"
                " waveform=ofdm or its max_delay."
            )
        title = f"Frame {frame.number}: {len(decoded.bits)} messages"
        self._save(plot_angle_delay(decoded.channels, decoded.delays, channels, title))


def _check_index(name: str, index: int, count: int) -> None:
    if index >= count:
        raise InputError(f"there is no {name} {index}: there are {count}, counted from 0.")
