"""The paper's sweep files, and the tool that runs them."""

import csv
from pathlib import Path

import pytest

import ucsflow
from tools import reproduction
from ucsflow.experiment.sweeps._curves import Layer
from ucsflow.experiment.sweeps._sweep import Sweep

DOCS = Path(__file__).resolve().parents[2] / "docs"


def read_table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", reproduction.FIGURES + reproduction.ON_REQUEST)
def test_each_sweep_resolves_and_has_its_curves_in_the_committed_table(name):
    curves = Sweep(f"sweeps/{name}", Layer({}, {}, {}), {}).curves
    labels = {curve.label.partition(" channel=")[0] for curve in curves}
    assert labels == {row["label"] for row in read_table(DOCS / "results" / f"{name}.csv")}
    assert name in reproduction._TABLE_ONLY or (DOCS / "figures" / f"{name}.png").is_file()


def test_the_tool_redraws_a_figure_near_the_committed_one(folder):
    assert reproduction.main(["prior_vs_snr", "--frames", "1", "--workers", "1", "--out", "."]) == 0
    fresh, committed = (read_table(top / "results" / "prior_vs_snr.csv") for top in (folder, DOCS))
    for ours, theirs in zip(fresh, committed, strict=True):
        assert float(ours["nmse_db"]) == pytest.approx(float(theirs["nmse_db"]), abs=1.5)
    assert (folder / "figures" / "prior_vs_snr.png").read_bytes().startswith(b"\x89PNG")


def test_a_search_s_table_has_its_thresholds_and_every_probe(folder, monkeypatch):
    small = {"fragment_bits": 6, "message_bits": 24, "slot_length": 24, "antennas_h": 2}
    search = ucsflow.search(
        "ucs_joint", {"ebn0_db": "-10:10:10"}, 0.05, {"users": [2, 4]}, small, frames=2, workers=1
    )
    monkeypatch.setattr(ucsflow, "sweep", lambda *_, **__: search)
    assert reproduction.main(["benchmark", "--out", "."]) == 0
    rows = read_table(folder / "results" / "benchmark.csv")
    assert {"required_ebn0_db", "p_e"} <= rows[0].keys()
    assert len(rows) == 2 + len(search.points)


def test_an_unknown_figure_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        reproduction.main(["figure_9"])
    assert "nmse_vs_snr" in capsys.readouterr().err
