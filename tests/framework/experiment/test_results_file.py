import csv
import io
import json
import os
import random
import signal
import subprocess
import sys

import pandas
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow.experiment.results import _csv
from ucsflow.runtime import _batches

RULES = {"errors": 150, "frames": 400}


@pytest.fixture
def stored(sweep, folder):
    """A file of several batches a point, and its result."""
    for frames in (3, 11):
        sweep(frames=frames, out="r.csv")
    return sweep(**RULES, out="r.csv"), (folder / "r.csv").read_bytes()


@pytest.fixture
def command(toy, plugin):
    arguments = ["sweep", toy, "--plugin", plugin, "--out", "r.csv", "--json", "--workers", "1"]
    return [sys.executable, "-m", "ucsflow", *arguments]


def test_extending_gives_the_very_floats_of_one_run(stored, sweep, counts):
    assert counts(stored[0]) == counts(sweep(**RULES))
    assert counts(ucsflow.load_results("r.csv")) == counts(stored[0])


def test_running_again_runs_and_writes_nothing(stored, sweep, counts, folder, monkeypatch):
    monkeypatch.delattr(_batches.BatchRunner, "run")
    assert counts(sweep(**RULES, out="r.csv")) == counts(stored[0])
    assert (folder / "r.csv").read_bytes() == stored[1]


def test_a_file_cut_anywhere_resumes_to_the_same_counts(stored, sweep, counts, folder):
    result, content = stored
    ends = [index + offset for index, byte in enumerate(content) if byte == 10 for offset in (0, 1)]
    for size in [0, 5, 40, *ends[::3], *random.Random(0).sample(range(len(content)), 25)]:
        (folder / "r.csv").write_bytes(content[:size])
        assert counts(sweep(**RULES, out="r.csv")) == counts(result), size
        sums = pandas.read_csv("r.csv").query("metric == 'p_e'").groupby("gain_db").sum()
        assert list(sums.numerator) == [point.counts["p_e"][0] for point in result.points]
        assert list(sums.frames) == [point.frames for point in result.points]


def test_a_cut_inside_a_character_or_a_tail_of_zeros_harms_no_label(toy, folder):
    curve = {"graph": toy, "label": "größe"}
    ucsflow.sweep(curve, frames=2, workers=1, out="r.csv")
    content = (folder / "r.csv").read_bytes()
    for tail in (b"k123,gr\xc3", bytes(100)):
        (folder / "r.csv").write_bytes(content + tail)
        assert [point.label for point in ucsflow.load_results("r.csv").points] == ["größe"]


def test_sigkill_then_resume_gives_the_counts_of_an_unbroken_run(command, sweep, counts, folder):
    rules = {"errors": 40_000}
    unbroken = sweep({}, **rules)
    for frame in (unbroken.points[0].frames // 2, unbroken.points[0].frames - 1):
        environment = {**os.environ, "DIE_AT": str(frame)}
        killed = subprocess.run([*command, "--errors", "40000"], env=environment)
        assert killed.returncode == -signal.SIGKILL
    assert counts(sweep({}, **rules, out="r.csv")) == counts(unbroken)


def test_ctrl_c_saves_what_was_counted(sweep, counts, monkeypatch):
    real = _batches.BatchRunner.run

    def interrupted(self, batch, plan):
        if batch.first > 20:
            raise KeyboardInterrupt
        return real(self, batch, plan)

    monkeypatch.setattr(_batches.BatchRunner, "run", interrupted)
    result = sweep(frames=5000, out="r.csv")
    assert result.interrupted
    assert result.points[0].frames > 20
    assert counts(ucsflow.load_results("r.csv")) == counts(result)


def test_a_full_disk_gives_a_clear_error_and_whole_rows(command, sweep, counts, folder):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [*command, "--over", "gain_db=0:9", "--frames", "5"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "r.csv: cannot be written" in done.stderr
    assert "Traceback" not in done.stderr
    assert set(pandas.read_csv("r.csv").format) == {_csv.FORMAT}
    assert 0 < len(ucsflow.load_results("r.csv").points) < 10
    over = {"gain_db": "0:9"}
    assert counts(sweep(over, frames=5, out="r.csv")) == counts(sweep(over, frames=5))


def test_a_second_sweep_waits_for_the_first(command, folder):
    from ucsflow.experiment.results._journal import Journal

    first = Journal(folder / "r.csv")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--frames", "5"], **pipes) as second:
        assert "waiting" in second.stderr.readline()
        assert (folder / "r.csv").read_bytes() == b""
        first.rewrite(b"")
        first.close()
        assert json.load(second.stdout)["points"][0]["frames"] == 5
    assert ucsflow.load_results("r.csv").points[0].frames == 5


def test_an_edited_graph_replaces_its_old_points(sweep, folder, toy):
    sweep(frames=8, out="r.csv")
    original = (folder / toy).read_text()
    for text, frames, expected in ((original.replace("0.2", "0.9"), 3, 3), (original, 1, 8)):
        (folder / toy).write_text(text)
        sweep(frames=frames, out="r.csv")
        assert [point.frames for point in ucsflow.load_results("r.csv").points] == [expected] * 2


def resaved(content, delimiter=",", digits="{:.15g}", comma=False, encoding="utf-8", edit=list):
    """The file as a spreadsheet saves it."""

    def shown(text):
        try:
            number = digits.format(float(text))
        except ValueError:
            return text
        return number.translate(str.maketrans(".,", ",.")) if comma else number

    header, *rows = csv.reader(content.decode().splitlines())
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerows(edit([header, *([shown(cell) for cell in row] for row in rows)]))
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "utf-8-sig"},
        {"delimiter": ";", "comma": True, "encoding": "cp1252"},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"comma": True, "digits": "{:.14E}"},
        {"delimiter": ";", "comma": True, "digits": "{:,.12g}"},
        {"digits": "{:,.12g}"},
        {"edit": lambda rows: [["My results"], [], *rows, [""] * 5]},
        {"edit": lambda rows: [rows[0], *sorted(rows[1:], key=lambda row: row[4])]},
        {"edit": lambda rows: [[*row[::-1], "note"] for row in rows]},
        {"edit": lambda rows: [*rows, *rows[1:]]},
    ],
)
def test_a_file_from_a_spreadsheet_still_loads_and_resumes(stored, sweep, folder, form):
    (folder / "r.csv").write_bytes(resaved(stored[1], **form))
    loaded = ucsflow.load_results("r.csv"), sweep(frames=500, out="r.csv")
    for result, expected in zip(loaded, (stored[0], sweep(frames=500)), strict=True):
        for point, clean in zip(result.points, expected.points, strict=True):
            assert (point.settings, point.frames) == (clean.settings, clean.frames)
            assert point.counts["p_e"] == clean.counts["p_e"]
            assert point.metrics == pytest.approx(clean.metrics)
    assert pandas.read_csv("r.csv").query("metric == 'p_e'").frames.sum() == 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"counts-1\n", b"counts-2\n", "line 2: .*Upgrade"),
        (b",sum_aa,", b",other,", 'column "sum_aa" is missing'),
        (b",150,", b",1-Jan,", 'line 4: denominator: "1-Jan" is not a number'),
        (b"key,label", b"name,label", "is not a results file"),
        (b",toy,rate,", b",toy,", "line 4: its cells do not fit"),
        (b",toy,rate,", b",TOY,rate,", 'name a block "TOY"'),
    ],
)
def test_a_file_that_cannot_be_understood_is_left_alone(stored, sweep, folder, old, new, message):
    (folder / "r.csv").write_bytes(damaged := stored[1].replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        sweep(out="r.csv")
    assert (folder / "r.csv").read_bytes() == damaged


def test_counts_of_another_version_come_with_a_warning(stored, sweep, folder, caplog):
    (folder / "r.csv").write_bytes(stored[1].replace(f"v{ucsflow.__version__}".encode(), b"v0.0.1"))
    sweep(**RULES, out="r.csv")
    assert "made by ucsflow v0.0.1" in caplog.text


def test_a_label_is_one_line_with_one_spelling_of_accents(toy):
    for label in ("cafe\N{COMBINING ACUTE ACCENT}\nau lait", "café au lait"):
        ucsflow.sweep({"graph": toy, "label": label}, frames=1, workers=1, out="r.csv")
    assert [point.label for point in ucsflow.load_results("r.csv").points] == ["café au lait"]


@pytest.mark.parametrize("label", ["=1+1", "-2", "@x", "+a", "1e3", "'quoted", 'a,"b";c', "TRUE"])
def test_a_label_stays_text(toy, label):
    ucsflow.sweep({"graph": toy, "label": label}, frames=1, workers=1, out="r.csv")
    (cell,) = set(pandas.read_csv("r.csv").label)
    assert cell in (label, f"'{label}")
    assert cell[0] not in "=+-@"
    assert ucsflow.load_results("r.csv").points[0].label == label
