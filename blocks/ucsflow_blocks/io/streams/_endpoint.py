"""The address of a stream, checked before ZeroMQ sees it."""

import os
import socket
import stat
from typing import Annotated

from pydantic import AfterValidator

from ucsflow import InputError
from ucsflow.support import parse_address

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5570"

_MAX_IPC_BYTES = 103


def _checked(text: str) -> str:
    text = text.strip()
    if text.startswith("ipc://") and text[6:] not in ("", "*") and text.isprintable():
        if len(text[6:].encode()) > _MAX_IPC_BYTES:
            raise ValueError(f"an ipc:// path has at most {_MAX_IPC_BYTES} bytes")
        return text
    address = parse_address(text)
    if not address or not address.port:
        raise ValueError(
            f"write tcp://HOST:PORT, as in {DEFAULT_ENDPOINT}, with a port from 1 to 65535, "
            "or ipc://PATH"
        )
    return str(address)


def _checked_peer(endpoint: str) -> str:
    if endpoint.startswith("tcp://*"):
        raise ValueError("a source connects, so name the transmitter's host in place of *")
    return endpoint


Endpoint = Annotated[str, AfterValidator(_checked)]
PeerEndpoint = Annotated[Endpoint, AfterValidator(_checked_peer)]


def is_ipc(endpoint: str) -> bool:
    """Whether `endpoint` is a Unix socket."""
    return endpoint.startswith("ipc://")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach `endpoint`."""
    address = parse_address(endpoint)
    return address.is_loopback if address else is_ipc(endpoint)


def check_host(endpoint: str) -> None:
    """Refuse a host name that does not resolve, which ZeroMQ would retry for ever."""
    if address := parse_address(endpoint):
        try:
            socket.getaddrinfo(address.host.strip("[]"), None)
        except (OSError, UnicodeError):
            raise InputError(f"{endpoint}: the host is not known. Check its name.") from None


def ipc_is_taken(endpoint: str) -> bool:
    """Whether a file or a live socket is at the path. ZeroMQ would delete either to bind."""
    path = endpoint.removeprefix("ipc://")
    if not is_ipc(endpoint) or not os.path.lexists(path):
        return False
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        return True
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(path)
        except OSError as error:
            return not isinstance(error, ConnectionRefusedError)
    return True
