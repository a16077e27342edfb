"""Corners in which a variant of the detector could stall or run away."""

import pytest

import ucsflow

ONE_SLOT = {"message_bits": 12, "genie": False, "detector.type": "mmv_gamp"}


@pytest.mark.parametrize(
    ("settings", "most_missed"),
    [
        ({"channel": "sparse_grid", "snr_db": 20}, 0.05),
        ({"users": 2}, 0),
        ({"snr_db": 0, "detector.prune": False, "detector.max_iterations": 20}, 0.6),
    ],
    ids=["sparse rows at a high SNR", "few users", "an estimate that starts near zero"],
)
def test_mmv_gamp_finds_the_codewords(settings, most_missed):
    metrics = ucsflow.run("ucs", ONE_SLOT | settings, frames=2, seed=3).metrics
    assert metrics["codeword_md"] <= most_missed
