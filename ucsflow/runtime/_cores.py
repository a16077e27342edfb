"""How many threads a process may use."""

import os

from ucsflow.support import cpu_quota


def available_threads() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cores = max(int(min(cores, cpu_quota() + 0.5)), 1)
    for variable in ("UCSFLOW_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(variable, "")).isdecimal() and int(text) > 0:
            return min(cores, int(text))
    return cores


def threads_each(processes: int) -> int:
    """Each process's share of the cores."""
    return max(available_threads() // max(processes, 1), 1)
