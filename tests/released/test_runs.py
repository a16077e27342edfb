"""The shipped graphs, and those that a release saved, keep their metrics and random draws.

The receiving graphs read the captures, recordings and streams that the release wrote.
"""

import json
import shutil
from pathlib import Path

import pytest

from tests.released.records import RELEASES, recorded
from tools.release.runs import observe

RUNS = {
    f"{release.name}-{name}": (release, run)
    for release in RELEASES
    for name, run in recorded(release, "runs.json").items()
}
# The others may change when a receiver gets better.
SETTLED_METRICS = ("snr_db", "ebn0_db", "spectral_efficiency", "genie_nmse_db", "missed_frames")


@pytest.mark.parametrize(("record", "run"), RUNS.values(), ids=RUNS)
def test_a_frame(record, run, folder, capsys):
    shutil.copytree(record, folder, dirs_exist_ok=True)
    seen = observe(*run["arguments"])
    assert run["metrics"].keys() <= seen["metrics"].keys()
    for name in run["metrics"].keys() & SETTLED_METRICS:
        assert seen["metrics"][name] == pytest.approx(run["metrics"][name], abs=1e-3), name
    if "p_e" in run["metrics"]:
        assert seen["metrics"]["p_e"] <= run["metrics"]["p_e"]
    for port, projections in run["draws"].items():
        assert seen["draws"][port] == pytest.approx(projections, abs=1e-4), port
    if not run["draws"]:
        decoded, sent = json.loads(capsys.readouterr().out), Path("sent.jsonl").read_text()
        assert json.loads(sent).items() <= decoded.items()
