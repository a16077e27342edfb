"""One seeded frame of a shipped graph, in the current folder, and what it shows."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import zmq

import ucsflow

SEED = 5
_DRAWN_PORTS = ("source.out", "channel.truth", "noise.out")
_PROJECTIONS = 3


def observe(graph: str, settings: dict[str, Any], peer: str | None = None) -> dict[str, Any]:
    """The metrics of frame 0, and a fingerprint of its random draws.

    `peer` is the file of messages at the other end of a stream: it is played to a receiving graph,
    and written from a transmitting one.
    """
    simulates = not graph.startswith("decode") and not graph.endswith("_rx")
    with tempfile.TemporaryDirectory() as scratch:
        taps = {port: Path(scratch, f"{port}.npz") for port in _DRAWN_PORTS if simulates}
        endpoint = f"ipc://{scratch}/stream"
        with _peer(endpoint, peer, listens=simulates):
            wired = settings | ({"endpoint": endpoint} if peer else {})
            result = ucsflow.run(graph, wired, frames=1, seed=SEED, taps=taps)
        draws = {port: _fingerprint(file) for port, file in taps.items()}
    return {"metrics": result.metrics, "draws": draws}


def _fingerprint(tap: Path) -> list[float]:
    """A few projections of the tapped array, of about unit size, so that rounding stays small."""
    with np.load(tap) as fields:
        values = fields["0/bits" if "0/bits" in fields else "0/data"].ravel().astype(complex)
    chirps = np.exp(1j * np.outer(np.arange(1, _PROJECTIONS + 1), np.arange(values.size) ** 2))
    return [round(float(x), 6) for x in (chirps @ values).real / np.sqrt(values.size)]


@contextmanager
def _peer(endpoint: str, file: str | None, *, listens: bool) -> Iterator[None]:
    if file is None:
        yield
        return
    ended = threading.Event()
    with zmq.Context() as context, context.socket(zmq.PULL if listens else zmq.PUSH) as socket:
        socket.linger = 0
        (socket.connect if listens else socket.bind)(endpoint)
        thread = threading.Thread(
            target=_listen if listens else _play, args=(socket, Path(file), ended)
        )
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


def _play(socket: zmq.Socket[bytes], file: Path, ended: threading.Event) -> None:
    for parts in msgpack.unpackb(file.read_bytes()):
        while not socket.poll(10, zmq.POLLOUT):
            if ended.is_set():
                return
        socket.send_multipart(parts)


def _listen(socket: zmq.Socket[bytes], file: Path, ended: threading.Event) -> None:
    messages = []
    while (waiting := socket.poll(10)) or not ended.is_set():
        if waiting:
            messages.append(parts := socket.recv_multipart())
            # The transmitter of a ucsflow stream waits for its receiver to leave at the end.
            if parts[0].startswith(b"UCSF") and msgpack.unpackb(parts[0][5:])["end"]:
                break
    socket.close()
    file.write_bytes(msgpack.packb(messages))
