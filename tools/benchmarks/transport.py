"""640 kB frames from one process to another over loopback TCP: the wire format and bare pyzmq."""

import statistics
import subprocess
import sys
from time import perf_counter

import numpy as np
import zmq

from tools.benchmarks.common import Row
from ucsflow.runtime.workers._scheduler import CREDITS
from ucsflow.support import receive_parts, send_parts
from ucsflow.support._wire import pack, unpack
from ucsflow_blocks.types import AntennaSamples

SHAPE = (8, 100, 4, 25)
FRAMES = 200
ROUNDS = 25


def main(endpoint: str) -> None:
    """The sender: a burst of frames for each request, with no copy on either path."""
    socket = zmq.Context().socket(zmq.PAIR)
    socket.sndhwm = CREDITS
    socket.connect(endpoint)
    samples = AntennaSamples(np.ones(SHAPE, np.complex64))
    while mode := socket.recv():
        for number in range(FRAMES):
            if mode == b"bare":
                socket.send(samples.data.data, copy=False)
            else:
                send_parts(socket, pack({"frame": number, "items": [samples]}))


def _frames_per_second(socket: zmq.Socket[bytes], mode: bytes) -> float:
    socket.send(mode)
    start = perf_counter()
    for _ in range(FRAMES):
        if mode == b"bare":
            data = np.frombuffer(socket.recv(copy=False).buffer, np.complex64).reshape(SHAPE)
        else:
            data = unpack(receive_parts(socket))["items"][0].data
    assert data.nbytes == 640_000
    return FRAMES / (perf_counter() - start)


def run() -> list[Row]:
    with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.rcvhwm, socket.linger = CREDITS, 0
        socket.sndtimeo = socket.rcvtimeo = 60_000
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        sender = subprocess.Popen([sys.executable, "-m", __name__, f"tcp://127.0.0.1:{port}"])
        try:
            rounds = [
                (_frames_per_second(socket, b"bare"), _frames_per_second(socket, b"wire"))
                for _ in range(ROUNDS)
            ]
        finally:
            sender.kill()
            sender.wait()
    bare, wire = map(statistics.median, zip(*rounds, strict=True))
    # Neighbouring bursts meet the same load from other programs.
    share = statistics.median(ours / theirs for theirs, ours in rounds)
    return [
        Row("640 kB frames, bare pyzmq", bare, "frames/s"),
        Row("640 kB frames, ucsflow's wire format", wire, "frames/s"),
        Row("share of bare pyzmq's rate", share, "times", at_least=0.7),
    ]


if __name__ == "__main__":
    main(sys.argv[1])
