"""A small seeded point of every scheme, on the slope of its curve, against a tolerance."""

import pytest

import ucsflow

CCS = {"users": 20, "message_bits": 32, "fragment_bits": 9, "slot_length": 40, "antennas_h": 8}
TBM = {"users": 30, "message_bits": 48, "shape": [24, 20], "antennas_h": 4, "channel": "rayleigh"}
GRAPHS = ["ccs_gamp", "ccs_mmv_amp", "ccs_cbcs", "ccs_cbcs_correlated", "tbm"]
DETECTORS = ["gamp_laplace", "mmv_gamp", "mrf_gamp_gaussian"]
DETECTORS += ["mmv_amp", "cb_cs", "cb_cs_lmmse", "cb_cs_correlated"]


def metrics(graph, settings, frames, seed=0):
    return ucsflow.run(graph, settings, frames=frames, seed=seed).as_json()["metrics"]


# The references are from 100 frames with seed 1000. A factor of two is about 0.5 dB.
@pytest.mark.parametrize(
    ("graph", "settings", "reference"),
    [
        ("ccs_gamp", CCS | {"snr_db": -1}, 0.31),
        ("ccs_mmv_amp", CCS | {"snr_db": -1}, 0.17),
        ("ccs_cbcs", CCS | {"snr_db": -1}, 0.095),
        ("ccs_cbcs_correlated", CCS | {"snr_db": -1}, 0.08),
        ("tbm", TBM | {"ebn0_db": -5}, 0.12),
    ],
    ids=GRAPHS,
)
def test_reference_point(graph, settings, reference):
    assert reference / 2 < metrics(graph, settings, frames=20)["p_e"] < reference * 2


# The references are from 50 frames with seed 1000.
@pytest.mark.parametrize(
    ("graph", "settings", "reference"),
    [
        ("ucs", {"snr_db": -2}, 0.29),
        ("ucs_correlation", {"snr_db": 5}, 0.48),
        ("ucs_paper", {"snr_db": 0, "users": 10, "channel": "sparse_grid"}, 0.24),
        ("ucs_joint", {"snr_db": -4}, 0.26),
    ],
    ids=["ucs", "ucs_correlation", "ucs_paper", "ucs_joint"],
)
def test_reference_point_without_parity(graph, settings, reference):
    result = metrics(graph, CCS | {"fragment_bits": 8} | settings, frames=10)
    assert reference / 2 < result["p_e"] < reference * 2


@pytest.mark.parametrize(
    ("graph", "antennas_v", "ebn0_db", "bound"), [("ccs_cbcs", 12, -7, 0.05), ("tbm", 2, -7, 0.1)]
)
def test_published_point_at_full_size(graph, antennas_v, ebn0_db, bound):
    settings = {"channel": "rayleigh", "antennas_v": antennas_v, "ebn0_db": ebn0_db}
    assert metrics(graph, settings, frames=1)["p_e"] <= bound


@pytest.mark.parametrize("detector", DETECTORS)
def test_any_detector_serves_the_tree_code(detector):
    assert metrics("ccs_gamp", CCS | {"detector.type": detector}, frames=2)["p_e"] <= 0.05


@pytest.mark.parametrize("detector", DETECTORS[3:])
def test_baseline_detectors_serve_the_clustering_decoder(detector):
    assert metrics("ucs", CCS | {"detector.type": detector}, frames=2)["p_e"] <= 0.1


def test_a_profile_of_ones_own():
    result = metrics("ccs_cbcs", CCS | {"profile": [9, 4, 4, 3, 3, 3, 3, 3, 0, 0]}, frames=1)
    assert result["spectral_efficiency"] == pytest.approx(20 * 32 / (10 * 40))
    assert result["p_e"] <= 0.05


@pytest.mark.parametrize("graph", ["ccs_cbcs", "tbm"])
def test_schemes_see_the_same_messages_and_channels_as_ucs(graph):
    ours, theirs = (ucsflow.replay(name, CCS | {"users": 3}) for name in ("ucs", graph))
    assert (ours["source.out"].bits == theirs["source.out"].bits).all()
    assert (ours["channel.truth"].data[0] == theirs["channel.truth"].data[0]).all()


@pytest.mark.parametrize("graph", GRAPHS)
def test_every_shared_variable_can_be_set(graph):
    settings = CCS | {"users": 3, "antennas_v": 2, "snr_db": 0, "ebn0_db": 20, "power_control": 0.9}
    settings |= {"channel": "sparse_grid", "slot_correlation": 0.9999, "phase_drift_deg": 0.1}
    result = metrics(graph, settings, frames=1)
    assert result["ebn0_db"] == pytest.approx(20)
    assert result["p_md"] == 0
