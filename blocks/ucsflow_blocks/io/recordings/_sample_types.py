"""The types of complex samples: by name, by a file's ending, and by how the bytes look."""

import math
import re
from typing import Any

import numpy as np

from ucsflow_blocks.types import ComplexArray

SampleType = np.dtype[Any]
"""The type of a real or an imaginary part."""

CF32: SampleType = np.dtype("<f4")

_NAME = re.compile(r"(cf|fc|ci|cs|sc|cu|uc)(8|16|32|64)(?:_([lb])e)?", re.ASCII)
_KINDS = {"cf": "f", "fc": "f", "ci": "i", "cs": "i", "sc": "i", "cu": "u", "uc": "u"}
_CODES = ("f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4")
# GNU Radio's, VOLK's, and those of the Universal Radio Hacker.
_OTHER_ENDINGS = {
    **{"cfile": "cf32", "complex": "cf32", "32fc": "cf32", "16sc": "ci16"},
    **{"complex16u": "cu8", "complex16s": "ci8", "complex32u": "cu16", "complex32s": "ci16"},
}
_FLOAT_SPREAD_BITS = 64
"""Most floats of a signal lie within so many octaves; other bytes read as floats span over 200."""
_FEWEST_VALUES = 32


def sample_type(name: str) -> SampleType | None:
    """The type of a name such as `ci16_le`, `sc16` or `cs8`; little-endian unless it says."""
    match = _NAME.fullmatch(name.strip().lower())
    code = f"{_KINDS[match[1]]}{int(match[2]) // 8}" if match else ""
    return np.dtype((">" if match[3] == "b" else "<") + code) if match and code in _CODES else None


def type_by_ending(suffix: str) -> SampleType | None:
    """The type that a file's ending stands for."""
    ending = suffix.lower().removeprefix(".")
    return sample_type(_OTHER_ENDINGS.get(ending, ending))


def type_name(kind: SampleType) -> str:
    """SigMF's name, with a byte order only if it is big-endian."""
    return f"c{kind.kind}{8 * kind.itemsize}{'_be' * kind.str.startswith('>')}"


def decode_samples(content: bytes, kind: SampleType, full_scale: float) -> ComplexArray:
    """Interleaved parts as complex numbers. An integer's full scale stands for `full_scale`."""
    parts = np.frombuffer(content, kind)
    if kind.kind == "f":
        return parts.view(f"{kind.str[0]}c{2 * kind.itemsize}")
    half = 2.0 ** (8 * kind.itemsize - 1)
    centred = parts.astype(np.float64) - half * (kind.kind == "u")
    samples: ComplexArray = (centred * (full_scale / half)).view(np.complex128)
    return samples


def likely_type(content: bytes, expected: SampleType) -> SampleType:
    """The type in which `content` looks most like a signal: `expected`, unless one plainly wins."""
    content = content[: len(content) // 8 * 8]
    if np.count_nonzero(np.frombuffer(content, np.uint64)) < _FEWEST_VALUES:
        return expected
    floats = [expected] * (expected.kind == "f") + [np.dtype(c) for c in ("<f4", "<f8", ">f4")]
    for kind in floats:
        if _looks_like_floats(content, kind):
            return kind
    integers = [np.dtype(code) for code in ("<i2", "i1", "u1", ">i2", "<u2", "<i4")]
    best = min(integers, key=lambda kind: _bits_a_byte(content, kind))
    # Half a bit is far more than chance gives, and less than a wrong width costs.
    if expected.kind != "f" and _bits_a_byte(content, expected) < _bits_a_byte(content, best) + 0.5:
        return expected
    return best


def _looks_like_floats(content: bytes, kind: SampleType) -> bool:
    with np.errstate(all="ignore"):
        values = np.abs(np.frombuffer(content, kind))
        values = values[np.isfinite(values) & (values != 0)]
    # Small whole numbers, read as floats, are subnormal.
    if not values.size or np.median(values) < np.finfo(kind).smallest_normal:
        return not values.size
    low, high = np.quantile(np.frexp(values)[1], [0.1, 0.9])
    return bool(high - low < _FLOAT_SPREAD_BITS)


def _bits_a_byte(content: bytes, kind: SampleType) -> float:
    """The entropy of Gaussian samples of this spread, which a wrong type overstates."""
    spread = float(np.frombuffer(content, kind).std(dtype=np.float64))
    return math.log2(1 + math.sqrt(2 * math.pi * math.e) * spread) / kind.itemsize
