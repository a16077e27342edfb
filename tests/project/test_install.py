"""The built wheel, installed outside the checkout, with a separate package that adds a block."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import ucsflow

ROOT = Path(__file__).resolve().parents[2]


def test_the_wheel_runs_in_an_empty_folder_and_takes_a_block_package(tmp_path):
    def call(*command, compiles=False):
        # A new place has no kernel cache, and frames this small are done sooner without compiling.
        environment = os.environ | {"NUMBA_DISABLE_JIT": str(int(not compiles))}
        done = subprocess.run(command, cwd=empty, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    empty, home, wheels = tmp_path / "empty", tmp_path / "venv", tmp_path / "wheels"
    empty.mkdir()
    venv.create(home, symlinks=True)
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index")
    projects = (ROOT, ROOT / "examples" / "ucsflow-quantizer")
    call(*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", wheels, *projects)
    call(*pip, "--python", home / "bin" / "python", "install", *offline, *wheels.iterdir())
    # The dependencies come from the environment of the tests; its editable ucsflow does not.
    site = next(home.glob("lib/python*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    probe = "from ucsflow_blocks._graphs import FOLDER; print(FOLDER)"
    assert call(home / "bin" / "python", "-c", probe).startswith(str(site))

    graph = ucsflow.Graph.load("ucs").add("converter", "quantizer", bits=6)
    graph.connections.remove("air.out -> receiver.in")
    graph.connect("air.out", "converter", "receiver.in").save(tmp_path / "quantized.json")
    run = (home / "bin" / "ucsflow", "run", "--frames", "2", "--json")
    small = "users=3 slot_length=16 fragment_bits=5 message_bits=15 antennas_v=2 antennas_h=4"
    run += tuple(f"--set={setting}" for setting in [*small.split(), "snr_db=15"])
    alone = json.loads(call(*run, "ucs"))["metrics"]
    assert alone["p_e"] < 0.1
    assert json.loads(call(*run, "ucs", "--workers", "2"))["metrics"] == alone
    quantized = json.loads(call(*run, tmp_path / "quantized.json"))["metrics"]
    assert 0 < abs(quantized["nmse_db"] - alone["nmse_db"]) < 1
    compiled = json.loads(call(*run, "ccs_cbcs", compiles=True))["metrics"]
    assert compiled["p_md"] < 0.2
    assert list(site.glob("ucsflow_blocks/detect/__pycache__/_cb_cs_kernel*.nbc"))
    assert list(empty.iterdir()) == []
