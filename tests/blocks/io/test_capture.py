import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.formats.array_forms import FORMS, complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.io.capture import CaptureReader
from ucsflow_blocks.transmit.codebook import gaussian_codebook

pytestmark = pytest.mark.usefixtures("folder")
RECEIVED, CODEBOOK = complex_draws(2, 3, 10, 4, 5), gaussian_codebook(10, 4).matrix
SMALL = {"users": 8, "fragment_bits": 8, "message_bits": 30, "slot_length": 40, "antennas_h": 8}


def read(path):
    with CaptureReader(path) as capture:
        frames = [capture.frame(number) for number in reversed(range(capture.shape[0]))]
        return np.stack(frames[::-1]), capture.codebook().matrix


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (RECEIVED, RECEIVED),
        (RECEIVED[0], RECEIVED[:1]),
        (RECEIVED[:, :, :, 0], RECEIVED[:, :, :, :1]),
        (RECEIVED[0, :, :, 0], RECEIVED[:1, :, :, :1]),
        (RECEIVED[..., :1], RECEIVED[..., :1]),
    ],
    ids=["whole", "one frame", "linear array", "both", "vertical array"],
)
def test_forms(form, saved, expected):
    received, codebook = read(save_as(form, received=saved, codebook=CODEBOOK))
    np.testing.assert_array_equal(received, expected, strict=True)
    np.testing.assert_array_equal(codebook, CODEBOOK, strict=True)


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 10**0.5, 1e200])
def test_any_scale_fits_single_precision(scale):
    arrays = {"received": RECEIVED.astype(complex), "codebook": CODEBOOK.astype(complex)}
    received, codebook = read(save_as("npz", **{k: scale * v for k, v in arrays.items()}))
    np.testing.assert_allclose(codebook, CODEBOOK * 4 / np.linalg.norm(CODEBOOK), rtol=1e-5)
    np.testing.assert_allclose(
        received[0] / received.flat[0], RECEIVED[0] / RECEIVED.flat[0], rtol=1e-5
    )


def with_nan():
    received = RECEIVED.copy()
    received[1, 2, 3, 0, 4] = np.nan
    return received


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"received": with_nan()}, r"received: holds NaN or infinity at index \(1, 2, 3, 0, 4\)"),
        ({"received": complex_draws(3, 10, 10, 5)}, "received: .* is ambiguous"),
        ({"received": RECEIVED.swapaxes(1, 2)}, "received: .* ambiguous. Set capture_axes="),
        ({"received": RECEIVED[:, :, 1:]}, "received: .* in no known order with slot_length=10"),
        ({"received": RECEIVED[:0]}, "received: is empty"),
        ({"received": np.array([{"a": 1}])}, "received: holds pickled objects"),
        ({"received": np.array(["text"])}, "received: holds .*, not numbers"),
        ({"received": np.ones((3, 10, 4, 2))}, "received: is real with a last axis of 2"),
        ({"codebook": CODEBOOK[:, 1:]}, r"codebook: has shape \(10, 15\), not \(N, 2\^J\)"),
        ({"codebook": 0 * CODEBOOK}, "codebook: is all zero"),
        ({"codebook": None, "Codebook": CODEBOOK}, "holds no .* Codebook .* with codebook_array"),
        ({"version": 3}, "is in a newer capture format"),
        ({"message_bits": 40}, "received: .* message_bits needs 10 slots"),
    ],
)
def test_refusals_name_the_array_and_leave_the_old_output(changes, message):
    arrays = {"received": RECEIVED, "codebook": CODEBOOK, **changes}
    path = save_as("npz", **{name: array for name, array in arrays.items() if array is not None})
    Path("out.jsonl").write_text("old")
    with pytest.raises(InputError, match=f"données.npz: {message}"):
        ucsflow.run("decode", {"input": path, "output": "out.jsonl"})
    assert Path("out.jsonl").read_text() == "old"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95])
def test_truncated_files(form, share):
    path = Path(save_as(form, received=RECEIVED, codebook=CODEBOOK))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"données.*(truncated|empty)"):
        read(path)


def test_a_pickle_is_not_loaded():
    Path("c.npz").write_bytes(pickle.dumps({"received": RECEIVED}))
    with pytest.raises(InputError, match="is a pickle"):
        read("c.npz")


def test_a_missing_extra_names_its_install_command(monkeypatch):
    path = save_as("mat-7.3", received=RECEIVED, codebook=CODEBOOK)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install ".\[matlab\]"'):
        read(path)


def lists(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.mark.parametrize(("name", "codebook"), [("c.npz", "gaussian"), ("c.mat", "dft")])
def test_decode_gives_the_lists_of_the_in_memory_run(name, codebook):
    settings = {**SMALL, "codebook": codebook}
    ucsflow.run("ucs", {**settings, "output": "memory.jsonl"}, frames=2, seed=4)
    ucsflow.run("record", {**settings, "output": name, "sent": "sent.jsonl"}, frames=2, seed=4)
    ucsflow.run("decode", {"input": name, "output": "decoded.jsonl"})
    assert lists("decoded.jsonl") == lists("memory.jsonl") == lists("sent.jsonl")


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_decode_ignores_the_scale(scale):
    ucsflow.run("record", {**SMALL, "sent": "sent.jsonl"}, frames=2, seed=4)
    with np.load("capture.npz") as capture:
        np.savez("scaled.npz", **{**capture, "received": capture["received"] * scale})
    ucsflow.run("decode", {"input": "scaled.npz", "output": "decoded.jsonl"})
    assert lists("decoded.jsonl") == lists("sent.jsonl")


def test_decode_never_writes_over_its_input():
    path = save_as("npz", received=RECEIVED, codebook=CODEBOOK)
    with pytest.raises(InputError, match="is also an input"):
        ucsflow.run("decode", {"input": path, "output": f"./{path}"})
