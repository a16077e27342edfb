"""CURVE keys, in ZeroMQ's certificate files."""

import os
import re
import struct
from pathlib import Path
from typing import NamedTuple

from ucsflow.errors import InputError
from ucsflow.support import read_text

KeyFile = str | os.PathLike[str]

_MAX_FILE_BYTES = 1 << 20
_PREAMBLE = '# ZeroMQ CURVE certificate\nmetadata\n    version = "1"\ncurve\n'


class KeyPair(NamedTuple):
    public: bytes
    secret: bytes


def make_keys(name: str) -> tuple[Path, Path]:
    """Write `name.key` and, for its owner's eyes only, `name.key_secret`. Neither may exist."""
    import zmq

    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'{_PREAMBLE}    public-key = "{public}"\n'
    files = Path(f"{name}.key"), Path(f"{name}.key_secret")
    contents = (text, 0o644), (f'{text}    secret-key = "{secret}"\n', 0o600)
    made: list[Path] = []
    for file, (content, mode) in zip(files, contents, strict=True):
        try:
            with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as opened:
                made.append(file)
                opened.write(content)
        except OSError as error:
            for written in made:
                written.unlink()
            raise InputError(
                f"{file}: cannot be written: {error.strerror}. Choose another name."
            ) from None
    return files


def read_public_key(file: KeyFile) -> bytes:
    """The public key in either file of a pair, as Z85 text."""
    return _read_key(file, "public")


def read_key_pair(file: KeyFile) -> KeyPair:
    """Both keys, from a `.key_secret` file."""
    import zmq

    secret = _read_key(file, "secret")
    return KeyPair(zmq.curve_public(secret), secret)


def _read_key(file: KeyFile, kind: str) -> bytes:
    from zmq.utils import z85

    text = read_text(Path(file), _MAX_FILE_BYTES)
    found = re.search(rf'^\s*{kind}-key\s*=\s*"([!-~]{{40}})"', text, re.MULTILINE)
    try:
        if found and z85.decode(found[1]):
            return found[1].encode()
    except (KeyError, ValueError, struct.error):
        pass
    ending = ".key_secret" if kind == "secret" else ".key"
    raise InputError(f'{file}: holds no {kind} key. Give a {ending} file from "ucsflow keys NAME".')
