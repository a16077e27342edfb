"""What a reader sees first: tables in the terminal and in a notebook, and DataFrames."""

import io
import sys

import pytest

import ucsflow
from ucsflow.runtime import _progress

BOUND = 1 - 0.025 ** (1 / 2000)


def test_a_run_leads_with_its_error_rate_its_counts_and_the_independent_bound(cli, toy, plugin):
    arguments = ("run", toy, "--plugin", plugin, "--frames", 40, "--set", "gain_db=90")
    lines = cli(*arguments).stdout.splitlines()
    assert lines[4].split() == ["p_e", "0", "0/2000", "0", "to", f"{BOUND:.3g}", "*"]
    assert "independent messages" in lines[-1]
    assert not any("ms a frame" in line for line in lines)
    asked = cli(*arguments, "--times", "--interval", "cautious").stdout
    assert all(text in asked for text in ("ms a frame", "cautious 95%", "0 to 0.0881"))
    assert "*" not in asked


def test_error_rates_come_before_other_metrics():
    small = {"users": 3, "fragment_bits": 6, "message_bits": 12, "antennas_h": 2}
    result = ucsflow.run("ucs", small, frames=1)
    assert [row[0] for row in result._table().rows[:3]] == ["p_e", "p_md", "p_fa"]
    assert result._headline() == "p_e 0 (0/3)  users 3"


def test_results_show_as_tables_in_which_text_stays_text(toy):
    curves = [{"graph": toy, "label": "<b>&"}, {"graph": toy, "set": {"gain_db": 90}}]
    for run in (ucsflow.sweep, ucsflow.compare):
        page = run(curves, frames=40, workers=1)._repr_html_()
        assert "<td>&lt;b&gt;&amp;</td>" in page
        assert f"<td>0/2000</td><td>0 to {BOUND:.3g} *</td>" in page


def test_results_convert_to_data_frames(toy):
    result = ucsflow.run(toy, frames=40)
    row = result.to_dataframe().loc["p_e"]
    assert (row.low, row.high) == result.intervals["p_e"]
    assert (row.observed_low, row.observed_high) == result.observed_intervals["p_e"]
    compared = ucsflow.compare([toy, {"graph": toy, "set": {"gain_db": 90}}], frames=40, workers=1)
    frame = compared.to_dataframe()
    assert frame.p_e_observed_high[1] == pytest.approx(BOUND)
    assert frame.difference[1] == -row.value
    assert frame.difference_observed_low[1] <= frame.difference_low[1] < -row.value


def test_a_terminal_shows_the_running_error_rate(toy, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    ucsflow.run(toy, {"gain_db": 90}, frames=1)
    assert not sys.stderr.getvalue()
    monkeypatch.setattr(_progress, "_on_terminal", True)
    ucsflow.run(toy, {"gain_db": 90}, frames=1)
    assert "p_e 0 (0/50)" in sys.stderr.getvalue()


def test_a_setting_never_takes_the_column_of_a_measured_metric():
    metrics = {"ebn0_db": 3.0, "snr_db": 1.0, "measured_ebn0_db": 9.0}
    settings, ends = {"ebn0_db": 3, "snr_db": 10}, dict.fromkeys(metrics)
    point = ucsflow.Point("a", "a", settings, 0, 1, 0.0, metrics, ends, {}, "k")
    (row,) = ucsflow.SweepResult([point]).table()
    assert (row["measured_ebn0_db"], row["nominal_ebn0_db"], row["measured_snr_db"]) == (9, 3, 1)
