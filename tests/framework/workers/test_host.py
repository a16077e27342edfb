import threading
from pathlib import Path

from ucsflow import Block, Counts, Graph, Param
from ucsflow.graph import resolve
from ucsflow.runtime.workers._host import Host
from ucsflow.runtime.workers._stages import HOME, Stage

HALF_WRITTEN, INTERRUPTED = threading.Event(), threading.Event()


class HaltingWriter(Block):
    stateful = True
    path: str = Param(file="output")

    def work(self) -> Counts:
        with open(self.path, "w") as file:
            file.write("(")
            HALF_WRITTEN.set()
            INTERRUPTED.wait()
            file.write(")")
        return Counts({})


class EndlessWaiter(Block):
    def work(self, counts: Counts) -> None:
        while True:
            INTERRUPTED.wait()


def test_an_early_end_lets_a_write_finish_and_then_stops_the_next_block(folder):
    graph = Graph().add("a", HaltingWriter, path="out").add("b", EndlessWaiter).connect("a", "b")
    host = Host()
    host.open(resolve(graph), 0, {0: Stage(HOME, ["a", "b"], [], [], True, False, True)}, {}, 1)
    host.submit(0, 0, [])
    HALF_WRITTEN.wait()
    host._threads[0].interrupt("early")
    INTERRUPTED.set()
    assert host._threads[0].finish() == []
    host.mailbox.close()
    assert Path("out").read_text() == "()"
