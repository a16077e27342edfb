import numpy as np
import pytest

import ucsflow
from ucsflow_blocks.measure.plots import plot_codeword_energies, plot_convergence

SMALL = {"users": 4, "fragment_bits": 7, "message_bits": 21, "slot_length": 24, "antennas_h": 4}


def test_the_blocks_draw_the_first_frame_and_the_lines_are_the_detectors(folder):
    ucsflow.run("ucs_plots", {**SMALL, "format": "svg"}, frames=2)
    for name in ("spectrum", "convergence", "energies"):
        assert "rame 0" in (folder / f"ucs_{name}.svg").read_text()
    assert "Estimated" in (folder / "ucs_spectrum.svg").read_text()

    items = ucsflow.replay("ucs", SMALL)
    estimates = items["detector.out"]
    sent = next(item.indices[:, 1] for item in items.values() if hasattr(item, "indices"))
    _, marked, threshold = plot_codeword_energies(estimates, 1, sent).axes[0].lines
    assert list(marked.get_xdata()) == sorted(set(sent))
    assert np.all(marked.get_ydata() > threshold.get_ydata()[0])
    assert threshold.get_ydata()[0] == estimates.threshold[1]
    lines = plot_convergence(estimates).axes[0].lines
    assert [line.get_xdata()[-1] for line in lines] == list(estimates.iterations)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"spectrum.user": 4}, "no user 4"),
        ({"energies.slot": 3}, "no slot 3"),
        ({"format": "bmp"}, "must end in"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_the_run(folder, setting, message):
    with pytest.raises(ucsflow.InputError, match=message):
        ucsflow.Graph.load("ucs_plots").check(SMALL | setting)
