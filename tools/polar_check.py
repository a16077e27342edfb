"""Decode the same noisy words with ucsflow's CRC-aided list decoder and with Sionna's."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ucsflow_blocks.codes import PolarCode
from ucsflow_blocks.types import BitArray, RealArray

_CODE, _LIST_SIZE = PolarCode(length=512, message_bits=84, crc_bits=16), 8
_EBN0_DB = (0.5, 1.0, 1.5)
# Sionna takes a positive soft bit for a one.
_PEER = """
import sys
import numpy as np
from sionna.phy.fec.polar import PolarSCLDecoder

given = np.load(sys.argv[1])
soft, size = -given["soft"].astype("float32"), int(given["list_size"])
decode = PolarSCLDecoder(given["frozen"], soft.shape[1], size, "CRC16", cpu_only=True)
np.save(sys.argv[2], np.vstack([decode(soft[i : i + 20]) for i in range(0, len(soft), 20)]))
"""


def _sionna(python: str, soft: RealArray) -> BitArray:
    frozen = np.setdiff1d(np.arange(_CODE.length), _CODE.information_places)
    with tempfile.TemporaryDirectory() as folder:
        given, decoded = Path(folder, "given.npz"), Path(folder, "decoded.npy")
        np.savez(given, soft=soft, frozen=frozen, list_size=_LIST_SIZE)
        subprocess.run([python, "-c", _PEER, given, decoded], check=True)
        bits: BitArray = np.load(decoded)[:, : _CODE.message_bits].astype(np.uint8)
    return bits


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.polar_check", description=__doc__)
    parser.add_argument("python", help="the interpreter of an environment with sionna-no-rt 1.2")
    parser.add_argument("--words", type=int, default=300, help="at each Eb/N0 (%(default)s)")
    options = parser.parse_args()
    if options.words < 1:
        parser.error("--words must be at least 1.")
    rng = np.random.default_rng(0)
    ebn0 = 10 ** (np.repeat(_EBN0_DB, options.words)[:, None] / 10)
    variance = _CODE.length / _CODE.message_bits / 2 / ebn0
    sent = rng.integers(2, size=(len(ebn0), _CODE.message_bits))
    noise = np.sqrt(variance) * rng.standard_normal((len(sent), _CODE.length))
    soft = 2 * (1 - 2.0 * _CODE.encode(sent) + noise) / variance
    try:
        theirs = _sionna(options.python, soft)
    except (OSError, subprocess.CalledProcessError):
        print(f"{options.python} could not run Sionna's decoder.", file=sys.stderr)
        return 2
    ours = _CODE.decode(soft, _LIST_SIZE).bits
    wrong = [(bits != sent).any(axis=1).reshape(len(_EBN0_DB), -1) for bits in (ours, theirs)]
    print(f"Wrong words of {options.words}\nEb/N0  ucsflow  Sionna  both")
    for ebn0_db, first, second in zip(_EBN0_DB, *wrong, strict=True):
        print(f"{ebn0_db:5} {first.sum():8} {second.sum():7} {(first & second).sum():5}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
