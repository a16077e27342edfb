import numpy as np
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow.graph._graph import resolve
from ucsflow_blocks import qpsk_map

GRAPHS = ["fasura", "pilot_polar"]
SMALL = {
    "users": 4,
    "message_bits": 28,
    "header_bits": 9,
    "pilot_length": 64,
    "code_bits": 256,
    "crc_bits": 16,
    "slot_length": 50,
    "antennas_v": 4,
    "antennas_h": 8,
}


@pytest.mark.parametrize(("graph", "published_db"), [("fasura", -12.3), ("pilot_polar", -11.97)])
def test_a_point_of_the_published_curve(graph, published_db):
    """There the published Pe is 0.05, or 10 of these 200 messages."""
    metrics = ucsflow.run(graph, {"ebn0_db": published_db}, frames=2, seed=7).metrics
    assert 0.005 <= metrics["p_e"] <= 0.08
    assert metrics["measured_ebn0_db"] == pytest.approx(published_db, abs=1e-3)
    assert metrics["channel_uses"] == 3200


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    "settings",
    [
        {"channel": "gbsm"},
        {"channel": "sparse_grid"},
        {"channel": "awgn", "users": 1},
        {"snr_db": 200},
        {"messages": "0000001,8765432"},
        {"traffic": "poisson"},
        {"users": 0},
    ],
    ids=str,
)
def test_an_easy_frame_is_decoded(graph, settings):
    ports = ucsflow.replay(graph, SMALL | settings)
    decoded = ports["decoder.out" if graph == "pilot_polar" else "detector.out"]
    assert sorted(decoded.bits.tolist()) == sorted(ports["source.out"].bits.tolist())


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    "settings", [{"snr_db": -3}, {"ebn0_db": -3}, {"ebn0_db": -3, "waveform": "ofdm"}], ids=str
)
def test_the_receiver_is_told_the_true_noise_level(graph, settings):
    told = resolve(graph, SMALL | settings).nodes["detector"].block
    level = ucsflow.replay(graph, SMALL | settings)["noise.level"]
    assert (told.known_users, told.known_noise_variance) == (4, pytest.approx(level.variance))


def test_the_combiner_is_unbiased_and_knows_its_error():
    settings = {"users": 1, "code_bits": 4096, "ebn0_db": 10}
    ports = ucsflow.replay("pilot_polar", SMALL | settings | {"pilot_length": 500})
    sent, found = qpsk_map(ports["encoder.out"].bits), ports["detector.out"]
    assert np.mean(found.data * sent.conj()) == pytest.approx(1, abs=0.06)
    assert found.noise_variance == pytest.approx(np.mean(abs(found.data - sent) ** 2), rel=0.3)


@pytest.mark.parametrize(
    ("graph", "settings", "cause"),
    [
        ("fasura", {"code_bits": 500}, "power of 2"),
        ("fasura", {"message_bits": 16}, "header_bits must be .* under message_bits"),
        ("fasura", {"detector.spreading": 5}, "2176 chips take 6 slots of 400"),
        ("pilot_polar", {"encoder.header_bits": 12}, "header has 12 bits"),
        ("pilot_polar", {"detector.symbols": 1024}, "2176 chips take 6 slots of 400"),
        ("pilot_polar", {"crc_bits": 5}, "crc_bits must be one of"),
    ],
)
def test_sizes_that_do_not_fit_are_refused_before_a_run(graph, settings, cause):
    with pytest.raises(InputError, match=cause):
        ucsflow.run(graph, settings, frames=1)
