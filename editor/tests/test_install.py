"""From a git URL to a wheel, and from the wheel to a page that is served."""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

from editor.tests.test_safety import fetch

EDITOR = Path(__file__).resolve().parents[1]


def test_a_git_url_builds_a_wheel_that_serves_the_page(tmp_path):
    def call(*command):
        done = subprocess.run(command, cwd=clone, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    clone, home, wheels = tmp_path / "clone", tmp_path / "venv", tmp_path / "wheels"
    built = shutil.ignore_patterns("node_modules", "static", "__pycache__", ".*_cache")
    shutil.copytree(EDITOR, clone / "editor", ignore=built)
    call("git", "init", "--quiet")
    call("git", "add", ".")
    call("git", "-c", "user.name=test", "-c", "user.email=test@example.test", "commit", "-m", "All")
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index")
    url = f"git+{clone.as_uri()}#subdirectory=editor"
    call(*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", wheels, url)
    (wheel,) = wheels.iterdir()
    with zipfile.ZipFile(wheel) as archive:
        assert b"react" in archive.read("ucsflow_editor/static/licences.txt")

    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    call(*pip, "--python", python, "install", *offline, wheel)
    # ucsflow and the dependencies come from the tests' environment; the editor does not.
    folders = [sysconfig.get_path("purelib"), EDITOR.parent, EDITOR.parent / "blocks"]
    site = next(home.glob("lib/python*/site-packages"))
    (site / "dependencies.pth").write_text("\n".join(map(str, folders)))
    command = [python, "-E", "-m", "ucsflow", "edit", "ucs", "--no-browser"]
    with subprocess.Popen(command, cwd=wheels, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            for path in ("/", "/main.js", "/main.css", "/api/open"):
                assert fetch(address, path).status == 200
        finally:
            server.terminate()
