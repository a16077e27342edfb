"""The OFDM modulator and demodulator."""

from typing import Literal

from ucsflow import Block, InputError, Param, Sizes
from ucsflow_blocks.frontend._ofdm import ofdm_demodulate, ofdm_modulate
from ucsflow_blocks.types import AntennaSamples, Signals


class _OfdmBlock(Block):
    waveform: Literal["single_carrier", "ofdm"] = Param(
        "ofdm", doc="With `single_carrier`, the input passes unchanged."
    )
    cyclic_prefix: int = Param(7, ge=0, le=1_000_000, unit="samples", doc="The prefix's length.")


class OfdmModulator(_OfdmBlock):
    """Send each slot as one OFDM symbol: N subcarriers in ascending frequency, after a prefix.

    The prefix has the symbol's power, so it adds to the energy and to the channel uses.
    """

    part_of_link = True

    def sizes(self, known: Sizes) -> Sizes:
        if self.waveform != "ofdm":
            return {}
        if "cyclic_prefix" in known:
            raise InputError("its input is already OFDM symbols. Set waveform=single_carrier.")
        sizes = {"cyclic_prefix": self.cyclic_prefix}
        if length := known.get("slot_length"):
            if self.cyclic_prefix > length:
                raise InputError(
                    f"cyclic_prefix={self.cyclic_prefix} is longer than the symbol, "
                    f"slot_length={length}."
                )
            sizes["slot_length"] = length + self.cyclic_prefix
        return sizes

    def memory(self, sizes: Sizes) -> int:
        return 24 * sizes.get("users", 1) * sizes.get("slots", 1) * sizes.get("slot_length", 1)

    def work(self, signals: Signals) -> Signals:
        if self.waveform != "ofdm":
            return signals
        symbols = ofdm_modulate(signals.data, self.cyclic_prefix)
        return signals.replace(data=symbols, cyclic_prefix=self.cyclic_prefix)


class OfdmDemodulator(_OfdmBlock):
    """Drop each slot's prefix, and turn the other N samples into subcarriers."""

    def sizes(self, known: Sizes) -> Sizes:
        if self.waveform != "ofdm" or "slot_length" not in known:
            return {}
        if self.cyclic_prefix >= known["slot_length"]:
            raise InputError(f"cyclic_prefix={self.cyclic_prefix} leaves nothing of a slot.")
        return {"slot_length": known["slot_length"] - self.cyclic_prefix}

    def work(self, samples: AntennaSamples) -> AntennaSamples:
        if self.waveform != "ofdm":
            return samples
        if samples.waveform == "subcarriers":
            raise InputError("its input is already demodulated.")
        if samples.waveform == "ofdm" and samples.cyclic_prefix != self.cyclic_prefix:
            raise InputError(
                f"cyclic_prefix is {self.cyclic_prefix}, but the samples were sent with "
                f"{samples.cyclic_prefix}. Give both the same value."
            )
        return samples.replace(
            data=ofdm_demodulate(samples.data, self.cyclic_prefix, axis=1),
            waveform="subcarriers",
            cyclic_prefix=self.cyclic_prefix,
            idle=None,
        )
