"""Each tool's own shapes, built antenna by antenna from its documented numbering."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tests.blocks.formats.array_forms import complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.formats import read_channel_file, read_channel_set

pytestmark = pytest.mark.usefixtures("folder")
USERS, PATHS, ROWS, COLUMNS = 14, 5, 2, 3
SIZES = {"antennas_v": ROWS, "antennas_h": COLUMNS}
GAINS = complex_draws(USERS, PATHS, ROWS, COLUMNS)
DELAYS = np.random.default_rng(0).uniform(0, 1e-6, (USERS, PATHS))
# (antennas, users, paths)
BY_COLUMN = np.stack([GAINS[:, :, m % ROWS, m // ROWS] for m in range(ROWS * COLUMNS)])
BY_ROW = np.stack([GAINS[:, :, m // COLUMNS, m % COLUMNS] for m in range(ROWS * COLUMNS)])
UP, DOWN = BY_COLUMN[None, :, :, None], BY_COLUMN.swapaxes(0, 1)[:, None, None]
COEFF = BY_COLUMN.swapaxes(1, 2)


def twice(array, axis):
    """With a second, other entry along an axis that is to be passed over."""
    return np.concatenate([array, 2 * array], axis)


WITH_PATHS = {
    "sionna uplink": {"a": UP[None, ..., None], "tau": DELAYS[None, None]},
    "sionna downlink": {"a": DOWN[None, ..., None], "tau": DELAYS[None, :, None]},
    "sionna batch": {"a": DOWN.swapaxes(2, 3)[..., None, :, None], "tau": DELAYS[:, None, None]},
    "sionna batch and users": {
        "a": np.stack(np.split(UP, 2, axis=2))[..., None],
        "tau": DELAYS.reshape(2, 1, 7, PATHS),
    },
    "sionna time steps": {"a": twice(UP[None, ..., None], -1), "tau": DELAYS[None, None]},
    "sionna through matlab": {"a": UP[None], "tau": DELAYS[None, None]},
    "sionna rt": {"a": DOWN[..., None], "tau": DELAYS[:, None]},
    "sionna rt delays by antenna": {"a": UP[..., None], "tau": DELAYS[:, None] + 0 * UP.real},
    "sionna two user antennas": {"a": twice(UP, 3)[..., None], "tau": DELAYS[None]},
    "deepmimo": {"channels": BY_ROW.swapaxes(0, 1)[:, None], "delay": DELAYS},
    "quadriga": {"coeff": COEFF[None], "delay": DELAYS.T},
    "quadriga snapshots": {
        "coeff": twice(COEFF[:, None, :, None], 3),
        "delay": twice(DELAYS.T[:, None], 1),
    },
    "documented": {"channels": GAINS, "delays": DELAYS},
}
FLAT = {
    "sionna without delays": UP[None, ..., None],
    "sionna ofdm": twice(twice(UP.sum(-1)[None, ..., None, None], -1), -2),
    "deepmimo": BY_ROW.sum(-1).T[:, None, :, None],
    "deepmimo subcarriers": twice(BY_ROW.sum(-1).T[:, None, :, None], -1),
    "matlab, users last": np.moveaxis(GAINS.sum(1), 0, -1),
    "reversed": GAINS.sum(1).T,
    "unit axes": GAINS.sum(1)[None, :, None],
}


@pytest.mark.parametrize("name", WITH_PATHS)
def test_paths(name):
    file = read_channel_file(save_as("npz", **WITH_PATHS[name], distance=np.ones(USERS)), SIZES)
    np.testing.assert_array_equal(file.gains, GAINS, strict=True)
    np.testing.assert_array_equal(file.delays, DELAYS)
    assert file.distances.shape == (USERS,)
    assert name == "documented" or "users=14, paths=5, antennas_v=2" in file.notes[0]


@pytest.mark.parametrize("name", FLAT)
def test_flat_sets_are_read_and_the_guess_is_told(name, caplog):
    np.save("h.npy", FLAT[name])
    np.testing.assert_allclose(read_channel_set("h.npy", **SIZES), GAINS.sum(1), atol=1e-6)
    assert "is read as" in caplog.text
    assert ("only the first is used" in caplog.text) == name.endswith(("ofdm", "subcarriers"))


@pytest.mark.parametrize("name", ["sionna without delays", "deepmimo subcarriers"])
def test_without_sizes_an_array_is_taken_for_a_linear_one(name, caplog):
    np.save("h.npy", FLAT[name])
    assert read_channel_set("h.npy").shape == (USERS, 1, ROWS * COLUMNS)
    assert "antennas_h=6" in caplog.text


def test_missing_paths_and_users_keep_their_delays_in_step():
    gains, delays = DOWN.copy(), DELAYS.copy()
    gains[2], gains[3, ..., 4], delays[2], delays[3, 4] = 0, 0, -1, -1
    file = read_channel_file(save_as("npz", a=gains[..., None], tau=delays[:, None]), SIZES)
    np.testing.assert_array_equal(file.delays, np.delete(delays, 2, 0).clip(0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tau": DELAYS * 1e9}, "tau: should hold delays in seconds"),
        ({"tau": DELAYS[1:]}, r"tau: shape \(13, 5\) is not \(users, paths\)"),
        ({"distance": np.ones(3)}, "distance: should hold a distance in metres for 14 users"),
    ],
)
def test_refused_delays(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_channel_file(save_as("npz", **WITH_PATHS["sionna rt"] | changes), SIZES)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [("user,antennas", 'Did you mean "users"'), ("antennas,antennas_v", '"antennas_v" twice')],
)
def test_refused_orders(axes, cause):
    with pytest.raises(InputError, match=f"channel_axes: .*{cause}"):
        read_channel_set(save_as("npz", H=BY_ROW[..., 0]), axes=axes)


def test_any_stated_order_is_followed():
    @settings(max_examples=40)
    @given(st.permutations(range(5)), st.tuples(*[st.integers(1, 4)] * 3), st.booleans())
    def check(order, shape, flat):
        channels = complex_draws(*shape)
        parts = np.stack([channels.real, channels.imag], -1)
        stored = np.stack([parts, -parts, parts], -1).transpose(order)
        names = ["users", f"antennas_v:{shape[1]}", f"antennas_h:{shape[2]}", "complex", "_:3"]
        names = [names[axis] for axis in order]
        if flat:
            stored, names = stored.reshape(-1, *stored.shape[2:]), ["*".join(names[:2]), *names[2:]]
        np.save("h.npy", stored)
        np.testing.assert_array_equal(read_channel_set("h.npy", axes=",".join(names)), channels)

    check()


def test_any_shape_is_refused_with_its_setting_or_read_as_told():
    @settings(max_examples=80)
    @given(st.lists(st.sampled_from([1, 1, 2, 3, 6, 7]), min_size=1, max_size=7))
    def check(shape):
        np.save("h.npy", complex_draws(*shape))
        try:
            file = read_channel_file("h.npy", SIZES)
        except InputError as error:
            file, refusal = None, str(error)
        if file is None:
            assert "channel_axes" in refusal
        elif file.notes:
            told = file.notes[0].partition("is read as ")[2].split()[0].rstrip(":")
            np.testing.assert_array_equal(
                read_channel_set("h.npy", **SIZES, axes=told), file.narrowband
            )
        else:
            assert shape[1:] == [ROWS, COLUMNS]

    check()


def test_the_umi_paths_are_compact_in_angle_only_in_the_order_read(outside_channels):
    def share_in_strongest_beams(axes):
        sizes = {"antennas_v": 4, "antennas_h": 25}
        gains = read_channel_file(outside_channels / "3gpp_umi_paths.npz", sizes, axes=axes).gains
        powers = np.sort(abs(np.fft.fft2(gains[:, 0])).reshape(300, 100) ** 2)
        return np.median(powers[:, -4:].sum(1) / powers.sum(1))

    by_row = "1,1,antennas_v*antennas_h,users,1,paths,1"
    assert share_in_strongest_beams(None) > 1.2 * share_in_strongest_beams(by_row)


def test_unused_delays_and_a_guessed_array_are_named(tmp_path):
    gains, delays = np.ones((9, 5, 2, 3), complex), np.zeros((9, 5))
    np.savez(file := tmp_path / "flat.npz", h=gains[:, 0], tau=delays)
    notes = read_channel_file(file, {}, axes="users,antennas_v,antennas_h").notes
    assert any('"tau" is not used' in note for note in notes)
    np.savez(file := tmp_path / "paths.npz", h=gains, tau=delays)
    notes = read_channel_file(file, {"antennas_v": 2, "antennas_h": 3}).notes
    assert any("channel_array" in note for note in notes)
    assert any('delays are in "tau"' in note for note in notes)
