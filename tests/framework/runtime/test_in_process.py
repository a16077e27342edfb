import numpy as np
import pytest

import ucsflow
from tests.framework.toy_blocks import ToyLabel, ToyMean, ToyMix, ToyNoise, chain
from ucsflow import Graph, InputError, RunError


def draws(graph, port="noise.out", **options):
    return ucsflow.replay(graph, **options)[port].data.tolist()


def test_draws_depend_on_seed_id_and_frame_alone():
    other_graph = Graph().add("extra", ToyNoise).add("noise", ToyNoise)
    reference = draws(chain(), frame=3, seed=1)
    assert draws(other_graph, frame=3, seed=1) == reference
    assert draws(other_graph, "extra.out", frame=3, seed=1) != reference
    assert draws(chain(), frame=4, seed=1) != reference
    assert draws(chain(), frame=3, seed=2) != reference


def test_a_tap_holds_each_frame_as_replay_gives_it(folder):
    result = ucsflow.run(chain(gain=2), frames=3, seed=5, taps={"gain.out": "tap.npz"})
    with np.load("tap.npz") as saved:
        assert saved["frames"].tolist() == [0, 1, 2]
        frames = [saved[f"{number}/data"] for number in range(3)]
    assert frames[2].tolist() == draws(chain(gain=2), "gain.out", frame=2, seed=5)
    assert result.metrics["mean"] == pytest.approx(np.mean(frames))


def test_fan_out_and_metrics_of_the_same_name():
    graph = Graph().add("noise", ToyNoise).add("mix", ToyMix).add("a", ToyMean).add("b", ToyMean)
    graph.connect("noise", "mix.left").connect("noise", "mix.right")
    graph.connect("mix.total", "a").connect("mix.difference", "b")
    result = ucsflow.run(graph, frames=400)
    low, high = result.intervals["a.mean"]
    assert low < 1 < high
    assert result.metrics["b.mean"] == 0
    assert set(result.block_seconds) == {"noise", "mix", "a", "b"}


def test_a_constant_is_built_once():
    ToyLabel.built.clear()
    ucsflow.run(chain().add("label", ToyLabel).connect("label", "mean.label"), frames=5)
    assert len(ToyLabel.built) == 1


def test_a_source_ends_the_run():
    assert ucsflow.run(chain(), {"noise.ends_at": 3}).frames == 3


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("raise", r"KeyError: 'lost' \(toy_blocks.py, line \d+\)"),
        ("in_place", "must not write into its input"),
        ("wrong_type", "should be ToyVector, not ndarray"),
    ],
)
def test_a_failure_names_block_and_frame_and_keeps_the_rest(mode, cause):
    with pytest.raises(RunError, match=rf"block gain \(toy_gain\), frame 2: .*{cause}") as caught:
        ucsflow.run(chain(mode=mode, from_frame=2))
    assert caught.value.partial.metrics == ucsflow.run(chain(), frames=2).metrics


def test_an_interrupt_keeps_the_completed_frames(folder):
    result = ucsflow.run(chain(mode="interrupt", from_frame=2), taps={"gain": "tap.npz"})
    assert (result.interrupted, result.frames) == (True, 2)
    with np.load("tap.npz") as saved:
        assert saved["frames"].tolist() == [0, 1]


def test_a_run_that_completes_nothing_leaves_the_old_output(folder):
    (folder / "tap.npz").write_text("old")
    with pytest.raises(RunError):
        ucsflow.run(chain(mode="raise"), taps={"noise": "tap.npz"})
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"tap.npz": "old"}


def test_no_frames_is_refused():
    with pytest.raises(InputError, match="at least 1"):
        ucsflow.run(chain(), frames=0)
