"""640 kB frames between two processes: the stream blocks, bare pyzmq and GNU Radio.

All use PUSH and PULL over loopback TCP with a high-water mark of 8. The contenders take turns,
and each keeps its best round. The share compares turns that follow one another, on the same load.
"""

import multiprocessing
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import zmq

from tools.benchmarks.common import Row, free_endpoint
from ucsflow import Block
from ucsflow_blocks.io.streams.blocks import StreamSink, StreamSource
from ucsflow_blocks.io.streams.gnuradio_blocks import GnuradioSink, GnuradioSource
from ucsflow_blocks.transmit.codebook import gaussian_codebook
from ucsflow_blocks.types import AntennaSamples, Messages

_FRAME = np.ones((8, 100, 4, 25), np.complex64)
_WARM_UP, _FRAMES, _ROUNDS, _QUEUE = 100, 2000, 5, 8
_BARE, _STREAM, _BRIDGE = "bare pyzmq", "stream_sink to stream_source", "gnuradio_sink to _source"
_SYSTEM_PYTHON = "/usr/bin/python3"
_GNURADIO = """
import sys, time
from gnuradio import blocks, gr, zeromq

role, endpoint, vlen, queue = *sys.argv[1:3], *map(int, sys.argv[3:])
graph = gr.top_block()
if role == "send":
    ends = blocks.null_source(8 * vlen), zeromq.push_sink(8, vlen, endpoint, 100, False, queue)
else:
    ends = zeromq.pull_source(8, vlen, endpoint, 100, False, queue), blocks.null_sink(8 * vlen)
graph.connect(*ends)
graph.start()
if role == "send":
    sys.stdin.read()
else:
    while not (first := ends[1].nitems_read(0)):
        time.sleep(0.1)
    start = time.perf_counter()
    time.sleep(1)
    print(vlen * (ends[1].nitems_read(0) - first) / (time.perf_counter() - start), flush=True)
graph.stop()
graph.wait()
"""


def run() -> list[Row]:
    """Frames a second for each contender, and the stream blocks' share of bare pyzmq's rate."""
    contenders = {name: partial(_python_rate, name) for name in (_BARE, _STREAM, _BRIDGE)}
    probe = [_SYSTEM_PYTHON, "-c", "import gnuradio"]
    if shutil.which(_SYSTEM_PYTHON) and not subprocess.run(probe, capture_output=True).returncode:
        contenders["GNU Radio, a frame an item"] = partial(_gnuradio_rate, _FRAME.size)
        contenders["GNU Radio, a sample an item"] = partial(_gnuradio_rate, 1)
    else:
        print(f"  GNU Radio is not installed for {_SYSTEM_PYTHON}: its rows are left out.")
    rounds = [{name: rate() for name, rate in contenders.items()} for _ in range(_ROUNDS)]
    best = {name: max(rates[name] for rates in rounds) for name in contenders}
    rows = [Row(name, rate, "frames/s") for name, rate in best.items()]
    share = statistics.median(rates[_STREAM] / rates[_BARE] for rates in rounds)
    return [*rows, Row("stream blocks over bare pyzmq", share, "times", at_least=0.7)]


@contextmanager
def _step(name: str, endpoint: str, sending: bool) -> Iterator[Callable[[], object]]:
    """What one end does for each frame."""
    if name == _BARE:
        with zmq.Context() as context, context.socket(zmq.PUSH if sending else zmq.PULL) as link:
            link.hwm = _QUEUE
            (link.bind if sending else link.connect)(endpoint)
            yield partial(link.send, _FRAME, copy=False) if sending else lambda: link.recv(0, False)
        return
    samples, codebook = AntennaSamples(_FRAME), gaussian_codebook(100, 12)
    truth = Messages(np.ones((100, 96), np.uint8))
    ends: dict[tuple[str, bool], tuple[type[Block], tuple[object, ...]]] = {
        (_STREAM, True): (StreamSink, (samples, codebook, truth)),
        (_STREAM, False): (StreamSource, (codebook,)),
        (_BRIDGE, True): (GnuradioSink, (samples,)),
        (_BRIDGE, False): (GnuradioSource, ()),
    }
    kind, inputs = ends[name, sending]
    block = kind.model_validate({"endpoint": endpoint, "queue": _QUEUE})
    block.open()
    try:
        yield partial(block.work, *inputs)
    finally:
        block.close(True)


def _frames_a_second(name: str, endpoint: str, sending: bool) -> float:
    with _step(name, endpoint, sending) as step:
        for _ in range(_WARM_UP):
            step()
        start = time.perf_counter()
        for _ in range(_FRAMES):
            step()
        return _FRAMES / (time.perf_counter() - start)


def _python_rate(name: str) -> float:
    endpoint = free_endpoint()
    sender = multiprocessing.get_context("spawn").Process(
        target=_frames_a_second, args=(name, endpoint, True)
    )
    sender.start()
    try:
        return _frames_a_second(name, endpoint, False)
    finally:
        sender.kill()
        sender.join()


def _gnuradio_rate(vector_length: int) -> float:
    endpoint = free_endpoint()
    send, receive = (
        [_SYSTEM_PYTHON, "-c", _GNURADIO, role, endpoint, str(vector_length), str(_QUEUE)]
        for role in ("send", "receive")
    )
    with subprocess.Popen(send, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as sender:
        try:
            output = subprocess.run(receive, capture_output=True, check=True, timeout=120).stdout
        finally:
            sender.kill()
    return float(output.split()[-1]) / _FRAME.size
