"""Who may connect to a supervisor's sockets."""

import logging
import secrets

import zmq

from ucsflow.support import waiting_messages

_log = logging.getLogger(__name__)


class Gate:
    """Answers libzmq's questions about callers (RFC 27). pyzmq's helper hides their hosts."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]]) -> None:
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")
        self.allowed: dict[bytes, set[bytes]] = {}
        """For each socket's `zap_domain`, the public keys or the passwords that it accepts."""

    def answer(self) -> None:
        for request in waiting_messages(self.socket):
            version, number, domain, host, _, mechanism, *credentials = map(bytes, request)
            known = any(
                secrets.compare_digest(proof, allowed)
                for proof in credentials[-1:]
                for allowed in self.allowed.get(domain, ())
            )
            if not known and mechanism == b"CURVE":
                _log.info("refused a caller at %s: its key is not allowed.", host.decode())
            self.socket.send_multipart([version, number, b"200" if known else b"400", *[b""] * 3])
