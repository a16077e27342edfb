import select
import socket
import threading
from contextlib import suppress

import numpy as np
import pytest
import zmq

import ucsflow
from tests.blocks.io.streams.peers import (
    SHAPE,
    assert_frames,
    end_message,
    frame_message,
    in_background,
    opened,
    samples,
    source_of,
    to_the_end,
    totals,
    transmit,
)
from ucsflow import InputError, RunError
from ucsflow.support._wire import pack
from ucsflow_blocks.io._framing import describe
from ucsflow_blocks.io.streams import _endpoint, blocks
from ucsflow_blocks.io.streams.blocks import StreamMetrics, StreamSink, StreamSource, Throttle
from ucsflow_blocks.transmit.codebook import gaussian_codebook
from ucsflow_blocks.types import AntennaSamples, Messages

LARGE = (8, 100, 4, 25)


def send_all(push, messages):
    return in_background(lambda: [push.send_multipart(parts) for parts in messages])


def test_a_slow_receiver_loses_nothing(any_endpoint):
    """Its queue is full up to the end, where a closing socket could take the last frames along."""
    sent = in_background(transmit, StreamSink(endpoint=any_endpoint, queue=1), 12, LARGE)
    with opened(source_of(StreamSource, any_endpoint, LARGE, queue=1)) as source:
        throttle, outputs = Throttle(sample_rate=20_000), []
        for _ in range(12):
            outputs.append(source.work())
            throttle.work(outputs[-1].out)
        assert to_the_end(source) == []
    sent.result()
    assert_frames(outputs, range(12), LARGE)
    assert totals(outputs) == (0, 0, 0)


def test_a_receiver_that_stays_gets_each_stream(any_endpoint):
    def two_streams():
        for count in (3, 2):
            transmit(StreamSink(endpoint=any_endpoint), count)

    sent = in_background(two_streams)
    with opened(source_of(StreamSource, any_endpoint, stay=True)) as source:
        outputs = [source.work() for _ in range(5)]
    sent.result()
    assert_frames(outputs, [0, 1, 2, 0, 1])
    assert totals(outputs) == (0, 0, 1)


def test_an_interrupted_transmitter_does_not_end_the_stream(endpoint):
    def interrupted_then_whole():
        with suppress(KeyboardInterrupt), opened(StreamSink(endpoint=endpoint)) as sink:
            sink.work(AntennaSamples(samples(7)))
            first_arrived.wait()
            raise KeyboardInterrupt
        transmit(StreamSink(endpoint=endpoint), 2)

    first_arrived = threading.Event()
    sent = in_background(interrupted_then_whole)
    with opened(source_of(StreamSource, endpoint)) as source:
        outputs = [source.work()]
        first_arrived.set()
        outputs += to_the_end(source)
    sent.result()
    assert_frames(outputs, [7, 0, 1])


def test_a_late_joiner_counts_what_it_missed(endpoint):
    sink = StreamSink(endpoint=endpoint, pattern="pub_sub", receivers=0)
    source = source_of(StreamSource, endpoint, pattern="pub_sub")
    with opened(sink):
        for number in range(7):
            sink.work(AntennaSamples(samples(number)))
        with opened(source):
            first, count = in_background(source.work), 7
            while not first.done():
                sink.work(AntennaSamples(samples(count)))
                count += 1
    missed = totals([first.result()])[0]
    assert missed >= 7
    assert_frames([first.result()], [missed])


def test_a_broadcast_drops_for_a_stalled_receiver_who_still_gets_both_ends(endpoint):
    sink, all_sent = StreamSink(endpoint=endpoint, pattern="pub_sub", queue=2), threading.Event()

    def broadcast():
        with opened(sink):
            for number in [0, *[1] * 198, 199]:
                sink.work(frames[number])
            all_sent.set()

    frames = {number: AntennaSamples(samples(number, LARGE)) for number in (0, 1, 199)}
    sent = in_background(broadcast)
    with opened(source_of(StreamSource, endpoint, LARGE, pattern="pub_sub", queue=2)) as source:
        outputs = [source.work()]
        all_sent.wait()
        outputs += to_the_end(source)
    sent.result()
    assert_frames([outputs[0], outputs[-1]], [0, 199], LARGE)
    assert totals(outputs) == (200 - len(outputs), 0, 0)
    assert len(outputs) < 150


def test_bad_messages_are_counted_and_the_stream_goes_on(endpoint, bound, caplog):
    header, content = frame_message(1)
    bad = [
        [b"GET / HTTP/1.1"],
        [b""],
        [bytes(1 << 20)],
        [header[:-9], content],
        [header, content[:-8]],
        [header, bytes(content) * 1000],
        [header],
        pack({"frame": 1}),
        frame_message(0),
        frame_message(1, samples=samples(1) * np.nan),
        frame_message(1, samples=samples(1)[:1]),
        frame_message(1, truth=np.ones((2, 8), np.uint8)),
    ]
    send_all(bound(), [frame_message(0), *bad, frame_message(1), [b"late"], end_message(2)])
    with opened(source_of(StreamSource, endpoint)) as source:
        outputs = to_the_end(source)
        assert "bad 13" in source.status()
    assert_frames(outputs, [0, 1])
    assert totals(outputs) == (0, len(bad), 0)
    assert "skipped a message: not a ucsflow message" in caplog.text
    assert "bad messages: 13" in caplog.text


def test_a_message_over_the_limit_is_counted_and_the_connection_renewed(endpoint, bound, caplog):
    push = bound()
    reconnections = push.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)

    def send():
        for messages in ([frame_message(0), [bytes(65 << 20)]], [frame_message(1), end_message(2)]):
            reconnections.recv_multipart()
            for parts in messages:
                push.send_multipart(parts)

    sent = in_background(send)
    with opened(source_of(StreamSource, endpoint)) as source:
        outputs = to_the_end(source)
    sent.result()
    assert_frames(outputs, [0, 1])
    assert totals(outputs) == (0, 1, 0)
    assert "over the limit of 64 MiB" in caplog.text


@pytest.mark.parametrize(
    ("theirs", "cause"),
    [
        (describe((2, 5, 3, 2), None), r"antennas_v=3 \(here 2\), antennas_h=2 \(here 3\)"),
        (describe(SHAPE, gaussian_codebook(5, 4)), r"fragment_bits=4 \(here 3\)"),
        (describe(SHAPE, gaussian_codebook(5, 3, seed=1)), "another codebook"),
    ],
)
def test_a_mismatch_is_an_error(endpoint, bound, theirs, cause):
    data = samples(0, tuple(theirs[name] for name in AntennaSamples.dimensions))
    wrong = frame_message(0, "other", description=theirs, samples=data)
    send_all(bound(), [wrong, frame_message(0), wrong])
    codebook = gaussian_codebook(5, 3)
    with opened(source_of(StreamSource, endpoint)) as source:
        with pytest.raises(InputError, match=cause):
            source.work(codebook)
        source.work(codebook)
        with pytest.raises(RunError, match=cause):
            source.work(codebook)


def test_silence_ends_a_stream_if_asked(endpoint, bound):
    send_all(bound(), [frame_message(0)])
    with opened(source_of(StreamSource, endpoint, idle_seconds=0.05)) as source:
        assert_frames(to_the_end(source), [0])


@pytest.mark.parametrize("send_truth", [True, False])
def test_the_receiver_scores_itself_only_with_the_truth(endpoint, send_truth):
    bits = np.eye(4, dtype=np.uint8)

    def send():
        with opened(StreamSink(endpoint=endpoint, send_truth=send_truth)) as sink:
            sink.work(AntennaSamples(samples(0)), truth=Messages(bits))

    sent = in_background(send)
    with opened(source_of(StreamSource, endpoint)) as source:
        (output,) = to_the_end(source)
        assert all(word in source.status() for word in ("frames/s", "backlog", "latency"))
    sent.result()
    counts = StreamMetrics().work(Messages(bits[:3]), output.truth).values
    assert counts["estimated_users"].numerator == 3
    assert counts.get("p_md") == ((1, 4, "rate") if send_truth else None)


def test_a_port_in_use(any_endpoint):
    with opened(StreamSink(endpoint=any_endpoint)), pytest.raises(RunError, match="already in use"):
        StreamSink(endpoint=any_endpoint).open()


def test_an_ipc_endpoint_never_replaces_a_file(folder):
    (folder / "notes").write_text("mine")
    with pytest.raises(RunError, match="already in use"):
        StreamSink(endpoint="ipc://notes").open()
    assert (folder / "notes").read_text() == "mine"


def test_a_receiver_outlasts_a_foreign_server(endpoint, caplog):
    address = ("127.0.0.1", int(endpoint.rpartition(":")[2]))
    with opened(source_of(StreamSource, endpoint)) as source:
        with socket.create_server(address) as server:
            received = in_background(to_the_end, source)
            server.accept()[0].close()
            select.select([server], [], [])
        transmit(StreamSink(endpoint=endpoint), 2)
        assert_frames(received.result(), [0, 1])
    assert "did not answer as a PUSH socket" in caplog.text


@pytest.mark.parametrize("text", ["5570", "tcp://host", "udp://host:1", "host:0", "host:70000", ""])
def test_a_malformed_endpoint_is_refused_by_the_check(text):
    graph = ucsflow.Graph()
    graph.add("stream", "stream_source", endpoint=text)
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        graph.check()


def test_only_loopback_counts_as_local():
    assert _endpoint.is_local(StreamSink().endpoint)
    assert _endpoint.is_local(StreamSink(endpoint="localhost:80").endpoint)
    assert _endpoint.is_local("tcp://[::1]:80")
    assert not _endpoint.is_local("tcp://*:80")


def test_the_throttle_keeps_its_pace_and_never_bursts(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(blocks, "time", clock := Clock())
    throttle, times = Throttle(sample_rate=5), []
    for work_seconds in (0, 0.5, 0.5, 9, 0):
        clock.now += work_seconds
        throttle.work(AntennaSamples(samples(0)))
        times.append(clock.now)
    assert times == [0, 2, 4, 13, 15]
