import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The tests already run in parallel; threads on top of that only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder):
    """Runs the command line in `folder`, and holds it to an exit status and to no traceback."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "ucsflow", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def outside_channels():
    """The folder of third-party channel sets."""
    path = Path(__file__).resolve().parents[2] / "shared" / "channels"
    if not path.is_dir():
        pytest.skip("the third-party channel sets are not on this machine")
    return path
