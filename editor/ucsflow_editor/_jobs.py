"""Runs and sweeps, each in a child process that reports in lines of JSON."""

import json
import os
import shlex
import subprocess
import threading
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ucsflow import InputError
from ucsflow.support import ChildProcess

_GRACE_SECONDS = 10
"""How long a stopped job may take to close its outputs, before it is killed."""
_MOST_LINES, _LONGEST_LINE = 200, 400
_MOST_JOBS_KEPT = 8


class Job:
    """A child process, and the last that it reported."""

    def __init__(self, graph: str, order: dict[str, Any], folder: Path) -> None:
        self.graph, self.kind = graph, "sweep" if order["sweep"] else "run"
        self.command: list[str] = []
        """What repeats a sweep."""
        self.stamps: dict[str, str | None] = {}
        """Those of the files that a sweep started from."""
        self.report: dict[str, Any] = {}
        self.state = "running"
        self._probes = order["probes"]
        self._log: deque[str] = deque(maxlen=_MOST_LINES)
        self._process = ChildProcess(
            "ucsflow_editor._child",
            _GRACE_SECONDS,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        )
        self._reader = threading.Thread(target=self._follow, daemon=True)
        self._reader.start()
        self._process.send(order)

    @property
    def is_live(self) -> bool:
        return self.state in ("running", "stopping")

    def progress(self, probes: list[str]) -> dict[str, Any]:
        """What the page shows. From here on, the child describes the items on these `probes`."""
        if probes != self._probes and self.is_live:
            self._probes = probes
            self._process.send(probes)
        state, report = self.state, {k: v for k, v in self.report.items() if k != "csv"}
        report["probes"] = {k: v for k, v in report.get("probes", {}).items() if k in probes}
        command = shlex.join(self.command)
        return report | {"state": state, "log": list(self._log.copy()), "command": command}

    def stop(self) -> None:
        """End it as Ctrl-C would; by force after a while, or if asked again."""
        if self.state == "stopping":
            self._process.kill()
        elif self.state == "running":
            self.state = "stopping"
            self._process.ask_to_stop()
            # The child keeps this time itself, unless a block holds the GIL.
            timer = threading.Timer(_GRACE_SECONDS, self._process.kill)
            timer.daemon = True
            timer.start()

    def wait(self) -> None:
        self._reader.join()

    def _follow(self) -> None:
        process = self._process
        assert process.stdout
        logger = threading.Thread(target=self._keep_log, daemon=True)
        logger.start()
        with process.stdout:
            for line in process.stdout:
                with suppress(ValueError):
                    # JSON has no NaN or infinity.
                    self.report = self.report | json.loads(line, parse_constant=lambda _: None)
        status = process.wait()
        process.close()
        logger.join(1)
        if status and self.state == "running":
            self.report = {"error": f"The {self.kind}'s process {process.fate()}."} | self.report
        ending = "stopped" if self.state == "stopping" else "done"
        self.state = "failed" if "error" in self.report else ending

    def _keep_log(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            for line in lines:
                text = line.decode(errors="replace").rstrip()
                self._log.append(text[:_LONGEST_LINE] + "…" * (len(text) > _LONGEST_LINE))


class Jobs:
    """The jobs of all pages, by number. They go on while no page is open."""

    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._numbers = count(1)

    def add(self, job: Job) -> int:
        ended = [(number, old) for number, old in list(self._jobs.items()) if not old.is_live]
        for kind in ("run", "sweep"):
            for number in [n for n, old in ended if old.kind == kind][:-_MOST_JOBS_KEPT]:
                self._jobs.pop(number, None)
        self._jobs[number := next(self._numbers)] = job
        return number

    def find(self, number: int) -> Job:
        if number not in self._jobs:
            raise InputError("The editor has forgotten that run. Run it again.")
        return self._jobs[number]

    def running(self, graph: str) -> dict[str, int]:
        """The run and the sweep of a graph that are under way."""
        jobs = list(self._jobs.items())
        return {job.kind: number for number, job in jobs if job.is_live and job.graph == graph}

    def end_all(self) -> None:
        jobs = list(self._jobs.values())
        for job in jobs:
            if job.state == "running":
                job.stop()
        for job in jobs:
            job.wait()
