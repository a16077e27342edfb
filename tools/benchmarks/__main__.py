"""Runs the benchmarks, each in a fresh process, and prints their rows against their bounds."""

import importlib
import pkgutil
import platform
import sys

from tools import benchmarks
from tools.benchmarks.common import Row, in_fresh_process
from ucsflow.errors import suggestion
from ucsflow.runtime._cores import available_threads


def _names() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
    return [name for name in modules if not name.startswith("_") and name != "common"]


def _verdict(row: Row) -> str:
    if row.at_most is not None:
        bound, holds = f"at most {row.at_most:g}", row.value <= row.at_most
    elif row.at_least is not None:
        bound, holds = f"at least {row.at_least:g}", row.value >= row.at_least
    else:
        return ""
    missed = "not reached; needs an idle second core" if row.needs_idle_core else "MISSED"
    return f"{bound}: {'ok' if holds else missed}"


def main(names: list[str]) -> int:
    """Exit status: 1 if a bound is missed that needs no idle core, 2 for an unknown name."""
    for name in set(names) - set(_names()):
        print(f'unknown benchmark "{name}".{suggestion(name, _names())}', file=sys.stderr)
        return 2
    print(f"{platform.machine()}, {available_threads()} cores, Python {platform.python_version()}")
    missed = False
    for name in names or _names():
        print(f"\n{name}", flush=True)
        for row in in_fresh_process(importlib.import_module(f"tools.benchmarks.{name}").run):
            value = f"{row.value:.0f}" if row.value >= 1e4 else f"{row.value:.4g}"
            print(f"  {row.name:<66} {value:>9} {row.unit:<9} {_verdict(row)}".rstrip())
            missed |= _verdict(row).endswith("MISSED")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
