"""The daemons that a run is told to use."""

from collections.abc import Sequence
from typing import NamedTuple

from ucsflow.errors import InputError
from ucsflow.runtime.workers._keys import KeyFile, read_key
from ucsflow.support import Address, parse_address


class Remote(NamedTuple):
    """A daemon that a run uses: as the worker `name`, or else in the pool."""

    name: str | None
    address: Address
    secret_key: bytes | None
    daemon_key: bytes | None


def parse_remotes(
    remotes: Sequence[str], key: KeyFile | None, daemon_keys: Sequence[KeyFile]
) -> list[Remote]:
    """The daemons in `[NAME=]ADDRESS` texts; `daemon_keys` has one file for all, or one each."""
    if bool(key) != bool(daemon_keys) or (key and not remotes):
        raise InputError("--key and --daemon-key go together, and with --remote.")
    if len(daemon_keys) not in (0, 1, len(remotes)):
        raise InputError("give one --daemon-key for all daemons, or one for each --remote.")
    secret = read_key(key, "secret") if key else None
    publics = [read_key(file, "public") for file in daemon_keys]
    parsed = []
    for index, text in enumerate(remotes):
        name, _, where = text.rpartition("=")
        address = parse_address(where)
        if not address or address.host == "*" or not address.port:
            raise InputError(f"--remote {text}: give the HOST:PORT of a running daemon.")
        if not secret and not address.is_loopback:
            raise InputError(
                f"--remote {text}: a daemon on another host needs --key and --daemon-key. "
                'Make keys with "ucsflow keys NAME".'
            )
        public = publics[index % len(publics)] if publics else None
        parsed.append(Remote(name.strip() or None, address, secret, public))
    return parsed
