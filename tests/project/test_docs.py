"""The manual's commands run as typed, its links lead somewhere, and its reference is current."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import ucsflow.support
import ucsflow_blocks
from tools.reference import reference

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
MOST_FRAMES = 1


def script_of(page):
    """A page's `sh` and `python` fences in order; a fence with a title is saved as that file."""
    steps = []
    for language, title, body in FENCE.findall(page.read_text()):
        if title:
            steps.append(f"cat > {title} <<'END_OF_FENCE'\n{body}END_OF_FENCE")
        elif language == "python":
            steps.append(f"python - <<'END_OF_FENCE'\n{body}END_OF_FENCE")
        elif language == "sh":
            steps.append(body)
    script = "\n".join(steps)
    return re.sub(r"(?<=--frames[ =])\d+", lambda n: str(min(int(n[0]), MOST_FRAMES)), script)


@pytest.mark.parametrize("page", list(filter(script_of, PAGES)), ids=lambda page: page.name)
def test_commands(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    folder, log = tmp_path / "empty", tmp_path / "log"
    folder.mkdir()
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-exo", "pipefail", "-c", script_of(page)],
            cwd=folder,
            env={**os.environ, "PATH": path, "UCSFLOW_THREADS": "1"},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait() == 0, log.read_text()[-3000:]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_block_reference_is_current(cli):
    stale = cli("blocks", "--markdown").stdout != (ROOT / "docs" / "blocks.md").read_text()
    assert not stale, "run: ucsflow blocks --markdown > docs/blocks.md"


def test_the_python_reference_is_current():
    stale = f"{reference()}\n" != (ROOT / "docs" / "reference.md").read_text()
    assert not stale, "run: python -m tools.reference > docs/reference.md"


@pytest.mark.parametrize("package", [ucsflow, ucsflow.support, ucsflow_blocks])
def test_dir_shows_the_public_names_and_each_loads(package):
    assert len(package.__all__) > 10
    assert set(package.__all__) <= set(dir(package))
    assert all(getattr(package, name) is not None for name in package.__all__)
