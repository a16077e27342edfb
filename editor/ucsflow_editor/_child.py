"""The process of one run or sweep.

Its messages are its order, and then lists of probes; when they end, it stops. It reports on
standard output. What blocks print goes to standard error.
"""

import _thread
import gc
import json
import logging
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import ucsflow
from ucsflow import Graph, RunError, UcsflowError
from ucsflow_editor._reports import Report, RunReport, SweepReport

_REPORT_SECONDS = 0.2


class _Line:
    """Sends a report when it has news, but not too often."""

    def __init__(self, report: Report) -> None:
        self._report, self._lock, self._due = report, threading.Lock(), 0.0
        self._output = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)

    def send_news(self) -> None:
        if time.monotonic() >= self._due and self._report.has_news:
            self.send()

    def send(self, **further: Any) -> None:
        with self._lock, suppress(OSError):
            self._report.has_news = False
            self._output.write(f"{json.dumps(self._report.as_json() | further)}\n")
            self._output.flush()
            self._due = time.monotonic() + _REPORT_SECONDS

    def keep_sending(self) -> None:
        """For news that came too soon, while a stream is silent or a frame takes long."""
        while True:
            time.sleep(_REPORT_SECONDS)
            if self._due:
                self.send_news()


def _listen(report: Report, messages: Iterator[Any]) -> None:
    for probes in messages:
        report.probes, report.has_news = probes, True
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:  # The same, and it also wakes a block that sleeps.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _run(order: dict[str, Any], report: RunReport, line: _Line) -> None:
    def watch(*frame: Any) -> None:
        report.note(*frame)
        line.send_news()

    try:
        report.finish(ucsflow.run(order["graph"], **order["run"], watch=watch))
    except RunError as error:
        report.finish(error.partial)
        raise


def _sweep(order: dict[str, Any], report: SweepReport, line: _Line) -> None:
    def watch(point: ucsflow.Point) -> None:
        report.note(point)
        line.send_news()

    options = dict(order["sweep"])
    graphs = [Graph.load(order["graph"]), *map(Graph.load, options.pop("others"))]
    with tempfile.TemporaryDirectory(prefix=".ucsflow-sweep-", dir=".") as scratch:
        counts = Path(scratch, "counts.csv")
        try:
            for point in ucsflow.sweep(graphs, **options, out=counts, watch=watch).points:
                report.note(point)
        finally:
            if report.points and counts.exists():
                report.csv = counts.read_bytes().decode()


def main(messages: Iterator[Any]) -> None:
    if not (order := next(messages, None)):
        return
    report = SweepReport(list(order["sweep"]["over"])) if order["sweep"] else RunReport()
    report.probes = order["probes"]
    line, ending = _Line(report), {}
    logging.basicConfig(format="%(message)s")
    # The page says itself that a run was stopped.
    logging.getLogger().handlers[0].addFilter(lambda r: "raise_on_interrupt" not in r.getMessage())
    for package in ("ucsflow", "ucsflow_blocks"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_listen, args=[report, messages], daemon=True).start()
        threading.Thread(target=line.keep_sending, daemon=True).start()
        with ucsflow.workspace(Path.cwd(), order["drafts"]), ExitStack() as stack:
            if order["allows_plugins"]:
                stack.enter_context(ucsflow.allow_plugins())
            for file in order["plugins"]:
                ucsflow.load_plugin(file)
            if isinstance(report, SweepReport):
                _sweep(order, report, line)
            else:
                _run(order, report, line)
    except (UcsflowError, OSError, MemoryError) as error:
        ending["error"] = str(error) or type(error).__name__
    except KeyboardInterrupt:
        pass
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    line.send(**ending)
    gc.freeze()  # Collecting at exit would only keep the page waiting.
