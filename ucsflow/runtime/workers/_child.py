"""A worker process's `main`: it loads the parent's blocks, and then serves it."""

import contextlib
import importlib
import json
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

from ucsflow.errors import UcsflowError, printable
from ucsflow.registry import block_types, load_plugin, register
from ucsflow.runtime.workers._interactive import adopt_blocks
from ucsflow.runtime.workers._process import LOADING_VARIABLE
from ucsflow.runtime.workers._serve import serve


def main(messages: Iterator[Any]) -> None:
    sys.path += json.loads(os.environ[LOADING_VARIABLE])
    block_types()
    setup = next(messages)
    logging.disable(logging.WARNING)  # The parent has said all that loading has to say.
    try:
        for file in setup["plugins"]:
            load_plugin(file)
        for home, name in setup["blocks"]:
            # It matters only if a graph uses the block, which is then reported as unknown.
            with contextlib.suppress(Exception):
                register(getattr(importlib.import_module(home), name))
        _types = adopt_blocks(setup["packed_blocks"]) if setup["packed_blocks"] else None
        logging.disable(logging.NOTSET)
        del os.environ[LOADING_VARIABLE]
        serve(setup["address"], setup["password"], setup["confinement"])
    except UcsflowError as error:
        sys.exit(printable(str(error)))
