"""How often `ucs_coded` is right, by its confidence: `python -m tools.coded_confidence`."""

import itertools
from typing import cast

import numpy as np

import ucsflow
from ucsflow_blocks import Messages, to_hex

# Just under the Eb/N0 that 100 users need, where the most messages are in doubt.
_SETTINGS = {"ebn0_db": -14.4, "joint.min_confidence": 0}
_FRAMES, _SEED = 100, 1415
_EDGES = (0, 0.5, 0.8, 0.97, 0.999, 1)


def main() -> None:
    """Print one row for each range of confidence."""
    confidences, verdicts = [], []
    for frame in range(_FRAMES):
        ports = ucsflow.replay("ucs_coded", _SETTINGS, frame=frame, seed=_SEED)
        sent, decoded = (cast(Messages, ports[name]) for name in ("source.out", "joint.out"))
        assert decoded.confidence is not None
        confidences.append(decoded.confidence)
        verdicts.append(np.isin(to_hex(decoded.bits), to_hex(sent.bits)))
    confidence, right = np.hstack(confidences), np.hstack(verdicts)
    print("confidence      messages    mean   right")
    for low, high in itertools.pairwise(_EDGES):
        some = (confidence > low) & (confidence <= high)
        means = (
            f"{values[some].sum() / max(some.sum(), 1):7.4f}" for values in (confidence, right)
        )
        print(f"{low:<5} to {high:<5} {some.sum():9}", *means)


if __name__ == "__main__":
    main()
