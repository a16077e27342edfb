"""The examples are short, use public names alone, and hold their own against a shipped graph."""

import ast
import importlib
import json
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import ucsflow

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
DETECTOR = EXAMPLES / "detector" / "greedy_detector.py"
SCHEME = EXAMPLES / "pilot_scheme" / "pilot_scheme.json"
SMALL = {"users": 20, "antennas_h": 8, "fragment_bits": 8, "genie": False}


@pytest.mark.parametrize(
    ("folder", "most_lines"),
    [(DETECTOR.parent, 30), (SCHEME.parent, 80), (EXAMPLES / "outer_code", 59)],
)
def test_short_and_public(folder, most_lines):
    files = [path for path in folder.iterdir() if path.suffix in (".py", ".json")]
    assert sum(len(path.read_text().splitlines()) for path in files) <= most_lines
    (source,) = folder.glob("*.py")
    imports = [n for n in ast.walk(ast.parse(source.read_text())) if isinstance(n, ast.ImportFrom)]
    for node in imports:
        package = importlib.import_module(node.module.partition(".")[0])
        assert {alias.name for alias in node.names} <= set(package.__all__)


def test_the_outer_code_mends_errors():
    source = EXAMPLES / "outer_code" / "checksum.py"
    example = runpy.run_path(str(source))
    assert example["errors"](example["Checksum"]()) < example["errors"](None) / 2


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_the_octave_transmitter_is_decoded_by_the_manuals_command(cli, folder):
    script = EXAMPLES / "octave" / "transmitter.m"
    subprocess.run(["octave", "--no-gui", "--no-history", script], check=True)
    manual = (EXAMPLES.parent / "docs" / "air_interface.md").read_text()
    command = re.search(r"\$ ucsflow (run decode_iq.*?)```", manual, re.DOTALL)[1]
    lines = cli(*command.replace("\\", "").split()).stdout.splitlines()[:2]
    decoded = [message for line in lines for message in json.loads(line)["messages"]]
    assert decoded == (folder / "sent.txt").read_text().split()


def compared(own, settings):
    """The metrics of `ucs` and of `own`, on the same messages and channels."""
    shipped, other = ucsflow.compare(["ucs", own], settings, frames=2, workers=0).points
    assert other.metrics["measured_ebn0_db"] == pytest.approx(settings["ebn0_db"], abs=0.1)
    assert other.metrics["measured_ebn0_db"] == pytest.approx(
        shipped.metrics["measured_ebn0_db"], abs=0.1
    )
    return shipped.metrics, other.metrics


def test_the_detector_against_em_mrf_gamp(folder):
    ucsflow.load_plugin(DETECTOR)
    graph = ucsflow.Graph.load("ucs")
    graph.blocks["receiver"]["graph"] = "greedy.json"
    receiver = ucsflow.Graph.load("receivers/ucs")
    receiver.blocks["detector"]["type"] = "greedy_detector"
    receiver.save("greedy.json")
    graph.save("own.json")
    shipped, own = compared("own.json", SMALL | {"ebn0_db": 5})
    assert max(shipped["p_e"], own["p_e"]) <= 0.1
    assert own["codeword_md"] + own["codeword_fa"] <= 0.02
    assert shipped["nmse_db"] < own["nmse_db"] < -10


def test_the_pilot_scheme_against_ucs():
    settings = {"users": 20, "antennas_h": 8, "ebn0_db": -5}
    with ucsflow.allow_plugins():
        shipped, own = compared(SCHEME, settings)
        in_rounds = ucsflow.run(SCHEME, settings | {"receiver.candidates": 8}, frames=1)
    assert own["channel_uses"] == shipped["channel_uses"] == 800
    assert max(shipped["p_e"], own["p_e"]) <= 0.1
    # More users than a round can try are found only by cancellation.
    assert in_rounds.metrics["p_e"] <= 0.2
