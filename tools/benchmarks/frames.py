"""The cost of a whole frame of each receiver on one thread, under two sets of BLAS kernels.

The bounds are for OpenBLAS's AVX2 kernels. Wider ones shrink the unit more than they do a frame.
"""

import logging
import os
import platform
from contextlib import AbstractContextManager
from unittest import mock

from threadpoolctl import threadpool_info

from tools.benchmarks.common import Row, frame_units, in_fresh_process, unit_seconds

_AVX2 = "Haswell"
_JOINT = {"snr_db": 0}


def run() -> list[Row]:
    """With the AVX2 kernels where they exist, then with those that OpenBLAS chooses itself."""
    with avx2_kernels():
        bounded, kernels = in_fresh_process(_rows), in_fresh_process(_kernels)
        for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
            os.environ.pop(name, None)
        own = [] if in_fresh_process(_kernels) == kernels else in_fresh_process(_rows)
    return [*bounded, *(row._replace(at_most=None) for row in own)]


def avx2_kernels() -> AbstractContextManager[object]:
    """Processes that start within it use the kernels that the bounds are for, where those exist."""
    has_avx2 = platform.machine().lower() in ("x86_64", "amd64")
    return mock.patch.dict(os.environ, {"OPENBLAS_CORETYPE": _AVX2} if has_avx2 else {})


def _kernels() -> str:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return str(pools[0].get("architecture")) if pools else "unknown"


def _rows() -> list[Row]:
    # Algorithm 1 as printed fails on this channel, and says so.
    logging.disable(logging.WARNING)
    joint = frame_units("ucs_joint", _JOINT, 8)
    antennas = frame_units("ucs_joint", _JOINT | {"antennas_v": 10, "antennas_h": 100}, 1)
    slots = frame_units("ucs_joint", _JOINT | {"message_bits": 960}, 1)
    rows = [
        Row("the unit", 1e3 * unit_seconds(), "ms"),
        Row("a ucs frame", frame_units("ucs", {}, 4, repeats=7), "units", at_most=28),
        Row("a ucs_joint frame at 0 dB", joint, "units", at_most=55),
        Row("the same with 1,000 antennas", antennas / joint, "times", at_most=13),
        Row("the same with 80 slots", slots / joint, "times", at_most=12),
        Row("a ccs_cbcs frame", frame_units("ccs_cbcs", {}, 1, repeats=5), "units", at_most=156),
        Row("a ccs_mmv_amp frame", frame_units("ccs_mmv_amp", {}, 1, 5), "units", at_most=169),
        Row("a ucs_paper frame", frame_units("ucs_paper", {}, 1, repeats=1), "units", at_most=1105),
    ]
    return [row._replace(name=f"{_kernels()} kernels: {row.name}") for row in rows]
