"""Sizes, flags and texts in an array file, in the forms in which people save them.

A variable that is missing or empty, as MATLAB's `[]` is, gives None.
"""

import math

import numpy as np

from ucsflow import InputError
from ucsflow.errors import quoted
from ucsflow.support import decode_text
from ucsflow_blocks.formats._array_files import ArrayFile
from ucsflow_blocks.formats._stored_array import StoredArray, StoredText, reading

_MOST_CHARACTERS = 1 << 20
_TRUTH_WORDS = {"true": 1, "yes": 1, "on": 1, "false": 0, "no": 0, "off": 0}


def read_size(file: ArrayFile, name: str, least: int, most: int) -> int | None:
    """A whole number of any numeric type, or in digits."""
    stored = _filled(file, name)
    if stored is None:
        return None
    value = _single(stored)
    if not (isinstance(value, float) and least <= value <= most and value.is_integer()):
        raise _refusal(stored, f"one whole number from {least} to {most}", value)
    return int(value)


def read_flag(file: ArrayFile, name: str) -> bool | None:
    """A logical, a whole number, or a word such as `true`."""
    stored = _filled(file, name)
    if stored is None:
        return None
    value = _single(stored)
    if isinstance(value, str) and value.lower() in _TRUTH_WORDS:
        return bool(_TRUTH_WORDS[value.lower()])
    if not (isinstance(value, float) and value >= 0 and value.is_integer()):
        raise _refusal(stored, "true, false, 1 or 0", value)
    return bool(value)


def read_string(file: ArrayFile, name: str) -> str | None:
    """A text, or an array with a byte of it in each entry."""
    stored = _filled(file, name)
    if stored is None:
        return None
    if isinstance(stored, StoredText):
        return _characters(stored)
    if stored.is_complex or _count(stored) > _MOST_CHARACTERS:
        raise InputError(f"{stored.place}: should be a text or its bytes, 1 MiB at most.")
    with np.errstate(all="ignore"):
        return decode_text(stored.read().astype(np.uint8).tobytes(), stored.place)


def _filled(file: ArrayFile, name: str) -> StoredArray | StoredText | None:
    stored = file.variable(name) if name in file.names else None
    return stored if stored and _count(stored) else None


def _count(stored: StoredArray | StoredText) -> int:
    return stored.length if isinstance(stored, StoredText) else math.prod(stored.shape)


def _characters(stored: StoredText) -> str:
    if stored.length > _MOST_CHARACTERS:
        raise InputError(f"{stored.place}: is a text of over 1 MiB.")
    with reading(stored.place):
        return stored.read()


def _single(stored: StoredArray | StoredText) -> float | complex | str | tuple[int, ...]:
    """Its number if it has one; else its text, or its shape."""
    if isinstance(stored, StoredText):
        text = _characters(stored).strip()
        try:
            return float(text)
        except ValueError:
            return text
    if _count(stored) != 1:
        return stored.shape
    value = complex(stored.read().item())
    return value if value.imag else value.real


def _refusal(stored: StoredArray | StoredText, wanted: str, value: object) -> InputError:
    if isinstance(value, tuple):
        found = f"an array of shape {value}"
    else:
        found = quoted(value) if isinstance(value, str) else f"{value:.15g}"
    return InputError(f"{stored.place}: should be {wanted}, not {found}.")
