"""One way to end on a signal, and the machine's share."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ucsflow
from ucsflow import Block, Count, Counts, Frame, Graph, Param
from ucsflow.runtime import available_threads
from ucsflow.support import PendingFile, _cgroups

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they use Linux's signals")


class Signaller(Block):
    """Is interrupted in frame 3, and passes that on as compiled code may."""

    manner: str = "raise"

    def work(self, frame: Frame) -> Counts:
        try:
            if frame.number == 3 and self.manner:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as interrupt:
            if self.manner == "raise":
                raise
            if self.manner == "wrap":
                raise SystemError("returned a result with an exception set") from interrupt
        return Counts({"p_e": Count(0, 1, "rate")})


class SignalledSink(Block):
    """Gets a signal, twice, in the middle of writing."""

    stateful = True
    path: str = Param(file="output")
    moment: str
    number: int = signal.SIGINT
    _pending: PendingFile

    def open(self):
        self._pending = PendingFile(self.path)

    def work(self, counts: Counts, frame: Frame) -> None:
        self._write("work" if frame.number == 1 else "")

    def close(self, keep):
        self._write("close")
        self._pending.finish(keep)

    def _write(self, moment):
        self._pending.file.write(b"(")
        for _ in range(2 * (moment == self.moment)):
            signal.raise_signal(self.number)
        self._pending.file.write(b")")


def into_sink(**sink):
    graph = Graph().add("a", Signaller, manner="").add("b", SignalledSink, path="out", **sink)
    return graph.connect("a", "b")


@pytest.fixture(autouse=True)
def usual_handler(folder):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(("manner", "frames"), [("raise", 3), ("wrap", 3), ("swallow", 4)])
def test_ctrl_c_gives_the_short_result_with_a_warning_or_raises(manner, frames, caplog):
    graph = Graph().add("a", Signaller, manner=manner)
    result = ucsflow.run(graph)
    assert (result.frames, result.interrupted) == (frames, True)
    assert ucsflow.sweep(graph, workers=1).interrupted
    assert ucsflow.compare([graph], workers=1).interrupted
    assert caplog.text.count("Interrupted") == 3
    for function in (ucsflow.run, ucsflow.sweep, ucsflow.compare):
        with pytest.raises(KeyboardInterrupt):
            function(graph, workers=0, raise_on_interrupt=True)
    assert not ucsflow.run(graph, frames=3).interrupted


@pytest.mark.parametrize(("moment", "frames"), [("work", 2), ("close", 4)])
def test_a_signal_never_cuts_an_output(moment, frames):
    assert ucsflow.run(into_sink(moment=moment), frames=4).frames == frames
    assert Path("out").read_text() == "()" * (frames + 1)


def test_a_hangup_ends_a_script_as_ever_but_keeps_its_output():
    script = (
        f"import signal, sys, ucsflow; sys.path.append({str(Path(__file__).parent)!r})\n"
        "from test_signals import into_sink\n"
        "graph = into_sink(moment='work', number=int(signal.SIGHUP))\n"
        "for handler in (signal.SIG_IGN, signal.SIG_DFL):\n"
        "    signal.signal(signal.SIGHUP, handler)\n"
        "    print(ucsflow.run(graph).frames, flush=True)\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGHUP, "10\n"), done.stderr
    assert Path("out").read_text() == "()" * 3


@pytest.mark.parametrize(
    ("memberships", "files", "cores", "memory"),
    [
        ("0::/", {"cpu.max": "150000 100000\n", "memory.max": "4096\n"}, 2, 4096),
        ("0::/job/step", {"job/cpu.max": "300 100", "job/step/cpu.max": "max 100"}, 3, None),
        ("0::/", {"cpu.max": "10 100", "memory.max": "max\n"}, 1, None),
        (
            "3:cpu,cpuacct:/a",
            {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"},
            4,
            None,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64, None),
        ("2:memory:/a", {"memory/a/memory.limit_in_bytes": "8192"}, 64, 8192),
        ("nonsense", {}, 64, None),
    ],
)
def test_a_container_gets_its_share(memberships, files, cores, memory, monkeypatch):
    for name, text in (files | {"cgroup": memberships}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(_cgroups, "_MEMBERSHIPS", Path("cgroup"))
    monkeypatch.setattr(_cgroups, "_MOUNT", Path())
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    for variable in ("UCSFLOW_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    assert (available_threads(), _cgroups.memory_quota()) == (cores, memory or float("inf"))
