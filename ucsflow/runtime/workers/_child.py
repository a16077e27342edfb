"""Where a worker process starts: it ties its life to the parent's, and loads the same blocks."""

import contextlib
import gc
import importlib
import json
import logging
import os
import signal
import sys
import threading

from ucsflow.runtime.workers._process import LOADING_VARIABLE


def _die_with(lifeline: int) -> None:
    """End this process when the other end of the pipe closes, however the parent went."""
    if sys.platform == "linux":
        import fcntl

        # The kernel kills the whole process group, even while a block holds the GIL.
        with contextlib.suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _main(lifeline: int) -> None:
    gc.set_threshold(50_000)  # Fewer collections during the imports.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Its process group is in the terminal's background, from where it must still be able to print.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    _die_with(lifeline)
    sys.path += json.loads(os.environ[LOADING_VARIABLE])

    from ucsflow.errors import UcsflowError, printable
    from ucsflow.registry import block_types, load_plugin, register
    from ucsflow.runtime.workers._interactive import adopt_blocks
    from ucsflow.runtime.workers._serve import serve

    block_types()
    setup = json.loads(sys.stdin.read() or os._exit(1))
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
        serve(setup["address"], setup["confinement"])
    except UcsflowError as error:
        sys.exit(printable(str(error)))


if __name__ == "__main__":
    _main(int(sys.argv[1]))
