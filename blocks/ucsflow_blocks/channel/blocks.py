"""The air interface's blocks."""

import logging
from typing import NamedTuple

import numpy as np

from ucsflow import Block, Frame, InputError, Param, Sizes
from ucsflow_blocks.channel._channel_file import ChannelChoice
from ucsflow_blocks.channel._energy import is_beyond_chance, sent_energy
from ucsflow_blocks.channel._gbsm import CLUSTERS, RAYS_PER_CLUSTER
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise, snr_db_from_ebn0_db
from ucsflow_blocks.types import (
    AngularSamples,
    AntennaSamples,
    Channels,
    Messages,
    NoiseLevel,
    Signals,
)

_log = logging.getLogger(__name__)


class _Propagated(NamedTuple):
    out: AntennaSamples
    truth: Channels


class Channel(ChannelChoice):
    """Draw every user's channel to a planar array, and add up what arrives.

    Each frame has new users and new channels. A file of shape (users, Mv, Mh) is drawn from
    without replacement, and gives the array's size unless you set one.
    """

    power_control: float = Param(
        1.0, ge=0, le=1, doc="Share of each user's gain in dB that is compensated."
    )
    slot_correlation: float = Param(
        1.0, ge=0, le=1, doc="Correlation of the path gains from one slot to the next."
    )
    phase_drift_deg: float = Param(
        0.0, ge=0, unit="degrees", doc="Standard deviation of a user's phase step between slots."
    )

    def memory(self, sizes: Sizes) -> int:
        antennas, users = sizes["antennas_v"] * sizes["antennas_h"], sizes.get("users", 1)
        rays = CLUSTERS * RAYS_PER_CLUSTER * (antennas + users)
        return 32 * (
            rays + sizes.get("slots", 1) * antennas * (users + sizes.get("slot_length", 1))
        )

    def work(self, signals: Signals, frame: Frame) -> _Propagated:
        users, slots, _ = signals.data.shape
        channels = draw_channels(
            frame.rng,
            self._source,
            users,
            slots,
            (self.antennas_v, self.antennas_h),
            power_control=self.power_control,
            slot_correlation=self.slot_correlation,
            phase_drift_deg=self.phase_drift_deg,
        )
        samples = AntennaSamples(superpose(signals.data, channels), sent=sent_energy(signals.data))
        return _Propagated(samples, Channels(channels))


class _Noisy(NamedTuple):
    out: AntennaSamples
    level: NoiseLevel


class Awgn(Block):
    """Add white Gaussian noise, at an SNR or an Eb/N0.

    The SNR is the received power of all users together over the noise power. With `messages`
    connected, that power is its mean, Ka/N, so that fading is not undone; with no users, the noise
    is that for one. Without it, the power is measured in each frame.
    Eb/N0 = SNR·S·N / (Ka·B) needs `messages`. That mean assumes that users send an energy of 1 a
    slot, and the block warns if they do not.
    """

    snr_db: float = Param(10.0, ge=-200, le=200, unit="dB", doc="Signal-to-noise ratio.")
    ebn0_db: float | None = Param(None, ge=-200, le=200, unit="dB", doc="Replaces `snr_db`.")

    _warned: bool = False

    def sizes(self, known: Sizes) -> Sizes:
        if self.ebn0_db is not None and "message_bits" not in known:
            raise InputError('ebn0_db needs the sent messages on the input "messages".')
        return {}

    def open(self) -> None:
        self._warned = False

    def work(
        self, samples: AntennaSamples, frame: Frame, messages: Messages | None = None
    ) -> _Noisy:
        slots, length = samples.data.shape[:2]
        snr_db, uses = self.snr_db, slots * length
        if messages is None:
            power = float(np.mean(np.abs(samples.data) ** 2, dtype=np.float64))
        else:
            active, bits = messages.bits.shape
            users = messages.mean_users or max(active, 1)
            slot_length = length - samples.cyclic_prefix * (samples.waveform == "ofdm")
            power = users / slot_length
            if self.ebn0_db is not None:
                snr_db = snr_db_from_ebn0_db(self.ebn0_db, users, bits, uses)
            if samples.sent and active:
                self._check_energy(*samples.sent, nominal=active * uses / slot_length)
        energy = samples.sent[0] if samples.sent else None
        level = NoiseLevel(power / 10 ** (snr_db / 10), power, uses, sent_energy=energy)
        noisy = add_noise(frame.rng, samples.data, level.variance)
        idle = None if samples.idle is None else add_noise(frame.rng, samples.idle, level.variance)
        return _Noisy(samples.replace(data=noisy, idle=idle, sent=None), level)

    def _check_energy(self, energy: float, draws: float, nominal: float) -> None:
        if not self._warned and is_beyond_chance(energy / nominal, draws):
            self._warned = True
            # With no figure in it, every frame, worker and point gives the same text.
            _log.warning(
                "the users send %s energy than the 1 a slot that snr_db and ebn0_db assume, so "
                "neither setting holds. Go by measured_ebn0_db (from link_metrics), or scale the "
                "signals.",
                "more" if energy > nominal else "less",
            )


class AngularTransform(Block):
    """Turn antennas into DFT beams with a unitary 2-D FFT."""

    def work(self, samples: AntennaSamples) -> AngularSamples:
        return AngularSamples(to_angular(samples.data).astype(np.complex64, copy=False))
