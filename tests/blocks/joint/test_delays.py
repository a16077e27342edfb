"""The joint receiver on subcarriers, where users are late and arrive over several paths."""

import json

import numpy as np
import pytest
from scipy.signal.windows import dpss

import ucsflow
from ucsflow import InputError
from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.joint import DelayModel, Tuning
from ucsflow_blocks.joint._channels import estimate
from ucsflow_blocks.joint._dynamics import Dynamics
from ucsflow_blocks.joint._state import Problem, Users
from ucsflow_blocks.joint.receiver import joint_decode
from ucsflow_blocks.measure._angle_delay import strongest_angle
from ucsflow_blocks.parts import AngularPrior, Whitener, delay_responses, fit_whitener
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook
from ucsflow_blocks.transmit.messages import segment
from ucsflow_blocks.types import Codebook

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LENGTH, BITS, SLOTS, ARRAY = 40, 8, 6, (2, 12)
CODEBOOK = gaussian_codebook(LENGTH, BITS)
SMALL = {
    "users": 8,
    "slot_length": LENGTH,
    "fragment_bits": BITS,
    "message_bits": SLOTS * BITS,
    "antennas_v": 2,
    "antennas_h": 12,
    "waveform": "ofdm",
    "cyclic_prefix": 4,
    "user_delay": 3,
}


def normal(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0].astype(np.complex64)


def scene(delays, powers=(1,), snr_db=10, codebook=CODEBOOK):
    """A direct sum over the paths at `delays` (users, paths): samples, codewords and gains."""
    rng = np.random.default_rng(0)
    delays = np.reshape(delays, (-1, len(powers)))
    sent = rng.integers(1 << BITS, size=(len(delays), SLOTS))
    gains = normal(rng, *delays.shape, *ARRAY) * np.sqrt(powers)[:, None, None]
    turns = np.exp(-2j * np.pi * delays[:, :, None] * (np.arange(LENGTH) - LENGTH // 2) / LENGTH)
    clean = np.einsum("nks,kpn,kpvh->snvh", codebook.matrix[:, sent], turns, gains, optimize=True)
    deviation = (max(len(delays), 1) / LENGTH / 10 ** (snr_db / 10)) ** 0.5
    return clean + deviation * normal(rng, *clean.shape), sent, gains


def places(messages, sent):
    """Where each sent message is in a list that must hold exactly those."""
    listed = segment(messages.bits, BITS).tolist()
    assert sorted(listed) == sorted(sent.tolist())
    return [listed.index(path) for path in sent.tolist()]


def test_late_users_are_decoded_with_their_delays_where_the_flat_model_fails():
    delays = np.linspace(0, 4, 15)
    samples, sent, _ = scene(delays, snr_db=5)
    messages = joint_decode(samples, CODEBOOK, max_delay=4).messages
    assert messages.delays[places(messages, sent)] == pytest.approx(delays, abs=0.06)
    flat = joint_decode(samples, CODEBOOK, fallback=False, max_rounds=2).messages
    assert flat.delays is None
    assert len(flat.bits) < len(sent) / 2


def test_every_path_is_learned_even_past_max_delay_and_the_strongest_gives_the_delay():
    first = np.linspace(0, 2, 6)[:, None]
    samples, sent, gains = scene(first + np.array([0, 2, 3.7]), (0.15, 0.7, 0.15), snr_db=30)
    messages = joint_decode(samples, CODEBOOK, max_delay=4).messages
    order, at_carrier = places(messages, sent), gains.sum(axis=1)
    assert messages.delays[order] == pytest.approx(first[:, 0] + 2, abs=0.15)
    error = np.linalg.norm(messages.channels[order] - at_carrier) / np.linalg.norm(at_carrier)
    assert 20 * np.log10(error) < -25


def test_threads_change_nothing_and_a_list_can_be_the_start():
    samples, sent, _ = scene([0.3, 1.9, 3.1])
    one, two = (joint_decode(samples, CODEBOOK, max_delay=4, threads=n).messages for n in (1, 2))
    assert np.array_equal(one.channels, two.channels)
    started = joint_decode(samples, CODEBOOK, max_delay=4, start=sent, max_rounds=0).messages
    assert started.delays[places(started, sent)] == pytest.approx([0.3, 1.9, 3.1], abs=0.06)


@pytest.mark.parametrize("gains", [0, 1, np.linspace(0.6, 1.6, 12), np.arange(12) > 0])
def test_noise_alone_gives_an_empty_list_whatever_the_antennas_gains(gains):
    messages = joint_decode(scene([])[0] * gains, CODEBOOK, max_delay=4).messages
    assert len(messages.bits) == len(messages.delays) == 0


def test_a_codebook_that_a_delay_confuses_is_refused_even_as_a_plain_matrix():
    dft = dft_codebook(LENGTH, BITS)
    for codebook in (dft, Codebook(dft.matrix)):
        with pytest.raises(InputError, match="turns one codeword into another"):
            joint_decode(scene([1])[0], codebook, max_delay=4)
    shuffled = Codebook(np.random.default_rng(0).permutation(dft.matrix))
    samples, sent, _ = scene([0, 1, 2], codebook=shuffled)
    messages = joint_decode(samples, shuffled, max_delay=4).messages
    assert messages.delays[places(messages, sent)] == pytest.approx([0, 1, 2], abs=0.06)


@pytest.mark.parametrize(
    ("slots", "max_delay", "words"),
    [(6, -1, "from 0 to"), (6, 40, "delays repeat"), (6, np.nan, "It is nan"), (1, 4, "only one")],
)
def test_impossible_delays_are_refused(slots, max_delay, words):
    with pytest.raises(InputError, match=words):
        joint_decode(scene([1])[0][:slots], CODEBOOK, max_delay=max_delay)


@pytest.mark.parametrize("max_delay", [0.01, 39.9])
def test_the_ends_of_the_range_of_max_delay_work(max_delay):
    samples, sent, _ = scene([0, max_delay / 2])
    messages = joint_decode(samples, CODEBOOK, max_delay=max_delay).messages
    assert messages.delays[places(messages, sent)] == pytest.approx([0, max_delay / 2], abs=0.06)


def test_the_taps_span_slepians_sequences_and_hold_any_path_in_their_range():
    basis = DelayModel(ARRAY, 100, max_delay=4.8).basis  # From −1 to 7 samples.
    assert basis @ basis.conj().T / 100 == pytest.approx(np.eye(11), abs=1e-4)
    slepian = dpss(100, 4, 8) * delay_responses(3, 100)
    assert np.linalg.norm(basis.conj() @ slepian.T, axis=0) == pytest.approx(10, abs=0.02)
    paths = delay_responses(np.linspace(-1, 7, 41), 100)
    lost = (paths @ basis.conj().T / 100).real @ basis - paths
    assert np.mean(np.abs(lost) ** 2, axis=1).max() < 2e-3


def test_the_modes_come_close_to_the_least_error_of_a_spiked_matrix():
    rng, model = np.random.default_rng(0), DelayModel((8, 8), 100, max_delay=7.2)
    taps = (model.basis.conj() @ delay_responses(np.array([1.3, 4.3]), 100).T).real / 100
    true, ones = taps @ normal(rng, 1, 50, 2, 64), np.ones((1, 50), np.float32)
    users = Users(ones, ones, ones, true + normal(rng, *true.shape), ones, ones, ones)
    problem = Problem(None, None, model, None, Tuning(), 1)
    channels = estimate(problem, users, Dynamics(), Whitener.white(64), ones.T[:, :, None])
    # In a large matrix, the best estimate of a unit spike keeps the product of two squared cosines.
    ratio = len(taps) / 128
    least = 2 * (1 - (1 - ratio) / (1 + ratio) * (1 - ratio) / 2)
    assert (
        least
        < np.sum(np.abs(channels.in_taps(channels.beams) - true) ** 2) / (50 * 64)
        < 1.1 * least
    )


def test_uneven_antennas_are_whitened_better_than_by_eigenvalues_alone():
    rng = np.random.default_rng(0)
    gains = 10 ** (rng.normal(0, 2, ARRAY) / 20)
    fitted, fresh = to_angular(normal(rng, 2, 4000, *ARRAY) * gains).reshape(2, 4000, 24)

    def colour(whitener):
        powers = np.linalg.svd(fresh @ whitener.forward, compute_uv=False) ** 2
        return powers.std() / powers.mean()

    levelled = fit_whitener(fitted[:200], array=ARRAY)
    assert colour(levelled) < 0.5 * colour(fit_whitener(fitted[:200]))
    assert levelled.forward @ levelled.backward == pytest.approx(np.eye(24), abs=1e-4)


def test_a_plane_waves_angle_is_read_back():
    waves = np.exp(-1j * np.pi * np.outer(np.sin(np.radians([-40, 0, 25])), np.arange(25)))
    assert strongest_angle(waves[:, None]) == pytest.approx([-40, 0, 25], abs=0.5)


@pytest.mark.parametrize(("length", "slots"), [(40, 4), (16, 2), (12, 3)])
def test_a_short_frame_that_ucs_decodes_is_decoded(length, slots):
    code = {"fragment_bits": 8, "message_bits": 8 * slots, "slot_length": length}
    link = {"waveform": "ofdm", "channel": "rayleigh", "antennas_h": 8, "users": 3, "snr_db": 25}
    assert ucsflow.run("ucs_joint", code | link, frames=2).metrics["p_e"] == 0


def test_the_graph_decodes_an_imperfect_link_and_draws_it(folder):
    faults = {"cfo": 0.1, "adc_bits": 4, "gain_error_db": 2, "traffic": "poisson", "snr_db": 5}
    result = ucsflow.run("ucs_delays", {**SMALL, **faults, "picture": "users.svg"}, frames=2)
    assert result.metrics["p_e"] == 0
    assert "true path" in (folder / "users.svg").read_text()
    with pytest.raises(ucsflow.UcsflowError, match="carry no delays"):
        ucsflow.run("ucs_delays", {**SMALL, "user_delay": 0, "max_delay": 0}, frames=1)


def test_a_capture_of_subcarriers_decodes_to_a_list_with_delays(folder):
    settings = {**SMALL, "channel": "rayleigh"}
    ucsflow.run("record", settings, frames=1)
    truth = ucsflow.replay("record", settings)["channel.truth"].delays
    for given in ({}, {"max_delay": 3.5}):
        ucsflow.run("decode", {"receiver": "ucs_joint", "output": "list.jsonl", **given})
        line = json.loads((folder / "list.jsonl").read_text())
        assert sorted(line["delays"]) == pytest.approx(np.sort(truth[:, 0]), abs=0.06)


def test_a_short_frame_on_many_antennas_decodes():
    short = {"users": 10, "message_bits": 32, "antennas_v": 4, "antennas_h": 25, "user_delay": 0}
    assert (
        ucsflow.run("ucs_joint", SMALL | short | {"channel": "rayleigh"}, frames=1).metrics["p_e"]
        == 0
    )


class Ramp:
    """A `ChannelModel` of a user's own: each gain also changes linearly within the slot."""

    prior, delays = AngularPrior(ARRAY), np.zeros(1)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, LENGTH), 2, True))[0].T * -(LENGTH**0.5)


def test_a_model_of_ones_own_follows_what_the_flat_one_cannot():
    rng = np.random.default_rng(0)
    sent, taps = rng.integers(1 << BITS, size=(12, SLOTS)), normal(rng, 12, 2, *ARRAY)
    taps[:, 1] *= 0.5
    samples = np.einsum("nks,dn,kdvh->snvh", CODEBOOK.matrix[:, sent], Ramp.basis, taps)
    samples += 0.03 * normal(rng, *samples.shape)
    errors = []
    for model in (Ramp(), None):
        messages = joint_decode(samples, CODEBOOK, model=model, fallback=False).messages
        centre = np.einsum("d,kdvh->kvh", Ramp.basis[:, LENGTH // 2], taps)
        errors.append(np.linalg.norm(messages.channels[places(messages, sent)] - centre))
    assert 2 * errors[0] < errors[1]
    with pytest.raises(InputError, match=r"the frame needs \(taps, 40\) and \(2, 6\)"):
        joint_decode(samples[..., :6], CODEBOOK, model=Ramp())
