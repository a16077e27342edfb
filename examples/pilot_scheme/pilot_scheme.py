"""A pilot that the first bits choose, then the polar-coded message in QPSK."""

import numpy as np

from ucsflow import Block, Param
from ucsflow_blocks import PolarCode, qpsk_demap, qpsk_map, segment
from ucsflow_blocks.parts import cancel, energy, lmmse_channels, lmmse_symbols
from ucsflow_blocks.types import AntennaSamples, Codebook, Messages, Signals

CODE = PolarCode(length=1024, message_bits=96, crc_bits=24)
SYMBOLS = CODE.length // 2


class DataEncoder(Block):
    """Send the coded message as one slot, whose energy is 1."""

    def sizes(self, known):
        return {"slots": 1, "slot_length": SYMBOLS}

    def work(self, messages: Messages) -> Signals:
        return Signals(qpsk_map(CODE.encode(messages.bits))[:, None] / SYMBOLS**0.5)


class CancellingReceiver(Block):
    """Decode the users of the strongest pilots, cancel them, and look again."""

    candidates: int = Param(40, ge=1, doc="Pilots tried in a round.")

    def work(self, pilot: AntennaSamples, data: AntennaSamples, codebook: Codebook) -> Messages:
        length = len(codebook.matrix)
        pilots = codebook.matrix.T * length**0.5  # At the power of a QPSK symbol, as they are sent.
        received = np.hstack([pilot.data, data.data]).reshape(length + SYMBOLS, -1)
        found, residual = np.zeros((0, CODE.message_bits), np.uint8), received
        while True:
            noise = np.var(residual)  # The users not yet found count as noise.
            head, tail = np.split(residual, [length])
            tried = pilots[np.argsort(energy(pilots.conj() @ head))[-self.candidates :]]
            channels = lmmse_channels(head, tried, noise, noise / self.candidates).mean
            symbols, variance = lmmse_symbols(tail, channels, noise, unbiased=True)
            bits, passed, _ = CODE.decode(qpsk_demap(symbols, variance[:, None]), list_size=8)
            known, found = len(found), np.unique(np.vstack([found, bits[passed]]), axis=0)
            if len(found) == known:
                return Messages(found)
            chosen = segment(found, codebook.fragment_bits)[:, 0]
            signals = np.hstack([pilots[chosen], qpsk_map(CODE.encode(found))])
            residual = cancel(received, signals, lmmse_channels(received, signals, 0).mean)
