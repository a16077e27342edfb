"""What a release stored opens whole, or resumes; and programs that read it can read ours."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest

import ucsflow
from tests.released.records import recorded
from tools.release.runs import SEED
from ucsflow.support import pack, unpack
from ucsflow_blocks.io.capture import CaptureReader
from ucsflow_blocks.transmit.messages import to_hex

REBUILT = ("ucs_joint", "ucs_coded")


@pytest.fixture
def small(release):
    """The settings with which the release's single files were made."""
    return recorded(release, "runs.json")["0-ucs"]["arguments"][1]


def assert_holds_the_keys(old, new):
    """`new` has every key of `old`, at every level, with a value of the same kind."""
    assert type(new) is type(old) or None in (old, new) or {type(old), type(new)} == {int, float}
    if isinstance(old, dict):
        assert old.keys() <= new.keys()
        for key in old:
            assert_holds_the_keys(old[key], new[key])


def test_json_result_and_tap(release, small):
    result = ucsflow.run("ucs", small, frames=1, seed=SEED, taps={"detector.out": "new.npz"})
    assert_holds_the_keys(
        recorded(release, "result.json"), json.loads(json.dumps(result.as_json()))
    )
    with np.load("tap.npz") as old, np.load("new.npz") as new:
        for name in old:
            assert (new[name].dtype, new[name].ndim) == (old[name].dtype, old[name].ndim), name
        np.testing.assert_allclose(new["0/energy"], old["0/energy"], rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("name", ["capture.npz", "capture.mat"])
def test_capture(small, name):
    items = ucsflow.replay("ucs", small, seed=SEED)
    with CaptureReader(name) as capture:
        assert (capture.shape[0], capture.message_bits) == (1, small["message_bits"])
        np.testing.assert_allclose(capture.frame(0), items["noise.out"].data, atol=1e-5)
        np.testing.assert_allclose(capture.codebook().matrix, items["codebook.out"].matrix, 1e-6)


@pytest.mark.parametrize("name", ["raw.cf32", "cf32.sigmf-meta", "ci16.sigmf-meta"])
def test_recording(small, name):
    sizes = {key: value for key, value in small.items() if key not in ("users", "snr_db")}
    read = ucsflow.replay("decode_iq", sizes | {"input": name, "output": "out.jsonl"})
    with np.load("capture.npz") as capture:
        np.testing.assert_allclose(read["recording.out"].data, capture["received"][0], atol=2e-4)


@pytest.mark.parametrize("name", ["sent.jsonl", "detailed.jsonl"])
def test_message_list(small, name):
    old = json.loads(Path(name).read_text())
    settings = {"messages_file": name, "output": "new.jsonl", "sink.details": True}
    items = ucsflow.replay("ucs_joint", small | settings, seed=SEED + 1)
    assert to_hex(items["source.out"].bits) == old["messages"]
    assert_holds_the_keys(old, json.loads(Path("new.jsonl").read_text()))


def test_wire_message(small):
    value = unpack(msgpack.unpackb(Path("wire.msgpack").read_bytes()))
    assert value["plain"] == [None, True, -3, 2**70, 0.5, 1 - 2j, "é", b"\0", (1, [2]), 1.5]
    assert value["column_major"].tolist() == [[0, 1, 2], [3, 4, 5]]
    items, again = ucsflow.replay("ucs", small, seed=SEED), unpack(pack(value))
    assert {port: type(items[port]) for port in value["items"]} == {
        port: type(item) for port, item in again["items"].items()
    }
    np.testing.assert_allclose(value["items"]["noise.out"].data, items["noise.out"].data, atol=1e-5)


def assert_same_points(old, result, but=()):
    """Equal times show that no frame was run again, `but` for these graphs."""
    new = json.loads(json.dumps(result.as_json()))
    for kind in ("points", "thresholds"):
        found = {(p["label"], json.dumps(p["settings"], sort_keys=True)): p for p in new[kind]}
        assert len(new[kind]) == len(old[kind]) > 0
        for point in old[kind]:
            same = found[point["label"], json.dumps(point["settings"], sort_keys=True)]
            assert_holds_the_keys(point, same)
            assert (same["frames"], same["seed"]) == (point["frames"], point["seed"])
            if point["graph"] in but:
                continue
            assert same["seconds"] == pytest.approx(point["seconds"], abs=1e-5), point["label"]
            for name, value in point["metrics"].items():
                assert same["metrics"][name] == pytest.approx(value)


def test_results_load_and_plot(release):
    results = ucsflow.load_results("results.csv")
    assert_same_points(recorded(release, "sweep_result.json"), results)
    figure = ucsflow.plot("results.csv", x="snr_db", y="p_e", where={"graph": "ucs"})
    assert any(len(line.get_xdata()) == 2 for line in figure.axes[0].lines)


def test_a_finished_sweep_runs_no_frame_again(release):
    result = ucsflow.sweep("sweep.json", out="results.csv", workers=0)
    assert_same_points(recorded(release, "sweep_result.json"), result, but=REBUILT)


def test_a_sweep_resumes_but_for_receivers_whose_results_changed(release, caplog):
    def rows():
        with open("results.csv", newline="", encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if row["metric"] == "p_e"]

    before = rows()
    resumed = ucsflow.sweep("sweep.json", out="results.csv", frames=3, workers=0)
    assert {point.frames for point in resumed.points if point.label != "search"} == {3}
    for row in rows()[len(before) :]:
        is_rebuilt = row["graph"] in REBUILT
        assert (row["key"] in {old["key"] for old in before}) != is_rebuilt
        assert is_rebuilt or (row["first_frame"], row["frames"]) == ("2", "1")
    assert "search: has changed since" in caplog.text
    stored = ucsflow.load_results("results.csv").points
    assert sorted(p.counts["p_e"] for p in stored) == sorted(
        p.counts["p_e"] for p in resumed.points
    )


def test_keys(release):
    Path("throwaway.key_secret").chmod(0o600)
    keys = ["--key", "throwaway.key_secret", "--allow", "throwaway.key"]
    command = [sys.executable, "-m", "ucsflow", "worker", "--bind", "127.0.0.1:0", "--workers", "1"]
    graph = ucsflow.Graph().add("source", "message_source", users=3).add("count", "message_counter")
    with subprocess.Popen([*command, *keys], stdout=subprocess.PIPE, text=True) as daemon:
        try:
            result = ucsflow.run(
                graph.connect("source", "count"),
                frames=1,
                remote=daemon.stdout.readline().split()[-1],
                key="throwaway.key_secret",
                daemon_key="throwaway.key",
            )
        finally:
            daemon.terminate()
    assert result.metrics["estimated_users"] == 3


@pytest.mark.parametrize("graph", ["decode", "decode_iq"])
def test_a_sweep_over_stored_samples_runs_no_frame_again(release, graph):
    if not Path(f"{graph}.csv").exists():
        pytest.skip("this release's record has no such sweep")
    (old,) = ucsflow.load_results(f"{graph}.csv").points
    (new,) = ucsflow.sweep(graph, settings=old.settings, out=f"{graph}.csv", workers=0).points
    assert (new.key, new.seconds) == (old.key, old.seconds)
