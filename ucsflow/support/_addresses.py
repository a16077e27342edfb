"""TCP addresses, as users write them."""

import ipaddress
import re
from typing import NamedTuple

_ADDRESS = re.compile(
    r"(?:tcp://)?(\*|\w[\w.-]*|\[[0-9a-f:.]+(?:%\w+)?\]):(\d{1,5})", re.IGNORECASE | re.ASCII
)


class Address(NamedTuple):
    """A host, which is `*` for every interface, and a port. As text, it is a ZeroMQ endpoint."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False


def parse_address(text: str) -> Address | None:
    """The address `HOST:PORT`, with or without `tcp://`; None if `text` is not one."""
    found = _ADDRESS.fullmatch(text.strip())
    if not found or int(found[2]) > 65535:
        return None
    return Address("127.0.0.1" if found[1].lower() == "localhost" else found[1], int(found[2]))
