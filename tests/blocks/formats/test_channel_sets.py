from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.formats.array_forms import FORMS, complex_draws, save_as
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
    assert drawn(complex_draws(25, 100), antennas_v=1).shape[2:] == (1, 100)
    assert drawn(complex_draws(12, 1, 100)).shape[2:] == (1, 100)
    assert drawn(complex_draws(32, 100), antennas_v=1, antennas_h=32).shape[2:] == (1, 32)


def test_a_channel_of_zero_power_is_left_out_and_reported(caplog):
    channels = CHANNELS.copy()
    channels[[3, 7]] = 0
    np.testing.assert_allclose(np.mean(abs(drawn(channels)) ** 2, axis=(2, 3)), 1, rtol=1e-5)
    assert "2 of 12 channels have zero power and are left out; the first is number 3" in caplog.text


@pytest.mark.parametrize(
    ("array", "settings", "message"),
    [
        (CHANNELS, {"users": 13}, "holds 12 usable channels, too few for 13 users"),
        (
            CHANNELS,
            {"antennas_h": 8},
            "shape .* is in no known order with antennas_h=8.*channel_axes",
        ),
        (CHANNELS, {"antennas_v": 4}, "holds a 2×3 array, .* but antennas_v is set to 4"),
        (CHANNELS, {"channel.antennas_h": 25}, "holds a 2×3 .* but antennas_h is set to 25"),
        (complex_draws(100, 300), {}, "shape .* ambiguous.*antennas_h\\*antennas_v,users"),
        (complex_draws(100, 64), {"antennas_v": 4, "antennas_h": 25}, "holds a 1×64 array"),
        (complex_draws(12, 100), {}, "shape .* ambiguous. Set channel_axes="),
        (complex_draws(12, 2, 3, 5), {}, "shape .* ambiguous"),
        (np.ones((12, 3, 2)), {}, 'is real with a last axis of 2.*channel_axes in "complex"'),
        (CHANNELS, {"channel_axes": "users,antennas"}, "shape .* does not fit channel_axes"),
        (0 * CHANNELS, {}, "every channel has zero power"),
        (np.full((12, 2, 3), np.inf), {}, "holds NaN or infinity"),
    ],
)
def test_refusals(array, settings, message):
    with pytest.raises(InputError, match=f"h.npy: {message}"):
        drawn(array, **settings)


def test_two_candidates_are_not_guessed_between():
    with pytest.raises(InputError, match=r"up \(12, 2, 3\), down .* channel_array"):
        read_channel_set(save_as("npz", up=CHANNELS, down=CHANNELS))
    path = save_as("npz", up=CHANNELS, down=2 * CHANNELS)
    np.testing.assert_array_equal(read_channel_set(path, array="down"), 2 * CHANNELS)


@pytest.mark.parametrize("form", ["npz", "mat", "mat-compressed", "mat-7.3", "octave-hdf5"])
def test_a_workspace_gives_its_complex_array_and_says_so(form, caplog):
    path = save_as(form, positions=np.ones((12, 3, 3)), H=CHANNELS[:, 0], tau=np.array(3.0))
    np.testing.assert_array_equal(read_channel_set(path), CHANNELS[:, 0])
    assert 'took "H" for the channels, and not ' in caplog.text
    assert "positions (12, 3, 3)" in caplog.text


def test_a_default_size_gives_way_to_the_file_also_in_a_saved_graph(caplog):
    assert drawn(complex_draws(100, 64)).shape[2:] == (1, 64)
    assert "is read as users,antennas_h: users=100, antennas_h=64" in caplog.text
    graph = ucsflow.Graph({"rows": 4}).add_graph("transmitter", "parts/transmitter")
    graph.add("channel", "channel", model="h.npy", antennas_v="$rows")
    graph.connect("transmitter", "channel").check()
    with pytest.raises(InputError, match="antennas_v is set to 4"):
        graph.check({"rows": 4})


def test_the_documented_order_is_read_without_a_word(caplog):
    drawn(CHANNELS, antennas_v=2, antennas_h=3)
    drawn(CHANNELS.T, antennas_v=2, antennas_h=3, channel_axes="antennas_h, antennas_v, users")
    assert not caplog.text


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"# Created by Octave 7.3.0", "text format. Save it with -v7"),
        (b"Octave-1-L", "binary format. Save it with -v7"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"1,2\n3,4", "no array file"),
    ],
)
def test_other_formats_are_named(start, cause):
    Path("h.mat").write_bytes(start)
    with pytest.raises(InputError, match=cause):
        read_channel_set("h.mat")


def test_a_struct_is_named_with_its_way_out():
    with pytest.raises(InputError, match=r"is a MATLAB struct.*'-struct'"):
        read_channel_set(save_as("mat", results={"H": CHANNELS}))
