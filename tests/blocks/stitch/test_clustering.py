"""The clustering decoder, on rows that are made without a detector."""

import itertools

import numpy as np
import pytest

from ucsflow import InputError
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import draw_channels
from ucsflow_blocks.channel.noise import add_noise
from ucsflow_blocks.stitch._cluster_kmeans import _assign, main_beams
from ucsflow_blocks.stitch._cluster_model import carry, predict
from ucsflow_blocks.stitch.clustering import ClusteringSettings, cluster_fragments
from ucsflow_blocks.stitch.clustering_blocks import ClusteringDecoder
from ucsflow_blocks.types import Codebook, Detections

USERS = 20


def fragments(slots=6, users=USERS):
    """Codewords without collisions."""
    rng = np.random.default_rng(0)
    return np.stack([rng.choice(512, users, replace=False) for _ in range(slots)], axis=1)


def channels_for(indices, **options):
    return to_angular(draw_channels(np.random.default_rng(1), "gbsm", *indices.shape, **options))


def detect(indices, channels, noise=0.05, looks=True):
    """Noisy rows; a negative index is a miss."""
    keys, rows = [], []
    for slot, sent in enumerate(indices.T):
        for codeword in np.unique(sent[sent >= 0]):
            keys.append((slot, codeword))
            rows.append(channels[slot, sent == codeword].sum(axis=0))
    rows = add_noise(np.random.default_rng(2), np.array(rows), noise)
    energy, count = np.sum(abs(rows) ** 2, axis=(1, 2)), indices.shape[1]
    extra = (rows, np.full((count, *rows.shape[1:]), noise)) if looks else ()
    return Detections(count, *np.array(keys).T, energy, rows, *extra)


def decoded(detections, **settings):
    return set(map(tuple, cluster_fragments(detections, ClusteringSettings(**settings))))


def sent(indices):
    return set(map(tuple, indices))


@pytest.mark.parametrize("distance", ["adaptive", "magnitude", "correlation", "coherent"])
@pytest.mark.parametrize("slots", [1, 2, 3, 6])
@pytest.mark.parametrize("users", [1, USERS])
def test_static_channels(distance, slots, users):
    indices = fragments(slots, users)
    assert decoded(detect(indices, channels_for(indices)), distance=distance) == sent(indices)


@pytest.mark.parametrize("looks", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"phase_drift_deg": 20},
        {"phase_drift_deg": 180},
        {"slot_correlation": 0.8},
        {"slot_correlation": 0.9, "phase_drift_deg": 180},
        {"power_control": 0.6},
    ],
)
def test_adaptive_distance_needs_no_word_on_the_channel(options, looks):
    indices = fragments()
    assert decoded(detect(indices, channels_for(indices, **options), looks=looks)) == sent(indices)


def test_only_the_coherent_distance_minds_the_phase():
    indices = fragments()
    detections = detect(indices, channels_for(indices, phase_drift_deg=180))
    assert decoded(detections, distance="magnitude") == sent(indices)
    assert len(decoded(detections, distance="coherent") & sent(indices)) < USERS / 2


def test_users_who_differ_only_in_phase_or_power_are_told_apart():
    indices = fragments(users=6)
    gains = np.array([1, 1j, -1, -1j, 2, 3], np.complex64)
    channels = channels_for(indices)[:, :1] * gains[:, None, None]
    assert decoded(detect(indices, channels)) == sent(indices)


@pytest.mark.parametrize("drift", [0, 180])
def test_collisions_in_every_slot_and_a_triple_one(drift):
    indices = fragments()
    for slot in range(6):
        indices[2 * slot, slot] = indices[2 * slot + 1, slot]
    indices[17:, 3] = indices[17, 3]
    detections = detect(indices, channels_for(indices, phase_drift_deg=drift))
    assert decoded(detections) == sent(indices)
    assert len(decoded(detections, distance="magnitude", user_count="max")) < USERS


@pytest.mark.parametrize("shared", [[0], [0, 1, 2], [6, 7]])
def test_messages_with_a_common_header_or_ending(shared):
    indices = fragments(slots=8, users=6)
    indices[:, shared] = indices[0, shared]
    assert decoded(detect(indices, channels_for(indices))) == sent(indices)


def test_algorithm_2_shares_a_collided_row():
    indices = fragments()
    indices[0, 2] = indices[1, 2]
    detections = detect(indices, channels_for(indices))
    assert decoded(detections, distance="magnitude", user_count="max") == sent(indices)


def test_a_false_alarm_adds_no_user_and_a_miss_no_wrong_message():
    indices = fragments()
    channels, heard = channels_for(indices), indices.copy()
    heard[0, 1:] = -1
    false_alarm = detect(heard, channels)
    assert decoded(false_alarm) == sent(indices[1:])
    assert decoded(false_alarm, distance="magnitude") == sent(indices[1:])
    assert len(decoded(false_alarm, distance="magnitude", user_count="max")) == USERS
    heard[1, 4] = -1
    assert decoded(detect(heard, channels)) == sent(indices[2:])
    heard[:, 5] = -1
    assert decoded(detect(heard, channels)) == set()


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_scale_does_not_matter(scale):
    indices = fragments()
    rows = detect(indices, channels_for(indices))
    scaled = rows.replace(
        channels=rows.channels * np.float32(scale),
        looks=rows.looks * np.float32(scale),
        energy=rows.energy.astype(float) * scale**2,
        look_noise=rows.look_noise * scale**2,
    )
    assert decoded(scaled) == decoded(scaled, distance="correlation") == sent(indices)


def test_assignment_is_optimal_with_the_farthest_rows_used_twice():
    costs = np.random.default_rng(3).random((4, 6))
    rows = [*range(4), *np.argsort(costs.sum(axis=1))[-2:]]
    best = min(costs[order, range(6)].sum() for order in itertools.permutations(rows))
    assert costs[_assign(costs), range(6)].sum() == pytest.approx(best)


def test_mask_keeps_the_fewest_beams_above_zeta():
    centroid = np.sqrt([[0.04, 0.6, 0.06, 0.3]])
    assert main_beams(centroid, 0.95).tolist() == [[0, 1, 1, 1]]
    assert main_beams(centroid, 0.5).tolist() == [[0, 1, 0, 0]]


def test_prediction_equals_gaussian_conditioning():
    looks, c, power, noise = np.array([1 + 2j, -1j, 0.5, 2 - 1j]), 0.8, 3.0, 0.5
    prior = power * c ** abs(np.subtract.outer(range(4), range(4)))
    seen = [0, 1, 3]
    weights = np.linalg.solve(prior[np.ix_(seen, seen)] + noise * np.eye(3), prior[seen, 2])

    def passed(*slots):
        belief, turn = np.zeros((1, 3, 1), np.float32), np.complex64([-1j])
        for slot in slots:
            look = np.complex64([[1j * looks[slot]]])
            belief = carry(belief, look, turn, np.float32([noise]), np.float32([[power]]), c)
        return belief

    mean, variance = predict(passed(0, 1) + passed(3), np.float32([[power]]))
    assert mean[0, 0] == pytest.approx(weights @ looks[seen], rel=1e-5)
    assert variance[0, 0] == pytest.approx(power - weights @ prior[seen, 2], rel=1e-5)


def test_block_cuts_messages_to_length_and_lists_each_once():
    indices = np.array([[5, 4], [5, 7], [1, 0]])
    book = Codebook(np.ones((2, 8), np.complex64), message_bits=4)
    messages = ClusteringDecoder().work(detect(indices, channels_for(indices)), book)
    assert messages.bits.tolist() == [[0, 0, 1, 0], [1, 0, 1, 1]]


def test_rows_without_channels_are_refused():
    rows = detect(fragments(), channels_for(fragments()), looks=False)
    with pytest.raises(InputError, match="estimates channels"):
        cluster_fragments(rows.replace(channels=0 * rows.channels))
