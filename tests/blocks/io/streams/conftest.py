import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack

import pytest
import zmq


@pytest.fixture
def endpoint():
    """A loopback port that is held for this test, but on which nothing listens yet."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        if sys.platform != "linux":
            holder.close()
        yield address


@pytest.fixture(params=["tcp", "ipc"])
def any_endpoint(request, endpoint):
    with tempfile.TemporaryDirectory() as short_path:
        yield endpoint if request.param == "tcp" else f"ipc://{short_path}/stream"


@pytest.fixture
def bound(endpoint):
    """Makes a bare ZeroMQ socket that is bound to `endpoint`."""
    context, sockets = zmq.Context(), []

    def bind(kind=zmq.PUSH):
        sockets.append(context.socket(kind))
        sockets[-1].bind(endpoint)
        return sockets[-1]

    yield bind
    context.destroy(0)


@pytest.fixture
def start(folder):
    """Starts a program with pipes, and kills it when the test ends."""
    with ExitStack() as stack:

        def popen(*command):
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            process = stack.enter_context(subprocess.Popen(map(str, command), text=True, **pipes))
            stack.callback(process.kill)
            return process

        yield popen


@pytest.fixture
def launch(start, endpoint):
    """Starts `ucsflow run GRAPH` at `endpoint`; keywords are its variables."""

    def run(graph, *options, **settings):
        sets = [f"--set={k}={v}" for k, v in {"endpoint": endpoint, **settings}.items()]
        return start(sys.executable, "-m", "ucsflow", "run", graph, *options, *sets)

    return run
