import numpy as np
import pytest

import ucsflow
from tests.blocks.io.array_forms import FORMS, complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.io.channel_sets import read_channel_set

pytestmark = pytest.mark.usefixtures("folder")
CHANNELS = complex_draws(12, 2, 3)


def drawn(array, **settings):
    np.save("h.npy", array)
    settings = {"channel": "h.npy", "users": 10, "fragment_bits": 4, **settings}
    return ucsflow.replay("record", settings)["channel.truth"].data


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    path = save_as(form, H=CHANNELS, frequency=np.array([2.6e9]))
    np.testing.assert_array_equal(read_channel_set(path), CHANNELS, strict=True)


def test_each_user_gets_another_channel_of_the_file():
    users = drawn(np.asfortranarray(CHANNELS.astype(">c16")))[0].reshape(10, -1)
    shapes = CHANNELS.reshape(12, -1) / np.linalg.norm(CHANNELS, axis=(1, 2))[:, None]
    matches = np.isclose(users @ shapes.conj().T, 6**0.5)
    assert matches.sum() == matches.any(axis=0).sum() == matches.any(axis=1).sum() == 10


def test_a_linear_array():
    assert drawn(CHANNELS[:, 0]).shape[2:] == (1, 3)
    assert drawn(complex_draws(12, 100), antennas_v=1).shape[2:] == (1, 100)


def test_a_channel_of_zero_power_is_left_out_and_reported(caplog):
    channels = CHANNELS.copy()
    channels[[3, 7]] = 0
    np.testing.assert_allclose(np.mean(abs(drawn(channels)) ** 2, axis=(2, 3)), 1, rtol=1e-5)
    assert "2 of 12 channels have zero power and are left out; the first is number 3" in caplog.text


@pytest.mark.parametrize(
    ("array", "settings", "message"),
    [
        (CHANNELS, {"users": 13}, "holds 12 usable channels, too few for 13 users"),
        (CHANNELS, {"antennas_h": 8}, "holds a 2×3 array"),
        (complex_draws(12, 100), {}, ".* a linear array or a flattened 4×25 one"),
        (CHANNELS[None], {}, "has shape .*, not"),
        (0 * CHANNELS, {}, "every channel has zero power"),
        (np.full((12, 2, 3), np.inf), {}, "holds NaN or infinity"),
    ],
)
def test_refusals(array, settings, message):
    with pytest.raises(InputError, match=f"h.npy: {message}"):
        drawn(array, **settings)


def test_two_candidates_are_not_guessed_between():
    with pytest.raises(InputError, match='Call that one "channels"'):
        read_channel_set(save_as("npz", up=CHANNELS, down=CHANNELS))
