"""Raw files of the usual SDR types."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tests.blocks.io.recordings.made import read
from ucsflow import InputError
from ucsflow_blocks.io.recordings.blocks import RecordingSink

pytestmark = pytest.mark.usefixtures("folder")
NOISE = np.random.default_rng(0).standard_normal(20 * 120)
TYPES = {"cf32": "<f4", "cf32_be": ">f4", "cf64": "<f8", "ci16": "<i2", "ci16_be": ">i2"}
TYPES |= {"ci8": "i1", "cu8": "u1", "ci32": "<i4"}


def stored(name, datatype, level=0.1):
    """Writes noise at `level` of full scale, and gives what a reader should return."""
    kind = np.dtype(TYPES[datatype])
    scale = 1 if kind.kind == "f" else 2.0 ** (8 * kind.itemsize - 1)
    parts = NOISE * level if kind.kind == "f" else np.rint(NOISE * level * scale) / scale
    ((parts + (kind.kind == "u")) * scale).astype(kind).tofile(name)
    return parts.view(complex).astype(np.complex64)


@pytest.mark.parametrize(
    ("ending", "datatype"),
    [
        *[(ending, "ci16") for ending in ("sc16", "cs16", "CI16", "complex32s")],
        *[("cs8", "ci8"), ("sc8", "ci8"), ("cu8", "cu8"), ("fc64", "cf64"), ("iq", "cf32")],
    ],
)
def test_an_ending_gives_the_type_which_is_told(ending, datatype, caplog):
    expected = stored(f"x.{ending}", datatype)
    assert np.array_equal(read(f"x.{ending}").ravel(), expected)
    assert f"is read as {datatype} (" in caplog.text
    assert "though" not in caplog.text


def test_the_setting_decides_and_a_wrong_default_names_the_right_type():
    @settings(max_examples=60)
    @given(st.sampled_from(sorted(TYPES)), st.floats(0.02, 0.2), st.sampled_from(["bin", "cf32"]))
    def check(datatype, level, ending):
        expected = stored(f"x.{ending}", datatype, level)
        assert np.array_equal(read(f"x.{ending}", datatype=datatype).ravel(), expected)
        if datatype == "cf32":
            assert np.array_equal(read(f"x.{ending}").ravel(), expected)
        else:
            with pytest.raises(InputError, match=f"but like {datatype}. Set datatype"):
                read(f"x.{ending}")

    check()


@pytest.mark.parametrize("level", [1e-30, 1e-4, 1e9, 1e30])
def test_floats_at_any_scale_look_like_floats(level, caplog):
    stored("x.cf32", "cf32", level)
    assert len(read("x.cf32")) == 20
    assert not caplog.text


def test_an_ending_that_the_content_contradicts(caplog):
    stored("x.cs16", "cf32")
    with pytest.raises(InputError, match="does not look like ci16 samples, but like cf32"):
        read("x.cs16")
    stored("x.cs8", "cu8")
    read("x.cs8")
    assert "though it looks like cu8" in caplog.text


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"RIFF\0\0\0\0WAVE", "a WAV file"),
        (b"\x93NUMPY", "an array file"),
        (b"\x09\x07\x02\x00\x07rx_rate", "from a File Meta Sink"),
    ],
)
def test_a_header_is_not_taken_for_samples(start, cause):
    Path("x.bin").write_bytes(start.ljust(16, b"\0") + NOISE.astype("<f4").tobytes())
    with pytest.raises(InputError, match=f"is not bare samples, but {cause}"):
        read("x.bin")


def test_an_unknown_type_lists_the_known_ones():
    stored("x.bin", "ci16")
    with pytest.raises(InputError, match=r'datatype: "int16" is no sample type.* ci16'):
        read("x.bin", datatype="int16")


@pytest.mark.parametrize("name", ["x.sc16", "x.cu8", "x.sigmf.gz", "x.sigmf-collection"])
def test_floats_are_never_written_under_a_name_that_says_otherwise(name):
    with pytest.raises(InputError, match=r"name a \.sigmf-meta file"):
        RecordingSink(path=name).sizes({})
