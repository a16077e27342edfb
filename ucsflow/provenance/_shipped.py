"""ucsflow's own code, for which its version stands."""

import hashlib
import importlib.util
from functools import cache
from pathlib import Path
from typing import cast

from ucsflow import __version__
from ucsflow.support import read_json


def is_shipped(module: str) -> bool:
    """Whether the module of this name is part of ucsflow."""
    return module.partition(".")[0] in ("ucsflow", "ucsflow_blocks")


@cache
def release() -> str:
    """The version with a hash of the shipped blocks' source, which a checkout may have edited."""
    digest, library = hashlib.sha256(), importlib.util.find_spec("ucsflow_blocks")
    for file in sorted(Path(str(library.origin)).parent.rglob("*.py")) if library else ():
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"


@cache
def released_blocks() -> dict[str, list[str]]:
    """The block types of version 0.1, each with the parameters that it had. Never edit these."""
    return cast(dict[str, list[str]], read_json(Path(__file__).with_name("blocks-0.1.json")))


@cache
def released_graphs(version: str) -> dict[str, list[str]]:
    """Likewise the graphs of version 0.1 or 0.2, with their variables."""
    return cast(dict[str, list[str]], read_json(Path(__file__).with_name(f"graphs-{version}.json")))
