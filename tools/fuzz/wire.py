"""Fuzz the wire decoder: any message gives a value that can be sent on, or a `WireError`.

Usage: python tools/fuzz/wire.py -max_total_time=120
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["ucsflow"]):
    from ucsflow import Count, Counts
    from ucsflow.support._wire import WireError, pack, unpack
    from ucsflow_blocks.types import AntennaSamples

_BETWEEN_PARTS = b"\xc1\xc1"
_SAMPLES = (
    AntennaSamples(np.ones((1, 2, 1, 2), np.complex64)),
    Counts({"p_e": Count(1, 2.0, "rate")}),
    {"a": [1, (2**80, 1j, None)], "b": np.float32(1), "c": np.zeros((2, 3), ">i2").T, "d": b"x"},
    [np.array(True), np.zeros((0, 2)), "é"],
)


def _decode(content: bytes) -> None:
    try:
        value = unpack(content.split(_BETWEEN_PARTS))
    except WireError:
        return
    unpack(pack(value))


def main() -> None:
    """Fuzz from a few valid messages."""
    with tempfile.TemporaryDirectory() as corpus:
        for index, sample in enumerate(_SAMPLES):
            Path(corpus, str(index)).write_bytes(_BETWEEN_PARTS.join(pack(sample)))
        atheris.Setup([*sys.argv, corpus], _decode)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
