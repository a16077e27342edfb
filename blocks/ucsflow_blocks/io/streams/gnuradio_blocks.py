"""The blocks that talk to GNU Radio's ZeroMQ stream blocks."""

import logging
from typing import NamedTuple

import numpy as np

from ucsflow import Counts, InputError, Param, Sizes
from ucsflow_blocks.io._framing import SAMPLE_BYTES, ContinuousSource, usable
from ucsflow_blocks.io.streams._gnuradio_format import decode, tag_header
from ucsflow_blocks.io.streams._inlet import BadMessage
from ucsflow_blocks.io.streams._live import LiveSink, LiveSource
from ucsflow_blocks.io.streams._reframer import Reframer
from ucsflow_blocks.types import AntennaSamples

_log = logging.getLogger(__name__)
_TAGS_DOC = "GNU Radio's Pass Tags; it must be the same at both ends."
_ITEM_DOC = "GNU Radio's item size times its vector length: 8 for a plain complex stream."
_KEY_DOC = "GNU Radio's Filter Key, with `pub_sub`."


class Reframed(NamedTuple):
    out: AntennaSamples
    counts: Counts


class GnuradioSink(LiveSink):
    """Send frames to GNU Radio's ZMQ PULL Source or SUB Source, as complex float32.

    Each sample time has one value for each antenna, row by row. With `pass_tags`, the first item
    of each frame has the tag `frame`, whose value counts the frames.
    """

    pass_tags: bool = Param(False, doc=_TAGS_DOC)
    item_bytes: int = Param(SAMPLE_BYTES, ge=1, doc=_ITEM_DOC)
    key: str = Param("", max_length=255, doc=_KEY_DOC)

    _frames: int
    _items: int

    def sizes(self, known: Sizes) -> Sizes:
        _check_key(self.key, self.pattern)
        return {}

    def open(self) -> None:
        super().open()
        self._frames = self._items = 0

    def work(self, samples: AntennaSamples) -> None:
        timeline = np.ascontiguousarray(samples.timeline(), np.complex64)
        content = timeline.reshape(-1).view(np.uint8).data
        if len(content) % self.item_bytes:
            raise InputError(
                f"a frame of {len(content)} bytes is not whole items of item_bytes="
                f"{self.item_bytes}. Use 8 times GNU Radio's vector length."
            )
        payload = tag_header(self._items, self._frames) + content if self.pass_tags else content
        self._sender.send([self.key.encode(), payload] if self.key else [payload])
        self._frames += 1
        self._items += len(content) // self.item_bytes

    def close(self, keep: bool) -> None:
        self._sender.close()


class GnuradioSource(LiveSource, ContinuousSource):
    """Receive complex float32 from GNU Radio's ZMQ PUSH Sink or PUB Sink, and cut it into frames.

    Messages may have any length. Gives `missed_frames`, `bad_messages` and `restarts`. Only with
    `pass_tags` does a message say where it belongs, so that frames stay aligned after a loss.
    The format has no end: give `--frames` or `idle_seconds`, or press Ctrl-C.
    """

    pass_tags: bool = Param(False, doc=_TAGS_DOC)
    item_bytes: int = Param(SAMPLE_BYTES, ge=1, le=1 << 26, doc=_ITEM_DOC)
    key: str = Param("", max_length=255, doc=_KEY_DOC)
    skip_samples: int = Param(0, ge=0, doc="Sample times before the first frame starts.")

    _reframer: Reframer

    def sizes(self, known: Sizes) -> Sizes:
        _check_key(self.key, self.pattern)
        return super().sizes(known)

    def open(self) -> None:
        if self.pattern == "pub_sub" and not self.pass_tags:
            _log.warning(
                "%s: without pass_tags, a late start or a dropped message shifts every later "
                "frame unnoticed. Set pass_tags at both ends.",
                self.endpoint,
            )
        self._connect(self.key.encode())
        skip_bytes = self.skip_samples * self.antennas_v * self.antennas_h * SAMPLE_BYTES
        self._reframer = Reframer(self.frame_bytes, skip_bytes, self._inlet.totals)

    def work(self) -> Reframed:
        while True:
            content = self._reframer.take()
            if content is None:
                self._feed()
            elif (frame := usable(content.view(np.complex64).reshape(self.period_shape))) is None:
                self._inlet.totals["missed_frames"] += 1
                _log.warning("%s: skipped a frame that holds NaN or infinity.", self.endpoint)
            else:
                return Reframed(self.as_samples(frame), self._inlet.frame_counts())

    def _feed(self) -> None:
        missed = self._inlet.totals["missed_frames"]
        parts = self._inlet.next_message()
        if parts is None:
            self._reframer.disconnect()
            return
        try:
            keyed = self.pattern == "pub_sub"
            chunk = decode(parts, pass_tags=self.pass_tags, item_bytes=self.item_bytes, keyed=keyed)
        except BadMessage as error:
            self._inlet.bad_message(str(error))
            return
        self._reframer.feed(chunk)
        if not missed and self._inlet.totals["missed_frames"] and self.pass_tags:
            _log.warning(
                "%s: the stream has a gap. If that goes on, check that item_bytes=%d is 8 times "
                "GNU Radio's vector length.",
                self.endpoint,
                self.item_bytes,
            )

    def close(self, keep: bool) -> None:
        super().close(keep)
        if self._reframer.filled:
            _log.warning(
                "%s: the stream stopped %d bytes into a frame of %d.",
                self.endpoint,
                self._reframer.filled,
                self.frame_bytes,
            )


def _check_key(key: str, pattern: str) -> None:
    if key and pattern != "pub_sub":
        raise InputError("a key needs pattern=pub_sub.")
