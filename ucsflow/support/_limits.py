"""Bounds on what a file or a setting may ask for. docs/files.md lists them."""

import os

from ucsflow.errors import InputError
from ucsflow.support._cgroups import memory_quota

MAX_JSON_BYTES = 4 << 20
MAX_JSON_DEPTH = 32
MAX_NUMBER = 1e100

_MEMORY_VARIABLE = "UCSFLOW_MAX_MEMORY_GB"


def check_memory(needed: int, subject: str) -> None:
    """Refuse `subject` if it needs more bytes than this machine has."""
    allowed = _memory_limit()
    if needed > allowed:
        raise InputError(
            f"{subject} would need about {_bytes_text(needed)} of memory, and the limit is "
            f"{_bytes_text(allowed)}. Reduce the sizes, or set {_MEMORY_VARIABLE}."
        )


def _memory_limit() -> float:
    if text := os.environ.get(_MEMORY_VARIABLE):
        try:
            if float(text) > 0:
                return float(text) * 1e9
        except ValueError:
            pass
        raise InputError(f'{_MEMORY_VARIABLE}: "{text}" is not a positive number.')
    try:
        return min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), memory_quota())
    except (AttributeError, ValueError):
        return 64e9


def _bytes_text(count: float) -> str:
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{min(count, 1e300) / size:.3g} {unit}"
    return f"{count / 1e6:.3g} MB"
