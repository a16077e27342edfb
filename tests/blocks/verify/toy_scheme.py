"""Pulse-position modulation of 8-bit messages, with faults to choose from."""

import numpy as np

from ucsflow import Block, Frame
from ucsflow_blocks.types import AntennaSamples, Messages, Signals

POSITIONS = 256
_last = {}


class PulseTransmitter(Block):
    fault: str = ""
    turns: int = 0

    def sizes(self, known):
        return {"slots": 1, "slot_length": POSITIONS}

    def work(self, messages: Messages, frame: Frame) -> Signals:
        users = len(messages.bits)
        signals = np.eye(POSITIONS, dtype=np.complex64)[np.packbits(messages.bits, axis=1)]
        if self.fault == "global":
            _last["sent"] = messages
        factors = {
            "index": 1j ** np.arange(users),
            "dither": 1j ** frame.rng.integers(4, size=users),
            "users": np.full(users, 1j**self.turns),
            "energy": np.full(users, 1.1),
        }
        factor = factors.get(self.fault, np.ones(users)).astype(np.complex64)
        return Signals(signals * factor[:, None, None])


class PulseReceiver(Block):
    fault: str = ""

    def work(self, samples: AntennaSamples) -> Messages:
        if self.fault == "global":
            return _last["sent"]
        powers = np.sum(abs(samples.data[0]) ** 2, axis=(1, 2))
        found = np.flatnonzero(powers > 2.5 * np.median(powers))
        if self.fault == "eager":
            found = np.union1d(found, [powers.argmax()])
        if self.fault == "unseeded" and np.median(powers) > 1:
            found = np.union1d(found, np.random.default_rng().integers(POSITIONS, size=4))
        return Messages(np.unpackbits(found.astype(np.uint8)[:, None], axis=1))
