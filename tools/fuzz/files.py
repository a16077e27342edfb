"""Fuzz the readers of other tools' files: finite values in the promised shape, or `InputError`.

Usage: python tools/fuzz/files.py arrays|hdf5|axes|metadata|archives|raw -max_total_time=60
"""

import contextlib
import io
import json
import logging
import os
import sys
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import atheris
import h5py
import numpy as np
from scipy.io import savemat

with atheris.instrument_imports(include=["ucsflow_blocks"]):
    from ucsflow import Frame, InputError
    from ucsflow_blocks.formats import read_channel_file
    from ucsflow_blocks.io.capture import CaptureReader
    from ucsflow_blocks.io.recordings.blocks import RecordingSource

_CUT = b"<cut>"
_SIZES: dict[str, Any] = {"slots": 2, "slot_length": 2, "antennas_v": 1, "antennas_h": 2}
_SAMPLES = np.exp(1j * np.arange(64)).astype("<c8")
_DELAYS = np.array([0, 1e-7, -1e-12] * 9 + [np.nan, -1])
_OCTAVE_PAIR = [("real", "<f8"), ("imag", "<f8")]
_METADATA = {
    "global": {"core:datatype": "cf32_le", "core:sample_rate": 1000, "core:offset": 0},
    "captures": [
        {"core:sample_start": 0, "core:datetime": "2026-01-01T00:00:00.0000Z"},
        {"core:sample_start": 9, "core:datetime": "2026-01-01T00:00:00.0110Z"},
    ],
}
_COUNTED = {
    "global": {"core:datatype": "ci16_be", "core:dataset": "a.sigmf-data", "core:num_channels": 1},
    "captures": [
        {"core:sample_start": 0, "core:global_index": 0, "core:header_bytes": 4},
        {"core:sample_start": 9, "core:global_index": 11},
    ],
}
_COLLECTION = {"collection": {"core:streams": [{"name": "a", "hash": ""}, ["b", "0"]]}}
_DOCUMENTS = {
    "a.sigmf-meta": _METADATA,
    "b.sigmf-meta": _COUNTED,
    "c.sigmf-collection": _COLLECTION,
}


def _read_arrays(path: str, axes: str | None = None) -> None:
    for sizes in ({}, {"antennas_v": 2, "antennas_h": 2}):
        with contextlib.suppress(InputError):
            file = read_channel_file(path, sizes, axes=axes)
            assert file.gains.ndim == 4
            assert np.isfinite(file.narrowband).all()
            assert file.delays is None or file.delays.shape == file.gains.shape[:2]
            assert file.delays is None or file.delays.min() >= 0
    with contextlib.suppress(InputError), CaptureReader(path, axes=axes) as capture:
        frame = capture.frame(capture.shape[0] - 1)
        assert frame.shape == capture.shape[1:]
        assert np.isfinite(frame).all()
        assert len(capture.codebook().matrix) == frame.shape[1]


def _read_recording(path: str) -> None:
    with contextlib.suppress(InputError):
        source = RecordingSource(path=path, **_SIZES)
        assert all(Path(file).parent == Path() for file in source.further_inputs())
        source.open()
        frame = source.work(Frame(int(source.length()) - 1)).out.data
        assert frame.shape == source.shape
        assert np.isfinite(frame).all()


def _arrays(content: bytes) -> None:
    Path("arrays").write_bytes(content)
    _read_arrays("arrays")


def _hdf5(content: bytes) -> None:
    _arrays(b"\x89HDF" + content[4:])


def _axes(content: bytes) -> None:
    """A sound file, in the shapes and with the stated order that the input chooses."""
    shapes, _, stated = content.partition(_CUT)
    first, _, second = shapes.partition(b"\0")
    gains, delays = ([size % 5 + 1 for size in shape[:7]] for shape in (first, second))
    values = np.resize(_SAMPLES, gains)
    name = ("a", "coeff", "channels")[len(shapes) % 3]
    arrays = {name: values, "received": values, "codebook": _SAMPLES[:12].reshape(3, 4)}
    np.savez("axes.npz", allow_pickle=False, tau=np.resize(_DELAYS, delays), **arrays)
    _read_arrays("axes.npz", stated.decode(errors="replace") or None)


def _metadata(content: bytes) -> None:
    for name, part in zip(_DOCUMENTS, content.split(_CUT), strict=False):
        Path(name).write_bytes(part)
    _read_recording("c.sigmf-collection")


def _archives(content: bytes) -> None:
    Path("x.sigmf").write_bytes(content)
    before = os.listdir()
    _read_recording("x.sigmf")
    assert os.listdir() == before


def _raw(content: bytes) -> None:
    name = "x." + ("bin", "cf64", "cs16", "cu8")[len(content) % 4]
    Path(name).write_bytes(content)
    _read_recording(name)


def _seeds(target: str) -> Iterator[bytes]:
    members = {name: json.dumps(document).encode() for name, document in _DOCUMENTS.items()}
    if target == "metadata":
        _SAMPLES.tofile("a.sigmf-data")
        yield _CUT.join(members.values())
    elif target == "archives":
        members["a.sigmf-data"] = _SAMPLES.tobytes()
        yield from (_tar(members, mode).rstrip(b"\0") + bytes(1024) for mode in ("", "gz"))
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        yield buffer.getvalue()
    elif target == "arrays":
        arrays = {"received": _SAMPLES.reshape(2, 8, 2, 2), "codebook": _SAMPLES.reshape(8, 8)}
        arrays["channels"] = _SAMPLES.reshape(16, 2, 2)
        arrays |= {"parity_check": np.array(True), "message_bits": np.array("6")}
        np.save(npy := io.BytesIO(), arrays["channels"])
        np.savez(npz := io.BytesIO(), allow_pickle=False, **arrays)
        savemat("seed.mat", arrays)
        yield from (npy.getvalue(), npz.getvalue(), Path("seed.mat").read_bytes())
    elif target == "hdf5":
        with h5py.File("seed.h5", "w") as file:
            file["channels/type"] = np.bytes_("complex matrix")
            file["channels/value"] = _SAMPLES.view("<f4,<f4").astype(_OCTAVE_PAIR).reshape(2, 2, 16)
            file["received"], file["codebook"] = _SAMPLES.reshape(2, 8, 4), _SAMPLES.reshape(8, 8)
            file["parity_check"], file["message_bits"] = True, "6"
        yield Path("seed.h5").read_bytes()
    elif target == "axes":
        yield b"\5\3\2\5\1\5\0\5\2\1" + _CUT
        yield b"\2\3\1" + _CUT + b"users,antennas_v:2*antennas_h,_,paths,frames,slots*slot_length"
    else:
        yield from (_SAMPLES.tobytes() + bytes(extra) for extra in range(4))


def _tar(members: dict[str, bytes], compression: str) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz" if compression else "w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def main() -> None:
    """Fuzz in a temporary folder, starting from a few sound files."""
    warnings.simplefilter("error", RuntimeWarning)
    logging.disable()
    os.environ["UCSFLOW_MAX_MEMORY_GB"] = "0.2"
    targets: list[Callable[[bytes], None]] = [_arrays, _hdf5, _axes, _metadata, _archives, _raw]
    target = {target.__name__[1:]: target for target in targets}[sys.argv[1]]
    options = [f"-artifact_prefix={Path.cwd()}/", "-timeout=20", *sys.argv[2:]]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.mkdir("corpus")
        for index, seed in enumerate(_seeds(sys.argv[1])):
            Path("corpus", str(index)).write_bytes(seed)
        atheris.Setup([sys.argv[0], "corpus", *options], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
