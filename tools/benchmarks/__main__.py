"""Runs the benchmarks, each in a fresh process, and prints their rows against their bounds."""

import importlib
import multiprocessing
import pkgutil
import platform
import sys
from concurrent.futures import ProcessPoolExecutor

from tools import benchmarks
from tools.benchmarks.common import Row
from ucsflow.errors import suggestion
from ucsflow.runtime._cores import available_threads


def _names() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
    return [name for name in modules if not name.startswith("_") and name != "common"]


def _verdict(row: Row) -> str:
    if row.at_most is not None:
        return f"at most {row.at_most:g}: {'ok' if row.value <= row.at_most else 'MISSED'}"
    if row.at_least is not None:
        return f"at least {row.at_least:g}: {'ok' if row.value >= row.at_least else 'MISSED'}"
    return ""


def main(names: list[str]) -> int:
    """Exit status: 0 if every bound holds, 1 if one is missed, 2 for an unknown name."""
    for name in set(names) - set(_names()):
        print(f'unknown benchmark "{name}".{suggestion(name, _names())}', file=sys.stderr)
        return 2
    print(f"{platform.machine()}, {available_threads()} cores, Python {platform.python_version()}")
    missed = False
    for name in names or _names():
        print(f"\n{name}", flush=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows = process.submit(importlib.import_module(f"tools.benchmarks.{name}").run).result()
        for row in rows:
            print(f"  {row.name:<66} {row.value:>9.4g} {row.unit:<9} {_verdict(row)}".rstrip())
            missed |= _verdict(row).endswith("MISSED")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
