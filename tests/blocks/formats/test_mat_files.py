"""The reader of MAT files against SciPy's, and on damaged files."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

from tests.blocks.formats.array_forms import complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.formats import ArrayFile, read_channel_set

pytestmark = pytest.mark.usefixtures("folder")
# Written by several versions of MATLAB, in both byte orders.
SAMPLES = sorted(Path(scipy.io.__file__).parent.glob("matlab/tests/data/test*_[67].*.mat"))


@pytest.mark.skipif(not SAMPLES, reason="this SciPy comes without its test data")
def test_matlabs_own_files_are_read_as_scipy_reads_them():
    compared = 0
    for path in (path for path in SAMPLES if "hdf5" not in path.name):
        with ArrayFile(path) as file:
            for name, _, kind in scipy.io.whosmat(path):
                if kind == "double" and name in file.names:
                    expected = scipy.io.loadmat(path)[name]
                    np.testing.assert_array_equal(file.array(name).read(), expected)
                    assert file.array(name).is_complex == np.iscomplexobj(expected)
                    compared += 1
                elif name in file.names:
                    with pytest.raises(InputError, match=r"not a numeric array|text, not numbers"):
                        file.array(name)
    assert compared > 20


@pytest.mark.parametrize("form", ["mat", "mat-compressed", "npz"])
def test_a_damaged_file_is_refused_or_keeps_its_shape(form):
    channels = complex_draws(3, 2, 2)
    path = Path(save_as(form, channels=channels))
    sound = path.read_bytes()

    @settings(max_examples=100)
    @given(st.integers(0, len(sound) - 1), st.integers(0, 255))
    def check(at, value):
        path.write_bytes(sound[:at] + bytes([value]) + sound[at + 1 :])
        with suppress(InputError):
            read = read_channel_set(path)
            # Only an uncompressed MAT file has no checksum.
            assert read.shape == channels.shape
            assert form == "mat" or np.array_equal(read, channels)

    check()
