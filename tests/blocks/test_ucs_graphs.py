"""The UCS graphs end to end, at the paper's size."""

import numpy as np
import pytest

import ucsflow
from ucsflow_blocks.detect.gamp import GampSettings, em_mrf_gamp
from ucsflow_blocks.detect.threshold import detect_active
from ucsflow_blocks.stitch.clustering import cluster_fragments
from ucsflow_blocks.transmit.codebook import gaussian_codebook


def metrics(graph="ucs", frames=1, **settings):
    return ucsflow.run(graph, settings, frames=frames, seed=7).metrics


def test_defaults():
    result = metrics(frames=2)
    assert result["p_e"] <= 0.02
    assert 0 < result["nmse_db"] - result["genie_nmse_db"] < 3


@pytest.mark.parametrize(("name", "bound"), [("3gpp_umi_nlos", 0.02), ("rt_florence", 0.1)])
def test_outside_channels(outside_channels, name, bound):
    result = metrics(channel=str(outside_channels / f"{name}.npy"))
    assert result["p_e"] <= bound
    assert result["nmse_db"] - result["genie_nmse_db"] < 3.5


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ({"phase_drift_deg": 180}, 0.05),
        ({"slot_correlation": 0.9}, 0.05),
        ({"users": 1}, 0),
        ({"users": 1, "slot_correlation": 0}, 0),
        ({"users": 2, "slot_correlation": 0.6}, 0),
        ({"users": 10}, 0),
        ({"users": 60}, 0),
        ({"fragment_bits": 14, "message_bits": 50, "codebook": "dft"}, 0.05),
    ],
)
def test_other_conditions_need_no_other_settings(settings, bound):
    assert metrics(genie=False, **settings)["p_e"] <= bound


def test_rows_under_the_threshold_rescue_weak_users():
    items = ucsflow.replay("ucs", {"snr_db": 0, "genie": False})
    sent = set(map(tuple, items["segmenter.out"].indices))
    without, with_spares = (
        sent & set(map(tuple, cluster_fragments(items["threshold.out"], estimates=estimates)))
        for estimates in (None, items["detector.out"])
    )
    assert len(with_spares) > max(len(without), 85)


def test_noise_gives_no_message():
    noise = np.random.default_rng(0).normal(size=(2, 100, 4, 50)).view(complex)
    estimates = em_mrf_gamp(noise, gaussian_codebook(100, 12))
    assert cluster_fragments(detect_active(estimates), estimates=estimates).shape == (0, 2)


def test_paper_graph_decodes_sparse_grid_with_the_paper_settings():
    settings = {"channel": "sparse_grid", "message_bits": 30, "fragment_bits": 10, "users": 40}
    items = ucsflow.replay("ucs_paper", {**settings, "slot_length": 50, "genie": False})
    sent, decoded = (set(map(bytes, items[port].bits)) for port in ("source.out", "decoder.out"))
    assert len(sent ^ decoded) <= 4
    first_slot = items["angular.out"].data[:1]
    expected = em_mrf_gamp(first_slot, gaussian_codebook(50, 10), GampSettings.paper())
    assert items["detector.out"].energy[0] == pytest.approx(expected.energy[0], rel=1e-3, abs=1e-6)


def test_correlation_graph():
    assert metrics("ucs_correlation", users=30, genie=False)["p_e"] <= 0.15
