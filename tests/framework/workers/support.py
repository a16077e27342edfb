"""What the workers' tests share."""

import contextlib
import os
import select
import subprocess
import sys
from pathlib import Path

from ucsflow import Graph, load_plugin

RIG = Path(__file__).with_name("rig.py")
UCSFLOW = [sys.executable, "-m", "ucsflow"]


def chain(pins=None, source="rig_source", **step):
    """source -> step -> mean, and step -> sink, which writes out.txt. `pins` are by block."""
    load_plugin(RIG)
    graph = Graph().add("source", source).add("step", "rig_step", **step).add("mean", "rig_mean")
    graph.add("sink", "rig_sink", path="out.txt")
    for block, worker in (pins or {}).items():
        graph.blocks[block]["worker"] = worker
    return graph.connect("source", "step", "mean").connect("step", "sink")


def sunk(path="out.txt"):
    """The frame numbers that the sink wrote."""
    return [int(line.split()[0]) for line in Path(path).read_text().splitlines()]


def children():
    """The processes that this one has started and not yet collected."""
    lists = Path("/proc/self/task").glob("*/children")
    return {int(pid) for file in lists for pid in file.read_text().split()}


def ends(pid):
    """Wait for any process to end, and say whether it did."""
    try:
        handle = os.pidfd_open(pid)
    except ProcessLookupError:
        return True
    try:
        return bool(select.select([handle], [], [], 60)[0])
    finally:
        os.close(handle)


@contextlib.contextmanager
def started(*arguments, prefix=(), **options):
    """The command line in the background, with the rig loaded."""
    command = [*prefix, *UCSFLOW, *map(str, arguments), "--plugin", str(RIG)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def daemon(*arguments, bind="127.0.0.1:0", **options):
    """A daemon that is listening; its `address` is set."""
    with started("worker", "--bind", bind, *arguments, **options) as process:
        line = process.stdout.readline()
        assert line.startswith("listening on "), process.stderr.read()
        process.address = line.split()[-1]
        yield process


def watched(engine, watch):
    """`engine`, which also shows each finished frame to `watch`."""

    def run(plan, seed, numbers, deliver):
        engine(plan, seed, numbers, lambda frame, status: (deliver(frame, status), watch(frame)))

    return run


def line_with(text, stream):
    """Read on to the next line that holds `text`."""
    return next(line for line in stream if text in line)
