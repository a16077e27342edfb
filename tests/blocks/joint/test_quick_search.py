"""Strong users, many antennas and many slots: the frames that the quick search serves."""

import numpy as np
import pytest

import ucsflow
from ucsflow_blocks.parts import fit_whitener, whitener_from_gram

SMALL = {"users": 24, "slot_length": 48, "fragment_bits": 9, "joint.fallback": False}


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] * 0.5**0.5


@pytest.mark.parametrize(
    "settings",
    [
        {"message_bits": 72, "antennas_v": 8, "antennas_h": 40, "snr_db": -4},
        {"message_bits": 72, "antennas_v": 8, "antennas_h": 60, "channel": "rayleigh", "users": 6},
        {"message_bits": 216, "antennas_h": 8, "snr_db": 3},
        {"message_bits": 216, "antennas_h": 8, "snr_db": 3, "phase_drift_deg": 180},
    ],
)
def test_large_frames_decode_in_few_rounds(settings):
    metrics = ucsflow.run("ucs_joint", SMALL | settings, frames=1).metrics
    assert metrics["p_e"] == 0
    assert metrics["rounds"] <= 6


def test_the_leading_modes_whiten_as_all_modes_do():
    rng = np.random.default_rng(0)
    samples = normal(rng, 600, 300) + normal(rng, 600, 20) @ normal(rng, 20, 300)
    quick, full = fit_whitener(samples), whitener_from_gram(samples.conj().T @ samples, 600)
    assert len(quick.modes[0]) < len(full.modes[0])
    assert quick.interferers == full.interferers == 20
    assert quick.noise_variance == pytest.approx(full.noise_variance, rel=1e-3)
    assert quick.forward == pytest.approx(full.forward, abs=1e-3)


@pytest.mark.parametrize("interferers", [0, 3, 20])
def test_thin_products_equal_the_whitener_s_matrices(interferers):
    rng = np.random.default_rng(interferers)
    strong = normal(rng, 400, interferers) @ normal(rng, interferers, 32)
    whitener = fit_whitener(normal(rng, 400, 32) * rng.uniform(1, 1.2, 32) + 3 * strong)
    rows = normal(rng, 5, 32).astype(np.complex64)
    assert whitener.whiten(rows) == pytest.approx(rows @ whitener.forward, abs=1e-5)
    assert whitener.colour(rows) == pytest.approx(rows @ whitener.backward, abs=1e-3)
    assert whitener.log_determinant == pytest.approx(
        np.linalg.slogdet(whitener.forward)[1], abs=1e-3
    )
