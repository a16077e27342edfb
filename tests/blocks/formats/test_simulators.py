"""What simulators really save: their further axes, and their marks for an absent path."""

import numpy as np
import pytest

from tests.blocks.formats.array_forms import complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.formats import read_channel_file

pytestmark = pytest.mark.usefixtures("folder")
USERS, PATHS, ROWS, COLUMNS = 20, 5, 2, 3
SIZES = {"antennas_v": ROWS, "antennas_h": COLUMNS}
# User 0 lacks two paths, and user 1 all.
ABSENT = np.arange(PATHS) >= np.array([3, 0, *[PATHS] * (USERS - 2)])[:, None]
GAINS = complex_draws(USERS, PATHS, ROWS, COLUMNS) * ~ABSENT[..., None, None]
DELAYS = np.random.default_rng(0).uniform(1e-8, 1e-6, (USERS, PATHS)) * ~ABSENT
DEEPMIMO = GAINS.reshape(USERS, 1, PATHS, -1).swapaxes(2, 3)
SIONNA = GAINS.transpose(0, 3, 2, 1).reshape(USERS, 1, 1, -1, PATHS, 1)
QUADRIGA = GAINS.transpose(3, 2, 1, 0).reshape(1, -1, PATHS, USERS)


def marked(mark):
    return np.where(ABSENT, mark, DELAYS)


def several(array, axis, count=3):
    """With a new axis, of which only the first entry is right."""
    return np.stack([array, *[2 * array] * (count - 1)], axis)


def read(sizes=SIZES, **arrays):
    return read_channel_file(save_as("npz", **arrays), sizes)


BY_ANTENNA = np.repeat(marked(-1)[:, None, None, None], ROWS * COLUMNS, axis=3)
BY_ANTENNA[2, ..., :2, 0] = -1
FILES = {
    "deepmimo": {"channels": DEEPMIMO, "delay": marked(np.nan)},
    "deepmimo toa": {"channels": DEEPMIMO, "toa": marked(np.nan)},
    "deepmimo times": {"channels": several(DEEPMIMO, -1), "delay": marked(np.nan)},
    "deepmimo stations": {"channels": several(DEEPMIMO, 0), "delay": several(marked(np.nan), 0)},
    "sionna rt": {"a": SIONNA, "tau": marked(-1)[:, None]},
    "sionna rt pair": {"a": np.stack([SIONNA.real, SIONNA.imag]), "tau": marked(-1)[:, None]},
    "sionna rt, unseen at some antennas": {"a": SIONNA, "tau": BY_ANTENNA},
    "quadriga, NaN": {"coeff": np.where(ABSENT.T, np.nan, QUADRIGA), "delay": marked(np.nan).T},
    "quadriga, infinity": {"coeff": QUADRIGA, "delay": marked(np.inf).T},
    "quadriga stations": {"coeff": several(QUADRIGA[..., None, :], -1), "delay": DELAYS.T},
}


@pytest.mark.parametrize("name", FILES)
def test_absent_paths_and_further_axes(name):
    file = read(**FILES[name], distance=np.where(ABSENT[:, 0], np.nan, np.arange(USERS)))
    np.testing.assert_array_equal(file.gains, np.delete(GAINS, 1, 0))
    np.testing.assert_array_equal(file.delays, np.delete(DELAYS, 1, 0))
    assert file.distances.tolist() == [0, *range(2, USERS)]
    assert any("all NaN" in note for note in file.notes) == ("NaN" in name)


@pytest.mark.parametrize("name", ["deepmimo", "deepmimo times", "deepmimo stations"])
def test_without_sizes_the_delays_show_which_axis_has_the_paths(name):
    file = read({}, **FILES[name])
    np.testing.assert_array_equal(file.gains.reshape(-1, *GAINS.shape[1:]), np.delete(GAINS, 1, 0))
    np.testing.assert_array_equal(file.delays, np.delete(DELAYS, 1, 0))


def test_distances_are_those_of_the_first_station():
    file = read(**FILES["deepmimo stations"], distance=several(np.arange(USERS), 0))
    assert file.distances.tolist() == [0, *range(2, USERS)]


@pytest.mark.parametrize("sizes", [SIZES, {}])
@pytest.mark.parametrize("subcarriers", [1, 4])
@pytest.mark.parametrize("further", [(0,), (-1,), (0, -1), (0, 0)])
def test_deepmimos_first_station_scene_and_time_step(further, subcarriers, sizes):
    channels = complex_draws(USERS, 1, ROWS * COLUMNS, subcarriers)
    stored = channels
    for axis in further:
        stored = several(stored, axis)
    # Without the array's size, these could be Sionna's too.
    if not sizes and (further == (0, 0) or (further == (-1,) and subcarriers > 1)):
        with pytest.raises(InputError, match="ambiguous"):
            read(sizes, channels=stored)
        return
    file = read(sizes, channels=stored)
    np.testing.assert_array_equal(file.narrowband.reshape(USERS, -1), channels[:, 0, :, 0])
    assert "only the first is used" in file.notes[0]


@pytest.mark.parametrize(("early", "is_told"), [(6.27e-12, False), (2e-8, True)])
def test_a_first_delay_under_zero_moves_that_users_delays(early, is_told):
    delays, expected = DELAYS.copy(), DELAYS.copy()
    delays[2, 0], expected[2] = -early, [0, *(DELAYS[2, 1:] + early)]
    file = read(coeff=QUADRIGA, delay=delays.T)
    np.testing.assert_array_equal(file.delays, np.delete(expected, 1, 0))
    assert any("count from that one" in note for note in file.notes) == is_told


ONE_NAN = QUADRIGA.copy()
ONE_NAN[0, 1, 2, 3] = np.nan


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"coeff": QUADRIGA, "delay": DELAYS.T - 1e-3}, "should hold delays in seconds"),
        ({"coeff": ONE_NAN}, r"NaN or infinity at index \(0, 1, 2, 3\)"),
        ({"channels": DEEPMIMO + 1, "delay": marked(np.nan)}, "path 3 of user 0 as absent, with"),
        ({"channels": DEEPMIMO[..., :3], "delay": DELAYS}, "one delay for each path"),
        ({"channels": DEEPMIMO * 0.1 ** np.arange(PATHS)}, "antennas_h,paths' to add them up"),
        ({"channels": complex_draws(3, 8, 1, 6, 1)}, "ambiguous.*'_,users,"),
        ({"channels": complex_draws(1, 6, 4, USERS)}, "ambiguous.*antennas_h,_,users'"),
        ({"a": np.stack([SIONNA.real, SIONNA.imag])[..., 0]}, "like Sionna RT's paths.a"),
        ({"re": SIONNA.real, "im": SIONNA.imag, "tau": DELAYS[None]}, "no array called"),
    ],
)
def test_refusals(arrays, cause):
    with pytest.raises(InputError, match=cause):
        read(**arrays)


def test_what_is_left_out_is_told():
    notes = " ".join(read(channels=GAINS[:, 0].real, distance=np.ones(USERS)).notes)
    assert "is real" in notes
    assert '"distance" is not used' in notes
