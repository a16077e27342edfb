"""Fuzz the decoder of GNU Radio's format or of a ucsflow stream: a result, or `BadMessage`.

Usage: python tools/fuzz/gnuradio.py gnuradio|stream -max_total_time=120
"""

import contextlib
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["ucsflow", "ucsflow_blocks"]):
    from ucsflow_blocks.io._framing import describe, mismatch, usable
    from ucsflow_blocks.io.streams import _gnuradio_format, _stream_format
    from ucsflow_blocks.io.streams._inlet import BadMessage
    from ucsflow_blocks.io.streams._reframer import Reframer

_CUT = b"<cut>"
"""Separates the messages of GNU Radio's format, or the parts of a stream's message."""
_SAMPLES = np.ones((1, 2, 1, 2), np.complex64)
_DESCRIPTION = {**describe(_SAMPLES.shape, None), "message_bits": 2, "codebook": "ab"}


def _gnuradio(content: bytes) -> None:
    options, totals = int.from_bytes(content[:1]), Counter[str]()
    reframer = Reframer(_SAMPLES.nbytes, options & 0x18, totals)
    for message in content[1:].split(_CUT):
        if not message:
            reframer.disconnect()
        with contextlib.suppress(BadMessage):
            chunk = _gnuradio_format.decode(
                [memoryview(message)],
                pass_tags=bool(options & 1),
                item_bytes=1 if options & 2 else 8,
                keyed=False,
            )
            reframer.feed(chunk)
            while (frame := reframer.take()) is not None:
                samples = usable(frame.view(np.complex64).reshape(_SAMPLES.shape))
                assert samples is None or np.isfinite(samples).all()
    assert totals["missed_frames"] >= 0


def _stream(content: bytes) -> None:
    with contextlib.suppress(BadMessage):
        message = _stream_format.decode(content.split(_CUT))
        if not mismatch(message.description, _DESCRIPTION) and message.samples is not None:
            assert message.samples.shape == _SAMPLES.shape
            assert message.samples.dtype == _SAMPLES.dtype
            assert np.isfinite(message.samples).all()


def _seeds(target: str) -> list[bytes]:
    if target == "stream":
        truth = np.eye(2, dtype=np.uint8)
        frame = _stream_format.StreamMessage("a", 1, 0.0, _DESCRIPTION, _SAMPLES, truth)
        messages = [frame, frame._replace(samples=None, truth=None, end=True)]
        return [_CUT.join(_stream_format.encode(message)) for message in messages]
    items = _SAMPLES.tobytes()
    tagged = [_gnuradio_format.tag_header(offset, 0) + items for offset in (0, 4, 11, 0)]
    return [b"\x00" + _CUT.join([items[:8], items, b"", items]), b"\x01" + _CUT.join(tagged)]


def main() -> None:
    """Fuzz, starting from a few sound messages."""
    warnings.simplefilter("error")
    target = {"gnuradio": _gnuradio, "stream": _stream}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as corpus:
        for index, seed in enumerate(_seeds(sys.argv[1])):
            Path(corpus, str(index)).write_bytes(seed)
        atheris.Setup([sys.argv[0], corpus, "-timeout=10", *sys.argv[2:]], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
