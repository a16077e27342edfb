import numpy as np
import pytest

import ucsflow
from ucsflow_blocks.channel.angular import to_antenna
from ucsflow_blocks.measure.blocks import DetectionMetrics
from ucsflow_blocks.measure.errors import message_errors
from ucsflow_blocks.measure.genie import genie_estimate
from ucsflow_blocks.transmit.messages import from_hex
from ucsflow_blocks.types import Channels, Detections, Fragments


def ratios(counts):
    return {name: c.numerator / c.denominator for name, c in counts.items() if c.denominator}


@pytest.mark.parametrize(
    ("sent", "decoded", "p_md", "p_fa"),
    [
        ("abcd", "dcba", 0, 0),
        ("abcd", "abe", 1 / 2, 1 / 3),
        ("ab", "", 1, 0),
        ("aab", "aa", 1 / 3, 0),
    ],
)
def test_message_errors(sent, decoded, p_md, p_fa):
    rates = ratios(message_errors(from_hex(sent, 4), from_hex(decoded, 4)))
    assert [rates["p_md"], rates["p_fa"], rates["p_e"]] == pytest.approx([p_md, p_fa, p_md + p_fa])


def test_a_message_out_of_silence_is_an_error():
    assert ratios(message_errors(from_hex("", 4), from_hex("a", 4)))["p_e"] == 1


def test_detection_metrics_with_a_collision_a_miss_and_a_false_alarm():
    beams = np.array([[1, 0], [0, 2], [3, 0]], np.complex64).reshape(1, 3, 1, 2)
    estimated = np.array([[0.5, 0], [1, 1]], np.complex64).reshape(2, 1, 2)
    detections = Detections(1, np.array([0, 0]), np.array([9, 5]), np.ones(2), estimated)
    fragments = Fragments(np.array([[5], [5], [7]]))
    counts = DetectionMetrics().work(detections, fragments, Channels(to_antenna(beams)))
    assert ratios(counts.values) == pytest.approx(
        {
            "codeword_md": 0.5,
            "codeword_fa": 0.5,
            "nmse_db": 10.25 / 14,
            "nmse_detected_db": 1.25 / 5,
        }
    )


@pytest.mark.parametrize("variance", [1, 1e-2, 1e-6])
@pytest.mark.parametrize("active", [12, 45])
def test_the_genie_is_the_lmmse_estimate(variance, active):
    rng = np.random.default_rng(3)

    def normal(*shape):
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5

    columns, rows = normal(30, active) / 30**0.5, normal(active, 6) * rng.random((active, 6)) ** 4
    rows[:, 0] = 0
    received = columns @ rows + variance**0.5 * normal(30, 6)
    expected = np.empty_like(rows)
    for beam in range(6):
        weighted = abs(rows[:, [beam]]) ** 2 * columns.conj().T
        covariance = columns @ weighted + variance * np.eye(30)
        expected[:, beam] = weighted @ np.linalg.solve(covariance, received[:, beam])
    estimate = genie_estimate(received, columns, abs(rows), variance)
    assert np.linalg.norm(estimate - expected) < 0.02 * np.linalg.norm(expected - rows)


def test_the_paper_s_link_budget(folder):
    metrics = ucsflow.run("record", frames=1).metrics
    ebn0_db = 10 - 10 * np.log10(12)
    assert metrics.pop("measured_ebn0_db") == pytest.approx(ebn0_db, abs=0.05)
    assert metrics == pytest.approx(
        {"snr_db": 10, "ebn0_db": ebn0_db, "channel_uses": 800, "spectral_efficiency": 12}
    )
