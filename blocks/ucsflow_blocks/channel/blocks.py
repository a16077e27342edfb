"""The air interface's blocks."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ucsflow import Block, Frame, InputError, Param, Sizes
from ucsflow_blocks._signal_formats import SELECTIVE
from ucsflow_blocks.channel._channel_file import ChannelChoice
from ucsflow_blocks.channel._energy import is_beyond_chance, sent_energy
from ucsflow_blocks.channel._fading import user_factors
from ucsflow_blocks.channel._gbsm import CLUSTERS, RAYS_PER_CLUSTER
from ucsflow_blocks.channel._paths import band_power, gbsm_paths, stored_paths
from ucsflow_blocks.channel._propagation import carrier_turns, propagate
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise, snr_db_from_ebn0_db
from ucsflow_blocks.parts import total_energy
from ucsflow_blocks.types import (
    AngularSamples,
    AntennaSamples,
    Channels,
    ComplexArray,
    Messages,
    NoiseLevel,
    RealArray,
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

    OFDM symbols arrive over each path of `gbsm` or of a file of paths with its own delay. For a
    single carrier, a user's paths add up to one flat channel.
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
    cfo: float = Param(
        0.0,
        ge=0,
        le=1e6,
        doc="Each user's carrier offset is within ± this many turns in N samples.",
    )
    user_delay: float = Param(
        0.0, ge=0, le=1e9, unit="samples", doc="Each user is late by up to this much. Needs OFDM."
    )
    subcarrier_spacing_khz: float = Param(
        15.0, gt=0, le=1e9, unit="kHz", doc="Under OFDM, N times this is the sample rate."
    )
    delay_spread_scale: float = Param(
        1.0, ge=0, le=1e6, doc="A factor on each path's delay after the user's first. Needs OFDM."
    )
    round_trip_scale: float = Param(
        1.0, ge=0, le=1e6, doc="A factor on the first path's delay; 0 is ideal timing advance."
    )

    def sizes(self, known: Sizes) -> Sizes:
        if "slot_length" in known and "cyclic_prefix" not in known:
            self._refuse_delays()
            if self._stored_paths:
                _log.warning(
                    "%s: its paths are added up to flat channels. For their delays, set "
                    "waveform=ofdm.",
                    self.model,
                )
        return super().sizes(known)

    def memory(self, sizes: Sizes) -> int:
        antennas, users = sizes["antennas_v"] * sizes["antennas_h"], sizes.get("users", 1)
        slots, length = sizes.get("slots", 1), sizes.get("slot_length", 1)
        rays = CLUSTERS * RAYS_PER_CLUSTER * (antennas + users)
        entries = rays + slots * antennas * (users + length)
        if "cyclic_prefix" in sizes:
            paths = self._stored_paths[0].shape[1] if self._stored_paths else CLUSTERS
            states = 1 if self.slot_correlation == 1 else slots
            entries += users * (paths * (2 * states * antennas + length + paths) + slots * length)
        return 32 * entries

    def signal_format(self, sizes: Sizes) -> Mapping[str, str]:
        has_paths = "cyclic_prefix" in sizes and (self.model == "gbsm" or self._stored_paths)
        is_spread = has_paths and (self.round_trip_scale or self.delay_spread_scale)
        return SELECTIVE if is_spread or self.user_delay else {}

    def work(self, signals: Signals, frame: Frame) -> _Propagated:
        # With Poisson traffic, a frame can hold more users than were checked for.
        if not isinstance(self._source, str) and len(signals.data) > len(self._source):
            raise InputError(
                f"{self.model}: holds {len(self._source)} usable channels, too few for this "
                f"frame's {len(signals.data)} users."
            )
        if signals.cyclic_prefix is None:
            samples, truth = self._single_carrier(signals.data, frame.rng)
        else:
            samples, truth = self._ofdm(signals.data, signals.cyclic_prefix, frame.rng)
        return _Propagated(samples.replace(sent=sent_energy(signals.data)), truth)

    def _single_carrier(self, signals: ComplexArray, rng: np.random.Generator) -> _Propagated:
        self._refuse_delays()
        users, slots, length = signals.shape
        channels = self._flat_channels(rng, users, slots)
        if not self.cfo:
            return _Propagated(AntennaSamples(superpose(signals, channels)), Channels(channels))
        turns = carrier_turns(self._user_offsets(rng, users)[0], slots, length, length)
        truth = Channels(channels * turns[:, :, length // 2].T[:, :, None, None])
        return _Propagated(AntennaSamples(superpose(signals * turns, channels)), truth)

    def _ofdm(self, symbols: ComplexArray, prefix: int, rng: np.random.Generator) -> _Propagated:
        users, slots, length = symbols.shape
        size = length - prefix
        gains, delays, factors = self._paths(rng, users, slots, size)
        offsets, lateness = self._user_offsets(rng, users)
        delays = delays + lateness[:, None]
        turns = factors.T[:, :, None] * carrier_turns(offsets, slots, length, size)
        received = propagate(symbols, prefix, gains, delays, turns)
        centre = turns[:, :, prefix + size // 2].T[:, :, None, None]
        truth = Channels(
            gains.sum(axis=2) * centre, delays=delays, path_gains=gains[0] * centre[0, :, None]
        )
        return _Propagated(AntennaSamples(received, waveform="ofdm", cyclic_prefix=prefix), truth)

    def _paths(
        self, rng: np.random.Generator, users: int, slots: int, subcarriers: int
    ) -> tuple[ComplexArray, RealArray, ComplexArray]:
        """Gains (S or 1, users, paths, Mv, Mh), delays in samples, and factors (S, users)."""
        if not users or (self.model != "gbsm" and not self._stored_paths):
            flat = self._flat_channels(rng, users, slots)
            return flat[:, :, None], np.zeros((users, 1)), np.ones((slots, users), np.complex64)
        fading, drift = rng.spawn(2)
        if stored := self._stored_paths:
            paths = stored_paths(rng, fading, users, slots, stored, self.slot_correlation)
        else:
            array = self.antennas_v, self.antennas_h
            paths = gbsm_paths(rng, fading, users, slots, array, self.slot_correlation)
        seconds = self.round_trip_scale * paths.arrivals[:, None]
        seconds = seconds + self.delay_spread_scale * paths.excess
        delays = seconds * subcarriers * self.subcarrier_spacing_khz * 1e3
        power = band_power(paths.gains, delays, subcarriers)
        gains = paths.gains / np.sqrt(np.where(power > 0, power, 1))[:, None, None, None]
        factors = user_factors(drift, power, slots, self.power_control, self.phase_drift_deg)
        return gains.astype(np.complex64), delays, factors

    def _flat_channels(self, rng: np.random.Generator, users: int, slots: int) -> ComplexArray:
        return draw_channels(
            rng,
            self._source,
            users,
            slots,
            (self.antennas_v, self.antennas_h),
            power_control=self.power_control,
            slot_correlation=self.slot_correlation,
            phase_drift_deg=self.phase_drift_deg,
        )

    def _user_offsets(self, rng: np.random.Generator, users: int) -> tuple[RealArray, RealArray]:
        """Each user's carrier offset and delay, from draws that leave the channels as they are."""
        carrier, lateness = rng.spawn(1)[0].random((2, users))
        return self.cfo * (2 * carrier - 1), self.user_delay * lateness

    def _refuse_delays(self) -> None:
        for name in ("user_delay", "delay_spread_scale", "round_trip_scale"):
            if getattr(self, name) != Channel.model_fields[name].default:
                raise InputError(f"{name} needs OFDM symbols. Set waveform=ofdm.")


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

    part_of_link = True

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
            power = total_energy(samples.data) / samples.data.size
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
    """Turn antennas into DFT beams with a unitary inverse 2-D FFT, `ifft2(norm="ortho")`."""

    def work(self, samples: AntennaSamples) -> AngularSamples:
        return AngularSamples(to_angular(samples.data).astype(np.complex64, copy=False))
