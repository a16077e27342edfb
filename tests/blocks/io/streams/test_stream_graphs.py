"""`stream_tx` and `stream_rx` as separate programs."""

import signal
import sys

import pytest

import ucsflow
from tests.blocks.io.streams.peers import SIZES, SMALL, await_line, finished

NOISY = {**SMALL, "snr_db": -3}


@pytest.mark.parametrize(
    ("first", "tx_options", "rx_options"),
    [
        ("stream_tx", [], ["--frames=5"]),
        ("stream_rx", ["--workers=1"], ["--workers=2"]),
    ],
)
def test_either_order_gives_the_in_memory_result(launch, folder, first, tx_options, rx_options):
    def begin(graph):
        if graph == "stream_tx":
            return launch(graph, "--frames=5", "--seed=3", *tx_options, **NOISY)
        return launch(graph, "--json", *rx_options, output="live.jsonl", **NOISY)

    programs = {first: begin(first)}
    await_line(programs[first].stderr, "Waiting for a")
    programs |= {graph: begin(graph) for graph in {"stream_tx", "stream_rx"} - {first}}
    result, _ = finished(programs["stream_rx"])
    finished(programs["stream_tx"])

    expected = ucsflow.run("ucs", {**NOISY, "output": "memory.jsonl"}, frames=5, seed=3)
    assert result["frames"] == 5
    assert result["metrics"]["p_e"] == expected.metrics["p_e"] > 0
    assert result["metrics"]["missed_frames"] == 0
    assert (folder / "live.jsonl").read_text() == (folder / "memory.jsonl").read_text()


def test_the_receiver_survives_a_killed_transmitter(launch):
    receiver = launch("stream_rx", "--json", **SIZES)
    # At this rate, the second frame is a day away.
    transmitter = launch("stream_tx", sample_rate=0.001, **SMALL)
    await_line(receiver.stderr, '"frame": 0')
    transmitter.kill()
    transmitter.wait()
    finished(launch("stream_tx", "--frames=2", **SMALL))
    result, _ = finished(receiver)
    assert (result["frames"], result["metrics"]["restarts"]) == (3, 1)


@pytest.mark.parametrize("graph", ["stream_tx", "stream_rx"])
def test_ctrl_c_ends_a_wait(launch, graph):
    program = launch(graph, "--json", **SMALL)
    await_line(program.stderr, "Waiting for a")
    program.send_signal(signal.SIGINT)
    assert finished(program, 130)[0]["interrupted"]


def test_another_codebook_is_bad_input(launch, folder):
    launch("stream_tx", codebook_seed=1, **SMALL)
    _, errors = finished(launch("stream_rx", output="out.jsonl", codebook_seed=0), 2)
    assert "codebook_seed=1 (here 0)" in errors
    assert not list(folder.iterdir())


_ENDS = """
import json, sys
import numpy as np, psutil, ucsflow
from ucsflow_blocks.types import AntennaSamples

role, endpoint = sys.argv[1:]
memory = []

@ucsflow.register
class Fresh(ucsflow.Block):
    def work(self) -> AntennaSamples:
        return AntennaSamples(np.ones((1, 100, 4, 5), np.complex64))

@ucsflow.register
class Probe(ucsflow.Block):
    def work(self, samples: AntennaSamples, frame: ucsflow.Frame) -> None:
        if frame.number % 500 == 499:
            memory.append(psutil.Process().memory_info().rss)

graph = ucsflow.Graph()
if role == "send":
    graph.add("first", "fresh")
    graph.add("second", "stream_sink", endpoint=endpoint)
else:
    graph.add("first", "stream_source", endpoint=endpoint, slots=1, antennas_h=5)
    graph.add("second", "throttle", sample_rate=100_000)
graph.add("probe", "probe")
graph.connect("first.out", "second.in")
graph.connect("first.out", "probe.in")
result = ucsflow.run(graph, frames=10_000)
print(json.dumps({"frames": result.frames, "growth": max(memory) - memory[0], **result.metrics}))
"""


def test_memory_stays_flat_behind_a_slow_consumer(start, endpoint):
    """160 MB pass to a consumer of 1 ms a frame, from a producer of some tens of µs."""
    pytest.importorskip("psutil")
    ends = [start(sys.executable, "-c", _ENDS, role, endpoint) for role in ("send", "receive")]
    reports = [finished(end)[0] for end in ends]
    assert [report["frames"] for report in reports] == [10_000, 10_000]
    assert reports[1]["missed_frames"] == 0
    assert all(report["growth"] < 8e6 for report in reports)
