"""The server and its jobs, under the imitation of Windows.

That also fails a job which loads NumPy or SciPy while a thread waits on a piped standard input.
"""

import http.client
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.framework.workers.support import ends
from tests.windows import as_on_windows
from ucsflow import Graph
from ucsflow_editor._server import BUNDLE

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the imitation looks at /proc"),
    pytest.mark.skipif(not BUNDLE.exists(), reason="the editor's page is not bundled"),
]
PLUGIN = Path(__file__).with_name("plugin.py")


class Server(subprocess.Popen):
    """`ucsflow edit` in a console, which is a process group, of its own."""

    def __init__(self):
        command = [sys.executable, "-m", "ucsflow", "edit", "--no-browser", "--plugin", PLUGIN]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        super().__init__(command, env=as_on_windows(), process_group=0, **pipes)
        self.address = urlsplit(self.stdout.readline().strip())

    def fetch(self, path, body=None):
        with closing(http.client.HTTPConnection(self.address.netloc)) as connection:
            connection.request("POST" if body else "GET", f"{path}?{self.address.query}", body)
            response = connection.getresponse()
            content = response.read()
        assert response.status == 200, content
        return response.getheader("Content-Type"), content

    def ask(self, request, **fields):
        return json.loads(self.fetch(f"/api/{request}", json.dumps(fields))[1])

    def start(self, deed, output):
        graph = Graph().add("source", "message_source", users=2, message_bits=8)
        graph.add("imp", "mischief", deed=deed).add("sink", "message_sink", path=output)
        graph.connect("source", "imp", "sink").save(f"{output}.json")
        return self.ask("start", state={"root": f"{output}.json"}, run={"frames": 10**6})

    def report(self, job, until):
        """The first report that has the key `until`, or else the last."""
        while (report := self.ask("poll", job=job))["state"] in ("running", "stopping"):
            if report.get(until):
                break
            time.sleep(0.02)
        return report


@pytest.fixture
def server(folder):
    with Server() as server:
        yield server
        server.kill()


def test_the_page_loads_and_a_job_is_stopped_by_a_message_then_by_force_or_with_the_editor(server):
    assert server.fetch("/main.js")[0].startswith("text/javascript")
    assert server.fetch("/main.css")[0].startswith("text/css")
    stopped, stuck = server.start("dawdle", "stopped.jsonl"), server.start("hang", "stuck.jsonl")
    last = server.start("dawdle", "last.jsonl")

    assert server.report(stopped, "frames")["state"] == "running"
    server.ask("stop", job=stopped)
    report = server.report(stopped, None)
    assert (report["state"], report["log"]) == ("stopped", [])
    assert len(Path("stopped.jsonl").read_text().splitlines()) == report["frames"]

    letter, pid = server.report(stuck, "log")["log"][0].split()
    assert letter == "\N{GREEK SMALL LETTER SIGMA}"
    for _ in range(2):
        server.ask("stop", job=stuck)
    assert server.report(stuck, None)["state"] == "stopped"
    assert ends(int(pid))

    frames = server.report(last, "frames")["frames"]
    os.killpg(server.pid, signal.SIGINT)
    assert server.wait() == 130
    assert len(Path("last.jsonl").read_text().splitlines()) >= frames


def test_a_job_keeps_its_output_and_ends_when_the_editor_is_killed(server):
    frames = server.report(server.start("dawdle", "out.jsonl"), "frames")["frames"]
    lists = Path(f"/proc/{server.pid}/task").glob("*/children")
    (job,) = (int(pid) for file in lists for pid in file.read_text().split())
    server.kill()
    assert ends(job)
    assert len(Path("out.jsonl").read_text().splitlines()) >= frames
