"""The air interface's blocks."""

import logging
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ucsflow import Block, Frame, InputError, Param, Sizes
from ucsflow_blocks.channel._gbsm import CLUSTERS, RAYS_PER_CLUSTER
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import MODEL_NAMES, ModelName, draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise, snr_db_from_ebn0_db
from ucsflow_blocks.formats import read_channel_set
from ucsflow_blocks.types import (
    AngularSamples,
    AntennaSamples,
    Channels,
    ComplexArray,
    Messages,
    NoiseLevel,
    Signals,
)

_log = logging.getLogger(__name__)
_DEFAULT_ARRAY = (4, 25)


class _Propagated(NamedTuple):
    out: AntennaSamples
    truth: Channels


class Channel(Block):
    """Draw every user's channel to a planar array, and add up what arrives.

    Each frame has new users and new channels. A file of shape (users, Mv, Mh) is drawn from
    without replacement, and gives the array's size unless you set one.
    """

    model: ModelName | str = Param("gbsm", file="input", doc="A model, or a file of channels.")
    antennas_v: int = Param(_DEFAULT_ARRAY[0], ge=1, le=100_000, doc="Rows of the array, Mv.")
    antennas_h: int = Param(_DEFAULT_ARRAY[1], ge=1, le=100_000, doc="Columns of the array, Mh.")
    power_control: float = Param(
        1.0, ge=0, le=1, doc="Share of each user's gain in dB that is compensated."
    )
    slot_correlation: float = Param(
        1.0, ge=0, le=1, doc="Correlation of the path gains from one slot to the next."
    )
    phase_drift_deg: float = Param(
        0.0, ge=0, unit="degrees", doc="Standard deviation of a user's phase step between slots."
    )

    @cached_property
    def _source(self) -> ModelName | ComplexArray:
        for name in MODEL_NAMES:
            if self.model == name:
                return name
        channels = read_channel_set(Path(self.model))
        asked, held = (self.antennas_v, self.antennas_h), channels.shape[1:]
        if len(held) == 1:
            if held[0] == asked[0] * asked[1] and 1 not in asked:
                raise InputError(
                    f"{self.model}: shape {channels.shape} could be a linear array or a flattened "
                    f"{asked[0]}×{asked[1]} one. Save it as (users, Mv, Mh), or set antennas_v=1 "
                    f"and antennas_h={held[0]}."
                )
            held = (held[0], 1) if asked[1] == 1 else (1, held[0])
        if any(a not in (h, d) for a, h, d in zip(asked, held, _DEFAULT_ARRAY, strict=True)):
            raise InputError(
                f"{self.model}: holds a {held[0]}×{held[1]} array, but antennas_v and antennas_h "
                f"ask for {asked[0]}×{asked[1]}."
            )
        if held != asked:
            _log.warning("%s: using the file's %d×%d array.", self.model, *held)
        return channels.reshape(-1, *held)

    def sizes(self, known: Sizes) -> Sizes:
        if isinstance(self._source, str):
            return {"antennas_v": self.antennas_v, "antennas_h": self.antennas_h}
        count, rows, columns = self._source.shape
        if known.get("users", 0) > count:
            raise InputError(
                f"{self.model}: holds {count} usable channels, too few for {known['users']} users. "
                "Its shape must be (users, Mv, Mh)."
            )
        return {"antennas_v": rows, "antennas_h": columns}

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
        return _Propagated(AntennaSamples(superpose(signals.data, channels)), Channels(channels))


class _Noisy(NamedTuple):
    out: AntennaSamples
    level: NoiseLevel


class Awgn(Block):
    """Add white Gaussian noise, at an SNR or an Eb/N0.

    The SNR is the received power of all users together over the noise power. With `messages`
    connected, that power is its mean, Ka/N, so that fading is not undone; with no users, the noise
    is that for one. Without it, the power is measured in each frame.
    Eb/N0 = SNR·S·N / (Ka·B) needs `messages`.
    """

    snr_db: float = Param(10.0, ge=-200, le=200, unit="dB", doc="Signal-to-noise ratio.")
    ebn0_db: float | None = Param(None, ge=-200, le=200, unit="dB", doc="Replaces `snr_db`.")

    def sizes(self, known: Sizes) -> Sizes:
        if self.ebn0_db is not None and "message_bits" not in known:
            raise InputError('ebn0_db needs the sent messages on the input "messages".')
        return {}

    def work(
        self, samples: AntennaSamples, frame: Frame, messages: Messages | None = None
    ) -> _Noisy:
        slots, slot_length = samples.data.shape[:2]
        snr_db = self.snr_db
        if messages is None:
            power = float(np.mean(np.abs(samples.data) ** 2, dtype=np.float64))
        else:
            users, bits = max(len(messages.bits), 1), messages.bits.shape[1]
            power = users / slot_length
            if self.ebn0_db is not None:
                snr_db = snr_db_from_ebn0_db(self.ebn0_db, users, bits, slots * slot_length)
        level = NoiseLevel(power / 10 ** (snr_db / 10), power, slots * slot_length)
        return _Noisy(AntennaSamples(add_noise(frame.rng, samples.data, level.variance)), level)


class AngularTransform(Block):
    """Turn antennas into DFT beams with a unitary 2-D FFT."""

    def work(self, samples: AntennaSamples) -> AngularSamples:
        return AngularSamples(to_angular(samples.data).astype(np.complex64, copy=False))
