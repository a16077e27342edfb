"""Following a run and a sweep frame by frame."""

import numpy as np
import pytest

import ucsflow
from tests.framework.toy_blocks import chain


def test_a_run_s_watcher_sees_each_frame_s_items_and_the_result_so_far():
    seen = []

    def watch(result, items, status):
        seen.append((result.frames, result.metrics["mean"], items["gain.out"].data))

    result = ucsflow.run(chain(gain=2), frames=3, watch=watch)
    frames, means, data = zip(*seen, strict=True)
    assert frames == (1, 2, 3)
    assert means == pytest.approx([np.mean(data[:count]) for count in frames])
    assert result.metrics == ucsflow.run(chain(gain=2), frames=3).metrics


def test_a_sweep_s_watcher_sees_each_point_grow_into_the_final_one():
    seen = []
    result = ucsflow.sweep(chain(), {"gain.gain": [1, 2]}, frames=2, workers=0, watch=seen.append)
    steps = [(point.settings["gain.gain"], point.frames) for point in seen]
    assert sorted(steps) == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert [point for point in seen if point.frames == 2] == result.points
