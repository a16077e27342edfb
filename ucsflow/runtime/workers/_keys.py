"""CURVE keys, in ZeroMQ's certificate files."""

import os
import re
import struct
from pathlib import Path
from typing import Literal

from zmq.auth.certs import create_certificates
from zmq.utils import z85

from ucsflow.errors import InputError
from ucsflow.support import read_text

KeyFile = str | os.PathLike[str]

_MAX_FILE_BYTES = 1 << 20


def make_keys(name: str) -> tuple[Path, Path]:
    """Write `name.key` and, for its owner's eyes only, `name.key_secret`. Neither may exist."""
    files = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for file, mode in zip(files, (0o644, 0o600), strict=True):
        # pyzmq itself would overwrite a key, and let everybody read the secret.
        try:
            file.touch(mode, exist_ok=False)
        except OSError as error:
            if file is not files[0]:
                files[0].unlink()
            raise InputError(
                f"{file}: cannot be written: {error.strerror}. Choose another name."
            ) from None
    create_certificates("", name)
    return files


def read_key(file: KeyFile, kind: Literal["public", "secret"]) -> bytes:
    """A key as Z85 text. pyzmq's own reader has no limit on the size, and takes no UTF-16."""
    text = read_text(Path(file), _MAX_FILE_BYTES)
    found = re.search(rf'^\s*{kind}-key\s*=\s*"([!-~]{{40}})"', text, re.MULTILINE)
    try:
        if found and z85.decode(found[1]):
            return found[1].encode()
    except (KeyError, ValueError, struct.error):
        pass
    ending = ".key_secret" if kind == "secret" else ".key"
    raise InputError(f'{file}: holds no {kind} key. Give a {ending} file from "ucsflow keys NAME".')
