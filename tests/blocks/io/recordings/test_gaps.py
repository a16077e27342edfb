"""Samples that a recording's captures declare lost."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ucsflow
from tests.blocks.io.recordings.made import FRAMES, SHAPE, TIMES, core, foreign, outputs, read
from ucsflow import InputError
from ucsflow_blocks.io.recordings.blocks import RecordingSource

pytestmark = pytest.mark.usefixtures("folder")


def test_every_whole_frame_is_read_and_every_other_is_counted():
    @settings(max_examples=100)
    @given(
        st.sets(st.integers(1, 39), max_size=5),
        st.integers(0, 63),
        st.integers(0, 3),
        st.sampled_from([0, 1000]),
    )
    def check(cuts, dropped, header, offset):
        pieces = np.split(np.arange(40), sorted(cuts))
        kept = [piece for n, piece in enumerate(pieces) if n == 0 or not dropped >> n & 1]
        starts = np.cumsum([offset, *map(len, kept)]).tolist()
        captures = [
            core(sample_start=start, global_index=int(piece[0]) + 70, header_bytes=header)
            for start, piece in zip(starts, kept, strict=False)
        ]
        content = b"".join(b"\xff" * header + TIMES[piece].tobytes() for piece in kept)
        path, held = foreign(content, captures=captures, offset=offset), np.concatenate(kept)

        chunks = list(RecordingSource(path=path, **SHAPE)._recording.chunks(7))
        times = np.concatenate([start + np.arange(len(chunk)) for start, chunk in chunks])
        assert times.tolist() == held.tolist()
        assert np.array_equal(np.concatenate([chunk for _, chunk in chunks]), TIMES[held])

        whole = [n for n in range(4) if np.isin(10 * n + np.arange(10), held).all()]
        if not whole:
            with pytest.raises(InputError, match="one frame of shape"):
                read(path)
            return
        results = outputs(path)
        assert np.array_equal([result.out.data for result in results], FRAMES[whole])
        last_gap_ends = max([0, *held[1:][np.diff(held) > 1]])
        missed = sum(result.counts.values["missed_frames"].numerator for result in results)
        assert missed == sum(n not in whole and 10 * n < last_gap_ends for n in range(4))

    check()


def test_decode_iq_lists_no_false_message_and_reports_the_loss(caplog):
    sizes = {"message_bits": 24, "fragment_bits": 8, "slot_length": 32, "antennas_h": 4}
    ucsflow.run("record_iq", sizes | {"users": 8, "output": "a.cf32", "sent": "sent"}, frames=3)
    samples = np.delete(np.fromfile("a.cf32", "<c8").reshape(-1, 16), range(100, 107), axis=0)
    captures = [core(sample_start=0), core(sample_start=100, global_index=107)]
    path = foreign(samples.tobytes(), captures=captures, num_channels=16)
    result = ucsflow.run("decode_iq", sizes | {"input": path, "output": "got"})
    sent, got = (Path(name).read_text().splitlines() for name in ("sent", "got"))
    assert [line[12:] for line in got] == [line[12:] for line in sent[::2]]
    assert result.metrics["missed_frames"] == 1
    assert "declare 7 lost sample times" in caplog.text


@pytest.mark.parametrize(
    ("cut", "lost", "second", "frames", "note"),
    [
        (13, 4, "00.017000", [0, 2, 3], "declare 4 lost"),
        (13, 0, "00.013000", [0, 1, 2, 3], ""),
        (13, 0, "00", [0, 1, 2, 3], ""),
        (13, 4, "07", [0], "unknown length at sample time 13, within a frame"),
        (20, 0, "07", [0, 1, 2, 3], "a frame is taken to start at once"),
    ],
)
def test_gaps_that_only_timestamps_show(cut, lost, second, frames, note, caplog):
    captures = [
        core(sample_start=0, datetime="2026-01-01T00:00:00" + ".000000" * ("." in second) + "Z"),
        core(sample_start=cut, datetime=f"2026-01-01T00:00:{second}Z"),
    ]
    content = np.delete(TIMES, range(cut, cut + lost), axis=0).tobytes()
    assert np.array_equal(
        read(foreign(content, captures=captures, sample_rate=1e3)), FRAMES[frames]
    )
    assert note in caplog.text if note else not caplog.text


def test_a_counter_that_starts_again_or_off_a_frame_is_told(caplog):
    captures = [core(sample_start=0, global_index=503), core(sample_start=25, global_index=0)]
    assert np.array_equal(read(foreign(TIMES.tobytes(), captures=captures)), FRAMES[:2])
    assert "gap of unknown length" in caplog.text
    assert "starts at sample 503 of its stream" in caplog.text
