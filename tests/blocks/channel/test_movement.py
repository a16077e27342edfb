"""Moving users' channels, against Clarke's correlation."""

import numpy as np
import pytest
from scipy.special import j0

import ucsflow
from ucsflow import Graph, InputError

SMALL = {"users": 1500, "message_bits": 32, "fragment_bits": 4, "slot_length": 8}
SMALL |= {"antennas_v": 1, "antennas_h": 4, "speed_kmh": 54, "carrier_ghz": 3, "slot_period_ms": 1}
CYCLES_A_SLOT = 15 / 0.09993 * 1e-3  # Metres a second, over the wavelength.


def link(**settings):
    graph = Graph().add_graph("tx", "parts/transmitter").add_graph("air", "parts/air")
    graph.connect("tx", "air").connect("tx.messages", "air.messages")
    return ucsflow.replay(graph, SMALL | settings)


def correlation(channels):
    """Of each slot with the first."""
    return np.mean(channels * channels[0].conj(), axis=(1, 2, 3)) / np.mean(abs(channels[0]) ** 2)


@pytest.mark.parametrize("waveform", ["single_carrier", "ofdm"])
@pytest.mark.parametrize("channel", ["rayleigh", "gbsm", "paths.npz"])
def test_the_correlation_in_time_is_clarkes(folder, channel, waveform):
    gains = np.random.default_rng(0).normal(size=(1500, 3, 1, 4, 2)).view(complex)[..., 0]
    np.savez("paths.npz", channels=gains, tau=np.tile([0, 1e-7, 2e-7], (1500, 1)))
    seen = correlation(link(channel=channel, waveform=waveform)["channel.truth"].data)
    assert seen == pytest.approx(j0(2 * np.pi * CYCLES_A_SLOT * np.arange(8)), abs=0.05)


def test_slots_follow_one_another_unless_a_period_is_given():
    # A symbol with its prefix lasts 1.5 / 1.5 kHz.
    ofdm = {"waveform": "ofdm", "cyclic_prefix": 4, "subcarrier_spacing_khz": 1.5, "users": 5}
    own, given = (link(**ofdm, slot_period_ms=ms)["channel.truth"].data for ms in (None, 1))
    np.testing.assert_allclose(own, given, atol=1e-5)
    with pytest.raises(InputError, match=r"slot_period_ms=0\.5 is shorter than a slot"):
        link(**ofdm, slot_period_ms=0.5)


def test_the_samples_are_those_of_the_true_channels():
    items = link(users=4)
    expected = np.einsum("ksn,skvh->snvh", items["encoder.out"].data, items["channel.truth"].data)
    error = np.linalg.norm(items["channel.out"].data - expected) / np.linalg.norm(expected)
    assert 1e-3 < error < 0.03  # The channel also changes within a slot.


def test_a_model_without_paths_cannot_move():
    with pytest.raises(InputError, match="speed_kmh needs paths, and sparse_grid has none"):
        link(channel="sparse_grid")
