"""ucsflow's own code, for which its version stands."""

from functools import cache
from pathlib import Path
from typing import cast

from ucsflow.support import read_json


def is_shipped(module: str) -> bool:
    """Whether the module of this name is part of ucsflow."""
    return module.partition(".")[0] in ("ucsflow", "ucsflow_blocks")


@cache
def released_blocks() -> dict[str, list[str]]:
    """The block types of version 0.1, each with the parameters that it had. Never edit these."""
    return cast(dict[str, list[str]], read_json(Path(__file__).with_name("blocks-0.1.json")))
