import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from ucsflow import InputError
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.tbm._decoded import least_energy
from ucsflow_blocks.tbm.cp import Terms, refine_terms
from ucsflow_blocks.tbm.cube_split import CubeSplit
from ucsflow_blocks.tbm.modulation import TensorModulation
from ucsflow_blocks.tbm.receiver import tbm_decode

SMALL = TensorModulation((24, 20), 48)


def simulate(users, noise, slot_length=60):
    rng = np.random.default_rng(3)
    sent = np.unique(rng.integers(2, size=(users, 48), dtype=np.uint8), axis=0)
    signals = SMALL.signals(sent, slot_length)
    channels = draw_channels(rng, "rayleigh", users, signals.shape[1], (2, 8))
    samples = superpose(signals, channels)
    return sent, channels[0], samples + noise**0.5 * complex_normal(rng, *samples.shape)


@settings(derandomize=True, deadline=None)
@given(st.binary(min_size=12, max_size=12))
def test_any_message_round_trips_through_an_unknown_gain(message):
    bits = np.unpackbits(np.frombuffer(message, np.uint8))[None]
    bits, modulation = np.vstack([bits, 1 - bits]), TensorModulation()
    left, _, right = np.linalg.svd((0.3 - 2j) * modulation.signals(bits, 50))
    np.testing.assert_array_equal(modulation.demap(left[:, :, 0], right[:, 0]), bits)


@pytest.mark.parametrize(("length", "width"), [(2, 1), (2, 11), (3, 10), (5, 7), (50, 3), (50, 10)])
def test_every_point_is_a_unit_vector_in_its_cell_and_demaps(length, width):
    constellation = CubeSplit(length, width)
    bits = np.array(list(itertools.product((0, 1), repeat=width)), np.uint8)
    points = constellation.map(bits)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1)
    cells = min(2**width, 2 ** int(np.log2(length)))
    np.testing.assert_array_equal(abs(points).argmax(axis=1), np.arange(2**width) * cells >> width)
    np.testing.assert_array_equal(constellation.demap(1j * points), bits)


def test_the_smallest_full_constellation_matches_the_closed_form():
    normal = 0.6744898 * (1 + 1j)  # The upper quartile of N(0, 1), on both axes.
    tail = np.exp(-(abs(normal) ** 2) / 2)
    ratio = np.sqrt((1 - tail) / (1 + tail)) * normal / abs(normal)
    point = CubeSplit(2, 3).map(np.array([[0, 1, 1]], np.uint8))[0]
    assert point[1] / point[0] == pytest.approx(ratio)


@pytest.mark.parametrize(("slot_length", "slots"), [(100, 32), (120, 27), (3200, 1)])
def test_signals_have_unit_energy_a_slot(slot_length, slots):
    signals = TensorModulation().signals(np.ones((1, 96), np.uint8), slot_length)
    assert signals.shape == (1, slots, slot_length)
    assert np.sum(abs(signals) ** 2) == pytest.approx(slots, rel=1e-4)


def test_cp_recovers_complex_factors_of_a_rank_above_every_side():
    rng = np.random.default_rng(0)
    truth, start = (Terms(*complex_normal(rng, 3, 14, 10)) for _ in range(2))
    tensor = np.einsum("ka,kb,kc->abc", *truth)
    found = refine_terms(tensor, refine_terms(tensor, start, 100, ridge=0.03, momentum=0.5), 100)
    for true, estimated in zip(truth[:2], found[:2], strict=True):
        overlap = abs(true.conj() @ estimated.T).max(axis=1) / np.linalg.norm(true, axis=1)
        assert overlap.min() > 0.999


@pytest.mark.parametrize(
    ("users", "noise"), [(0, 0), (0, 1), (1, 0), (1, 0.1), (10, 0), (70, 0.05)]
)
def test_receiver_is_blind_to_load_and_noise(users, noise):
    sent, channels, samples = simulate(users, noise)
    decoded = tbm_decode(samples, SMALL)
    np.testing.assert_array_equal(decoded.bits, sent)
    np.testing.assert_allclose(decoded.channels, channels, atol=0.4)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scale_and_padding_do_not_matter(scale):
    sent, _, samples = simulate(10, 0.05, slot_length=70)
    np.testing.assert_array_equal(tbm_decode(scale * samples, SMALL).bits, sent)


@pytest.mark.parametrize(("shape", "width"), [((16, 10), 32), ((8, 8), 20)])
@pytest.mark.parametrize(("users", "noise"), [(0, 1), (5, 1e-4), (5, 0.05)])
def test_a_small_shape_on_many_antennas_lists_nothing_false(shape, width, users, noise):
    modulation, rng = TensorModulation(shape, width), np.random.default_rng(0)
    sent = np.unique(rng.integers(2, size=(users, width), dtype=np.uint8), axis=0)
    signals = modulation.signals(sent, 32)
    samples = superpose(signals, draw_channels(rng, "gbsm", users, signals.shape[1], (4, 25)))
    samples += noise**0.5 * complex_normal(rng, *samples.shape)
    np.testing.assert_array_equal(tbm_decode(samples, modulation).bits, sent)


@pytest.mark.parametrize("interferers", [0, 3])
def test_noise_passes_the_threshold_as_often_as_it_should(interferers):
    draws = complex_normal(np.random.default_rng(0), 20_000, 9, 4)
    channel, spare = draws[:, 0], draws[:, 1:]
    covariance = spare.mT @ spare.conj() / 8
    if not interferers:
        covariance = np.eye(4) * np.mean(abs(spare) ** 2, axis=(1, 2), keepdims=True)
    white = np.vecdot(channel, np.linalg.solve(covariance, channel[..., None])[..., 0]).real
    assert np.mean(white > least_energy(0.02, 4, 8, interferers)) == pytest.approx(0.02, rel=0.15)


def test_sizes_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="cannot carry"):
        TensorModulation((2, 2), 96)
    with pytest.raises(InputError, match="same shape"):
        tbm_decode(np.zeros((8, 100, 2, 2), np.complex64), SMALL)
