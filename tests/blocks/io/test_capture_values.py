"""A capture's sizes, flags and description, as MATLAB, Octave and NumPy users save them."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest

import ucsflow
from tests.blocks.formats.array_forms import complex_draws, save_as, save_mat_73
from ucsflow import InputError
from ucsflow_blocks.io.capture import CaptureReader

pytestmark = pytest.mark.usefixtures("folder")
ARRAYS = {"received": complex_draws(2, 3, 10, 4, 5), "codebook": complex_draws(10, 16)}


def values(path):
    with CaptureReader(path) as capture:
        return capture.parity_check, capture.cyclic_prefix, capture.band, capture.scheme


@pytest.mark.parametrize("form", ["npz", "mat"])
@pytest.mark.parametrize(
    ("flag", "prefix", "expected"),
    [
        (False, 7.0, (False, 7)),
        (np.array([[True]]), np.array([[7]], np.uint8), (True, 7)),
        ("False", " 7", (False, 7)),
        (b"1", 7 + 0j, (True, 7)),
        (np.zeros((0, 0)), np.zeros((0, 0)), (False, None)),
    ],
)
def test_forms(form, flag, prefix, expected):
    path = save_as(form, **ARRAYS, parity_check=flag, cyclic_prefix=prefix, ucsflow_scheme="{}")
    assert values(path) == (*expected, None, {})


def test_matlabs_v73():
    text = np.frombuffer('{"scheme": "é"}'.encode("utf-16-le"), "<u2")
    empty = np.zeros(2, np.uint64)
    save_mat_73("x.mat", **ARRAYS, parity_check=np.uint8(1), ucsflow_scheme=text, fft_size=empty)
    with h5py.File("x.mat", "r+") as file:
        file["parity_check"].attrs["MATLAB_class"] = np.bytes_("logical")
        file["ucsflow_scheme"].attrs["MATLAB_class"] = np.bytes_("char")
        file["fft_size"].attrs["MATLAB_empty"] = 1
    assert values("x.mat") == (True, None, None, {"scheme": "é"})


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octaves_own_files():
    path = save_as("mat", **{name: array.astype(complex) for name, array in ARRAYS.items()})
    script = (
        f"load('{path}'); parity_check = true; cyclic_prefix = '7';"
        "fft_size = int8(16); dc_null = false; message_bits = [];"
        """ucsflow_scheme = '{"scheme": "ucs"}';"""
        "save -v6 v6.mat; save -v7 v7.mat; save -hdf5 hdf5.mat;"
        "parity_check = sparse(true); save -v7 sparse.mat"
    )
    subprocess.run(["octave", "--norc", "--eval", script], check=True, capture_output=True)
    for name in ("v6.mat", "v7.mat", "hdf5.mat"):
        assert values(name) == (True, 7, (10, 16, False), {"scheme": "ucs"})
    with pytest.raises(InputError, match=r"parity_check: .*sparse"):
        values("sparse.mat")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"parity_check": "maybe"}, 'parity_check: should be true, false, 1 or 0, not "maybe"'),
        ({"message_bits": [12, 12]}, r"message_bits: .* not an array of shape \(1, 2\)"),
        ({"cyclic_prefix": 7.5}, "cyclic_prefix: should be one whole number .* not 7.5"),
        ({"cyclic_prefix": 11}, "cyclic_prefix=11 is longer than the symbol"),
        ({"cyclic_prefix": 1, "fft_size": 1e30}, "fft_size: .* from 1 to 1000000, not 1e"),
        ({"cyclic_prefix": 1, "fft_size": 1e6}, "over the limit of 32768 for 10 subcarriers"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        values(save_as("mat", **ARRAYS, **changes))


def test_guard_bands_count_in_the_memory_check(monkeypatch):
    monkeypatch.setenv("UCSFLOW_MAX_MEMORY_GB", "0.1")
    path = save_as("npz", **ARRAYS, message_bits=12, cyclic_prefix=1, fft_size=32_000)
    with pytest.raises(InputError, match="would need about"):
        ucsflow.run("decode", {"input": path})


def test_a_workspace_in_a_struct_is_named_with_its_way_out():
    with pytest.raises(InputError, match=r"capture: is a MATLAB struct.*'-struct'"):
        values(save_as("mat", capture=ARRAYS))


def test_what_is_not_read_is_told(caplog):
    values(save_as("mat", **ARRAYS, parityCheck=1, scramble=1, ucsflow_scheme='{"sheme": "tbm"}'))
    assert 'call it "parity_check"' in caplog.text
    assert '"scramble" is not read' in caplog.text
    assert "has sheme, which is not read" in caplog.text
