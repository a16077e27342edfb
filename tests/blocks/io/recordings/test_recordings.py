import importlib.util
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.io.recordings.made import FRAMES, PARTS, foreign, read
from ucsflow import InputError
from ucsflow_blocks.io.recordings.blocks import RecordingSink, RecordingSource
from ucsflow_blocks.types import AntennaSamples

sigmf = pytest.importorskip("sigmf")
pytestmark = pytest.mark.usefixtures("folder")

SIZES = {"message_bits": 24, "fragment_bits": 8, "slot_length": 32, "antennas_h": 4}


def write(path, frames=FRAMES, keep=True, **params):
    sink = RecordingSink(path=path, **params)
    sink.open()
    for frame in frames:
        sink.work(AntennaSamples(frame))
    sink.close(keep)


@pytest.mark.parametrize(
    ("file", "datatype"), [("é 1.cf32", "cf32"), ("a.sigmf-meta", "cf32"), ("a.sigmf-data", "ci16")]
)
def test_a_recording_decodes_to_what_was_sent(file, datatype):
    settings = {"users": 8, "output": file, "datatype": datatype, "sent": "sent.jsonl"}
    ucsflow.run("record_iq", SIZES | settings, frames=2)
    assert ucsflow.run("decode_iq", SIZES | {"input": file, "output": "got.jsonl"}).frames == 2
    assert Path("got.jsonl").read_text() == Path("sent.jsonl").read_text()


def test_the_sigmf_package_reads_a_channel_for_each_antenna():
    write("a.sigmf-meta", sample_rate=1e6)
    recording = sigmf.fromfile("a.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    assert np.array_equal(recording.read_samples(), FRAMES.reshape(-1, 6))
    recording.archive("b.sigmf")
    assert np.array_equal(read("b.sigmf"), FRAMES)


def test_ci16_is_within_half_a_step_and_clipping_is_reported(caplog):
    write("a.sigmf-meta", FRAMES * 1e-4, datatype="ci16")
    error = (read("a.sigmf-meta") - FRAMES * 1e-4).view(np.float32)
    assert np.abs(error).max() <= 0.51 * 0.125 / 2**15
    assert not caplog.text
    write("a.sigmf-meta", datatype="ci16", full_scale=64)
    assert f"{np.sum((PARTS >= 64) | (PARTS < -64))} values were clipped" in caplog.text


@pytest.mark.parametrize(
    ("datatype", "stored", "scale"),
    [
        ("cf32_be", PARTS.astype(">f4"), 1),
        ("cf64_le", PARTS.astype("<f8"), 1),
        ("ci16_le", PARTS.astype("<i2"), 2**15),
        ("ci16_be", PARTS.astype(">i2"), 2**15),
        ("cu8", (PARTS + 128).astype("u1"), 2**7),
    ],
)
def test_other_programs_types(datatype, stored, scale):
    assert np.array_equal(read(foreign(stored.tobytes(), datatype)) * scale, FRAMES)


def test_headers_a_lead_in_and_a_partial_frame_are_left_out(caplog):
    content = b"head" + bytes(3 * 48) + FRAMES.tobytes() + bytes(48) + b"tail!"
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}]
    path = foreign(content, captures=captures, trailing_bytes=5)
    assert np.array_equal(read(path, skip_samples=3), FRAMES)
    assert "the last 1 sample times are not a whole frame" in caplog.text


@pytest.mark.parametrize(
    ("content", "fields", "cause"),
    [
        (FRAMES, {"num_channels": 1}, "fromarray flattens"),
        (FRAMES, {"datatype": "rf32_le"}, "not complex"),
        (FRAMES, {"datatype": 7}, "not valid SigMF metadata: global: core:datatype"),
        (FRAMES, {"sha512": "0" * 128}, "does not match core:sha512"),
        (FRAMES, {"dataset": "other.bin"}, 'there is no "other.bin" beside it'),
        (FRAMES, {"dataset": "../x.bin"}, "may only name a file beside it"),
        (FRAMES, {"captures": [{"core:sample_start": n} for n in (5, 0)]}, "not in the order"),
        (FRAMES[0, 0], {}, "one frame of shape"),
        (FRAMES * np.float32([1, 1, np.nan, 1]).reshape(4, 1, 1, 1, 1), {}, "frame 2 holds NaN"),
    ],
)
def test_refusals(content, fields, cause):
    with pytest.raises(InputError, match=cause):
        read(foreign(content.tobytes(), **fields))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("x.sigmf-meta", "not valid"), ("x.sigmf", "not a whole"), ("x.npz", "run record or decode")],
)
def test_files_of_another_kind(name, cause):
    Path(name).write_text("[1, 2")
    with pytest.raises(InputError, match=cause):
        read(name)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"antennas_v": 2, "antennas_h": 8}, r"antennas_v=4 \(here 2\)"),
        ({"codebook_seed": 1}, r"codebook_seed=0 \(here 1\)"),
        ({"output": "recording.sigmf-data"}, "also an input"),
    ],
)
def test_decoding_refuses_other_settings_and_spares_its_input(settings, cause):
    ucsflow.run("record_iq", SIZES, frames=1)
    before = Path("recording.sigmf-data").read_bytes()
    with pytest.raises(InputError, match=cause):
        ucsflow.run("decode_iq", SIZES | settings)
    assert Path("recording.sigmf-data").read_bytes() == before


def test_a_discarded_run_leaves_the_earlier_recording(folder):
    write("a.sigmf-meta")
    write("a.sigmf-meta", FRAMES[:1] * 2, keep=False)
    assert np.array_equal(read("a.sigmf-meta"), FRAMES)
    assert len(list(folder.iterdir())) == 2


def test_memory_is_bounded():
    write("warm.sigmf-meta")
    frame = np.ones((8, 100, 4, 25), np.complex64)
    tracemalloc.start()
    try:
        write("a.sigmf-meta", [frame] * 50)
        RecordingSource(path="a.sigmf-meta").open()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * frame.nbytes


def test_a_missing_extra_names_its_install_command(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "sigmf" else find(n))
    with pytest.raises(InputError, match=r'pip install "\.\[sigmf\]"'):
        ucsflow.run("record_iq", SIZES, frames=1)
    assert ucsflow.run("record_iq", SIZES | {"output": "raw.cf32"}, frames=1).frames == 1
