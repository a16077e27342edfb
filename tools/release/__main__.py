"""Record a release's public surface, and a small file of each format, as its own code gives them.

Usage: python -m tools.release COMMIT

It writes tests/released/VERSION. The tests hold every folder there against the current code.
"""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout


def main() -> None:
    """Unpack the commit, and run the recorder on its code."""
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    commit = _git("rev-parse", "--verify", f"{sys.argv[1]}^{{commit}}").decode().strip()
    with tempfile.TemporaryDirectory() as scratch:
        code, written = Path(scratch, "code"), Path(scratch, "written")
        code.mkdir()
        written.mkdir()
        archive = _git("archive", commit, "ucsflow", "blocks", "flowgraphs")
        subprocess.run(["tar", "-x"], input=archive, cwd=code, check=True)
        version = runpy.run_path(str(code / "ucsflow" / "_version.py"))["__version__"]
        folder = _ROOT / "tests" / "released" / version
        if folder.exists():
            sys.exit(f"{folder}: exists, and a release's record never changes.")
        search_path = os.pathsep.join(map(str, (code, code / "blocks", _ROOT)))
        subprocess.run(
            [sys.executable, "-m", "tools.release.record", commit, str(code)],
            cwd=written,
            env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            check=True,
        )
        for file in written.iterdir():
            if os.fsencode(scratch) in file.read_bytes():
                sys.exit(f"{file.name}: holds a path of this machine.")
        shutil.copytree(written, folder)
    print(f"Wrote {folder.relative_to(_ROOT)}.")


if __name__ == "__main__":
    main()
