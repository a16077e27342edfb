"""Where a daemon listens, as users write it."""

import ipaddress
import re
from collections.abc import Sequence
from typing import NamedTuple

from ucsflow.errors import InputError
from ucsflow.runtime.workers._keys import KeyFile, KeyPair, read_key_pair, read_public_key

_ADDRESS = re.compile(
    r"(?:tcp://)?(\*|[a-z0-9_][a-z0-9_.-]*|\[[0-9a-f:.]+\]):([0-9]{1,5})", re.IGNORECASE | re.ASCII
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False


class Remote(NamedTuple):
    """A daemon that a run uses: as the worker `name`, or else in the pool."""

    name: str | None
    address: Address
    key: KeyPair | None
    daemon_key: bytes | None


def parse_address(text: str, option: str) -> Address:
    """`HOST:PORT`, with or without `tcp://`."""
    found = _ADDRESS.fullmatch(text.strip())
    if not found or int(found[2]) > 65535:
        raise InputError(f'{option}: "{text}" is not an address. Write it as HOST:PORT.')
    return Address("127.0.0.1" if found[1].lower() == "localhost" else found[1], int(found[2]))


def parse_remotes(
    remotes: Sequence[str], key: KeyFile | None, daemon_keys: Sequence[KeyFile]
) -> list[Remote]:
    """The daemons in `[NAME=]ADDRESS` texts; `daemon_keys` has one file for all, or one each."""
    if bool(key) != bool(daemon_keys) or (key and not remotes):
        raise InputError("--key and --daemon-key go together, and with --remote.")
    if len(daemon_keys) not in (0, 1, len(remotes)):
        raise InputError("give one --daemon-key for all daemons, or one for each --remote.")
    pair = read_key_pair(key) if key else None
    publics = [read_public_key(file) for file in daemon_keys]
    parsed = []
    for index, text in enumerate(remotes):
        name, _, where = text.rpartition("=")
        address = parse_address(where, "--remote")
        if address.host == "*" or not address.port:
            raise InputError(f"--remote {text}: give the host and the port of a running daemon.")
        if not pair and not address.is_loopback:
            raise InputError(
                f"--remote {text}: a daemon on another host needs --key and --daemon-key. "
                'Make keys with "ucsflow keys NAME".'
            )
        public = publics[index % len(publics)] if publics else None
        parsed.append(Remote(name.strip() or None, address, pair, public))
    return parsed
