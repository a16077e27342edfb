import pytest

import ucsflow
from ucsflow_blocks.analysis.state_evolution import state_evolution


@pytest.mark.parametrize("snr_db", [2, 10])
def test_predicts_the_detector_on_sparse_grid_within_1_db(snr_db):
    settings = {"channel": "sparse_grid", "snr_db": snr_db, "genie": False}
    measured = ucsflow.run("ucs", settings, frames=1).metrics["nmse_db"]
    predicted = state_evolution(snr_db=snr_db, iterations=8, trials=3)
    assert predicted[-1] == pytest.approx(measured, abs=1)
