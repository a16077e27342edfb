"""The ZeroMQ socket at either end of a stream."""

import zmq

TICK_MS = 100
"""No wait is longer, so that Ctrl-C gets through."""


def stream_socket(
    context: "zmq.Context[zmq.Socket[bytes]]", kind: int, endpoint: str
) -> "zmq.Socket[bytes]":
    """A socket for `endpoint` that is not yet bound or connected."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.sndtimeo = socket.rcvtimeo = TICK_MS
    socket.ipv6 = endpoint.startswith("tcp://[")
    # Finds a host that vanished. ZeroMQ's heartbeats would also drop a slow receiver.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 10
    socket.tcp_keepalive_intvl = 5
    socket.tcp_keepalive_cnt = 4
    return socket
