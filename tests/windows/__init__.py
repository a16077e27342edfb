"""An imitation of Windows, for processes that a test starts."""

import os
from pathlib import Path


def as_on_windows():
    """An environment in which every Python starts with `site/sitecustomize.py`."""
    folders = [str(Path(__file__).with_name("site")), os.environ.get("PYTHONPATH")]
    unlimited = {
        k: v for k, v in os.environ.items() if k not in ("UCSFLOW_THREADS", "OMP_NUM_THREADS")
    }
    return unlimited | {
        "PYTHONPATH": os.pathsep.join(filter(None, folders)),
        "PYTHONIOENCODING": "cp1252",
        "OTHER_PROGRAM": str(os.getpid()),  # Its open files, too, cannot be replaced.
    }
