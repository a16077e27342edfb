"""A command in a session of its own, so that every process that it starts can be found."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tools.soak import blocks

SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)
_PATIENCE_SECONDS = 120


class Fault(Exception):
    """A promise was broken."""


class Ending(NamedTuple):
    was_hit: bool
    """False if the command was over before the signal."""
    status: int
    output: str
    errors: str


def strike(
    arguments: list[str], target: str, number: signal.Signals, cue: int | None, draws: random.Random
) -> Ending:
    """Signal the `command`, one `worker` or `all` at the frame `cue`, or else while they start."""
    Path("cue").unlink(missing_ok=True)
    command = [sys.executable, "-m", "ucsflow", *arguments, "--json", "--plugin", blocks.__file__]
    environment = os.environ | {blocks.CUE_VARIABLE: str(cue or 0), "TMPDIR": os.getcwd()}
    with open("stdout", "w") as output, open("stderr", "w") as errors:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=errors,
            env=environment,
            start_new_session=True,
            preexec_fn=_restore_signals,
        )
    try:
        deadline = time.monotonic() + (draws.uniform(0, 2) if cue is None else _PATIENCE_SECONDS)
        while not Path("cue").exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.001)
        time.sleep(draws.uniform(0, 0.005))
        workers = [pid for pid in _session(process.pid) if pid != process.pid]
        itself = [process.pid] * (process.poll() is None)
        one = draws.sample(workers, min(len(workers), 1))
        chosen = {"command": itself, "worker": one, "all": itself + workers}[target]
        # A closed terminal and `timeout` both send their signal twice.
        for pid in chosen * draws.choice((1, 2)):
            with suppress(ProcessLookupError):
                os.kill(pid, number)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE_SECONDS)
        deadline = time.monotonic() + 10
        while left := _session(process.pid):
            if time.monotonic() > deadline:
                raise Fault(f"the processes {left} stayed behind")
            time.sleep(0.01)
    finally:
        for pid in _session(process.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    texts = (Path(name).read_text() for name in ("stdout", "stderr"))
    return Ending(bool(chosen), process.wait(), *texts)


def _restore_signals() -> None:
    """`nohup` or a background job may have left some ignored."""
    for number in SIGNALS[1:]:
        signal.signal(number, signal.SIG_DFL)


def _session(leader: int) -> list[int]:
    """Its living processes."""
    found = []
    for pid in map(int, filter(str.isdecimal, os.listdir("/proc"))):
        with suppress(OSError):
            if os.getsid(pid) == leader and ") Z " not in Path(f"/proc/{pid}/stat").read_text():
                found.append(pid)
    return found
