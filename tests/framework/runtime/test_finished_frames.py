"""Whatever ends a run, its finished frames are written."""

import json

import pytest

import ucsflow
from ucsflow import Block, Frame, InputError, UcsflowError
from ucsflow_blocks import Messages

ERRORS = {"input": InputError, "bug": ZeroDivisionError, "memory": MemoryError, "exit": SystemExit}


class EndsInFrameTwo(Block):
    """Pass two frames on."""

    error: str

    def work(self, messages: Messages, frame: Frame) -> Messages:
        if frame.number == 2:
            raise ERRORS[self.error]("no more")
        return messages


def run(error, workers=0):
    graph = ucsflow.Graph().add("source", "message_source", users=2)
    graph.add("end", EndsInFrameTwo, error=error).add("sink", "message_sink", path="out.jsonl")
    with pytest.raises(UcsflowError, match=r"block end .*frame 2") as caught:
        ucsflow.run(graph.connect("source", "end", "sink"), frames=5, workers=workers)
    return caught.value


def frames_in(path):
    return [json.loads(line)["frame"] for line in path.read_text().splitlines()]


@pytest.mark.parametrize("error", ERRORS)
def test_they_are_in_the_file_and_in_the_error(folder, error):
    assert run(error).partial.frames == 2
    assert frames_in(folder / "out.jsonl") == [0, 1]


@pytest.mark.parametrize("workers", [0, 1])
def test_after_bad_input_they_go_beside_an_earlier_file(folder, caplog, workers):
    (folder / "out.jsonl").write_text("earlier")
    run("input", workers)
    assert (folder / "out.jsonl").read_text() == "earlier"
    assert frames_in(folder / "out.partial.jsonl") == [0, 1]
    assert "The finished frames are in out.partial.jsonl" in caplog.text
