"""The fast receiver against the plain one in tests/reference, which follows the manual's page."""

import numpy as np
import pytest

from tests.blocks.joint.test_joint_receiver import BITS, CODEBOOK, as_set, scene
from tests.reference import joint
from ucsflow_blocks import joint_decode, segment


def both(frame):
    plain = joint.decode(frame.samples.reshape(*frame.samples.shape[:2], -1), CODEBOOK.matrix)
    return plain, joint_decode(frame.samples, CODEBOOK, fallback=False).messages


@pytest.mark.parametrize("seed", range(2))
def test_they_give_the_same_list_and_channels(seed):
    frame = scene(users=12, snr_db=3, seed=seed, model="rayleigh")
    (sequences, confidence, channels), fast = both(frame)
    listed = segment(fast.bits, BITS)
    assert as_set(sequences) == as_set(listed) == as_set(frame.sent)
    assert min(confidence.min(), fast.confidence.min()) > 0.99
    ours = fast.channels[[listed.tolist().index(path) for path in sequences.tolist()]]
    truth = frame.channels[0, [frame.sent.tolist().index(path) for path in sequences.tolist()]]
    # They are far nearer to each other than to the truth.
    apart = np.linalg.norm(ours.reshape(channels.shape) - channels)
    assert apart < 0.35 * np.linalg.norm(ours - truth)


def test_the_fast_one_makes_no_more_errors_near_the_threshold():
    plain_errors = fast_errors = 0
    for seed in range(4):
        frame = scene(users=10, snr_db=-6.5, seed=seed, model="rayleigh")
        (sequences, confidence, _), fast = both(frame)
        plain_errors += len(as_set(sequences[confidence > 0.5]) ^ as_set(frame.sent))
        fast_errors += len(as_set(segment(fast.bits, BITS)) ^ as_set(frame.sent))
    assert fast_errors <= plain_errors < 30
