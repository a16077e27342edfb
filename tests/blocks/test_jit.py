"""Kernels compile once, wherever the cache can go."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and owners")

PROGRAM = """
import logging
from ucsflow_blocks._jit import kernel

@kernel
def double(x):
    return 2 * x

logging.basicConfig(level=logging.INFO)
print(double(21))
"""


def compilations(folder, processes=1):
    """Start `processes` at once, and count those that say that they compile."""
    (folder / "tmp").mkdir(exist_ok=True)
    (folder / "program.py").write_text(PROGRAM)
    home = str(folder / "home")
    environment = {
        **os.environ,
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "TMPDIR": str(folder / "tmp"),
    }
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, str(folder / "program.py")]
    children = [subprocess.Popen(command, env=environment, **options) for _ in range(processes)]
    outputs = [child.communicate() for child in children]
    assert [out for out, _ in outputs] == ["42\n"] * processes, outputs
    return sum(errors.count("Compiling") for _, errors in outputs)


def block(*paths):
    """A file in a folder's place cannot be written into, even by root."""
    for path in paths:
        path.touch()


def test_processes_that_start_together_compile_once(tmp_path):
    assert compilations(tmp_path, processes=3) == 1


def test_read_only_install_uses_the_home(tmp_path):
    block(tmp_path / "__pycache__")
    assert compilations(tmp_path) == 1
    assert list((tmp_path / "home").rglob("*.nbc"))


def test_without_a_home_a_private_temporary_folder_serves(tmp_path):
    block(tmp_path / "__pycache__", tmp_path / "home")
    assert [compilations(tmp_path), compilations(tmp_path)] == [1, 0]


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path):
    block(tmp_path / "__pycache__", tmp_path / "home")
    shared = tmp_path / "tmp" / f"ucsflow-kernels-{os.getuid()}"
    shared.mkdir(parents=True)
    shared.chmod(0o777)
    assert compilations(tmp_path) == 1
    assert not list(shared.iterdir())


def test_no_damage_to_the_cache_stops_a_kernel(tmp_path, monkeypatch, caplog):
    import numba

    from ucsflow_blocks._jit import kernel

    def triple(x):
        return 3 * x

    def compiles():
        compiled = kernel(triple)
        assert compiled(2) == 6
        return not compiled.stats.cache_hits

    def flip(file):
        content = bytearray(file.read_bytes())
        content[content.index(b"triple", 300)] ^= 1
        file.write_bytes(content)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [compiles(), compiles()] == [True, False]
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    for damage in (
        lambda: index.write_bytes(b""),
        lambda: code.write_bytes(b"?"),
        lambda: flip(code),
    ):
        damage()
        assert [compiles(), compiles()] == [True, False]
    index.unlink()
    index.mkdir()
    assert compiles()
    assert "cannot be cached" in caplog.text
