"""A live receiver on one thread: how soon a frame's list comes, and the sample rate that it keeps.

`stream_rx` runs as a command. This process sends it frames over loopback, and reads its lists.
"""

import json
import os
import statistics
import subprocess
import sys
from time import perf_counter
from typing import cast

import ucsflow
from tools.benchmarks.common import Row, free_endpoint, in_fresh_process, in_units
from tools.benchmarks.frames import avx2_kernels
from ucsflow_blocks.io.streams.blocks import StreamSink
from ucsflow_blocks.types import AntennaSamples

# As many as the stream's queue holds.
_FRAMES = 8
_USERS = (10, 100)
# A quarter and two thirds of what release 0.2.0 takes: 15 and 26 units.
_MOST_UNITS = {("ucs", 10): 3.75, ("ucs", 100): 17.4}


def run() -> list[Row]:
    """At the default sizes and 10 dB, with the AVX2 kernels."""
    with avx2_kernels():
        return in_fresh_process(_all_rows)


def _all_rows() -> list[Row]:
    frames = {users: _frames(users) for users in _USERS}
    return [row for receiver in ("ucs", "ucs_joint") for row in _rows(receiver, frames)]


def _frames(users: int) -> list[AntennaSamples]:
    settings = {"users": users, "capture.enabled": False}
    replays = (ucsflow.replay("record", settings, frame=number) for number in range(_FRAMES))
    return [cast(AntennaSamples, ports["noise.out"]) for ports in replays]


def _rows(receiver: str, frames: dict[int, list[AntennaSamples]]) -> list[Row]:
    endpoint = free_endpoint()
    command = [sys.executable, "-m", "ucsflow", "run", "stream_rx"]
    command += ["--set", f"endpoint={endpoint}", "--set", f"receiver={receiver}"]
    sink, environment = (
        StreamSink.model_validate({"endpoint": endpoint}),
        os.environ | {"UCSFLOW_THREADS": "1"},
    )
    sink.open()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        lines = process.stdout

        def seconds(burst: list[AntennaSamples], users: int) -> float:
            start = perf_counter()
            for samples in burst:
                sink.work(samples)
            lists = [json.loads(lines.readline())["messages"] for _ in burst]
            if any(abs(len(messages) - users) > users / 10 for messages in lists):
                raise RuntimeError(f"{receiver} did not decode {users} users")
            return perf_counter() - start

        def measured(burst: list[AntennaSamples], users: int) -> list[Row]:
            latencies: list[float] = []

            def next_latency() -> float:
                latencies.append(seconds([burst[len(latencies)]], users))
                return latencies[-1]

            seconds(burst[:1], users)
            units, latency = in_units(next_latency, len(burst)), statistics.median(latencies)
            rate = sum(samples.data[..., 0, 0].size for samples in burst) / seconds(burst, users)
            name, bound = f"{receiver}, {users} users", _MOST_UNITS.get((receiver, users))
            return [
                Row(f"{name}: from sending a frame to its list", 1e3 * latency, "ms"),
                Row(f"{name}: the same in units", units, "units", at_most=bound),
                Row(f"{name}: samples a second at each antenna", rate, "Hz"),
            ]

        try:
            return [row for users, burst in frames.items() for row in measured(burst, users)]
        finally:
            process.kill()
            sink.close(False)
