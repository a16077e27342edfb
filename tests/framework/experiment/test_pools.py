"""Counts are the same wherever the frames run, also when a worker dies."""

import sys

import pytest

import ucsflow
from ucsflow import Block, Count, Counts, Frame, Graph, InputError, RunError

RULES = {"errors": 2000, "frames": 1500}


def test_two_workers_count_as_one_does_also_when_one_dies(sweep, counts, monkeypatch, caplog):
    settings = {"toy.warning": "a note from a block"}
    alone = sweep(settings=settings, **RULES)
    assert alone.points[0].frames < alone.points[1].frames == 1500
    caplog.clear()
    monkeypatch.setenv("DIE_AT", "200")
    monkeypatch.setenv("FUSE", "fuse")
    assert counts(sweep(settings=settings, **RULES, workers=2)) == counts(alone)
    assert "a worker was killed by SIGKILL" in caplog.text
    assert "a note from a block" in caplog.text


def test_a_frame_that_always_kills_its_worker_ends_the_sweep(sweep, monkeypatch):
    monkeypatch.setenv("DIE_AT", "0")
    with pytest.raises(RunError, match="3 workers died"):
        sweep({}, frames=1, workers=2)


def test_a_dask_cluster_counts_the_same_also_when_a_worker_is_killed(sweep, counts, folder):
    distributed = pytest.importorskip("distributed")

    class Homemade(Block):
        def work(self, frame: Frame) -> Counts:
            return Counts({"p_e": Count(frame.rng.random(), 1, "rate")})

    graph = Graph().add("own", Homemade)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        local_directory=folder,
        silence_logs=50,
        env={"DIE_AT": "200", "FUSE": str(folder / "fuse")},
    ) as cluster:
        address = cluster.scheduler_address
        assert counts(sweep(**RULES, scheduler=address)) == counts(sweep(**RULES))
        assert (folder / "fuse").exists()
        (folder / "dask.json").write_text(f'{{"address": "{address}"}}')
        there = ucsflow.sweep(graph, frames=9, scheduler="dask.json")
        assert counts(there) == counts(ucsflow.sweep(graph, frames=9, workers=1))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "toy.json"])
def test_what_is_no_address_is_refused_at_once(sweep, address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="give an address"):
        sweep(scheduler=address)


def test_a_missing_extra_names_its_install_command(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*cluster"):
        sweep(scheduler="tcp://127.0.0.1:8786")
