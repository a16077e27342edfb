"""The page in a real Chromium, used as a person would. One window serves all the tests."""

import itertools
import json
import re
import socket
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import ucsflow
from tools import editor_rig
from ucsflow_blocks import to_hex

PATIENCE = 120_000
SIZES = {
    "message_bits": 12,
    "fragment_bits": 6,
    "slot_length": 16,
    "antennas_v": 2,
    "antennas_h": 4,
}
pytestmark = pytest.mark.skipif(
    bool(editor_rig.missing_part()), reason=str(editor_rig.missing_part())
)


class Window:
    def __init__(self, page, address, home):
        self.page, self.address, self.home = page, address, home

    def open(self, name, graph=None):
        if graph:
            graph.save(self.home / name)
        self.page.goto(f"{self.address}&graph={name}")
        editor_rig.settle(self.page)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            editor_rig.settle(self.page)

    def pick(self, key, name):
        self.press(key)
        self.page.keyboard.insert_text(name)
        self.press("Enter")

    def fill(self, **values):
        for name, value in values.items():
            self.page.get_by_label(name, exact=True).fill(str(value))
            self.press("Enter")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def block(self, name):
        return self.page.locator(f'.react-flow__node[data-id="{name}"] header')

    def drag_wire(self, source, target):
        start, end = (
            self.page.locator(f'.{side}[data-nodeid="{block}"][data-handleid="{port}"]')
            for side, (block, port) in (
                ("source", source.split(".")),
                ("target", target.split(".")),
            )
        )
        start.drag_to(end)
        editor_rig.settle(self.page)

    def on_wire(self, wire):
        """A point of the screen on the wire whose text ends so."""
        return self.page.locator(f'[data-id$="{wire}"] path').first.evaluate(
            """path => {
                const {x, y} = path.getPointAtLength(path.getTotalLength() / 2)
                    .matrixTransform(path.getScreenCTM());
                return [x, y];
            }"""
        )

    def wait_for(self, status):
        expect(self.page.get_by_label("Status")).to_contain_text(status)

    def metrics(self):
        cells = self.page.locator("data").evaluate_all(
            "all => all.map(d => [d.ariaLabel, d.value])"
        )
        return {name: json.loads(value) for name, value in cells}


@pytest.fixture(scope="module")
def _window(address, home):
    expect.set_options(timeout=PATIENCE)
    with editor_rig.chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE)
        page.on("dialog", lambda dialog: dialog.accept())
        yield Window(page, address, home)


@pytest.fixture
def window(_window, monkeypatch):
    """Fails a test whose page throws, breaks its content policy or asks another server."""
    monkeypatch.chdir(_window.home)
    faults, origin = [], _window.address.partition("?")[0]
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda line: faults.extend([line.text] * ("Content Security" in line.text)),
        "request": lambda request: faults.extend([request] * (not request.url.startswith(origin))),
    }
    for event, listener in listeners.items():
        _window.page.on(event, listener)
    yield _window
    for event, listener in listeners.items():
        _window.page.remove_listener(event, listener)
    assert not faults


def small(name="ucs", **variables):
    graph = ucsflow.Graph.load(name)
    graph.variables |= SIZES | {"users": 5} | variables
    return graph


def mischief(deed):
    graph = ucsflow.Graph().add("source", "message_source").add("imp", "mischief", deed=deed)
    return graph.add("counter", "message_counter").connect("source", "imp", "counter")


def test_a_chain_built_on_an_empty_canvas_gives_the_metrics_of_the_command(window):
    window.open("built.json")
    window.page.get_by_role("button", name="codebook", exact=True).click()
    window.fill(slot_length=16, fragment_bits=6)
    window.press("Escape")
    steps = {
        "message_source": {"users": 6, "message_bits": 12},
        "slot_segmenter": {"fragment_bits": 6},
        "codebook_encoder": {},
        "channel": {"antennas_v": 2, "antennas_h": 4},
        "awgn": {"snr_db": "$2 + 3"},
        "receivers/ucs": {},
        "message_metrics": {},
    }
    for name, params in steps.items():
        window.pick("a", name)
        window.fill(**params)
    window.drag_wire("awgn.out", "message_metrics.sent")
    expect(window.page.get_by_role("alert")).to_contain_text("gives AntennaSamples, but")
    window.drag_wire("receiver.out", "message_metrics.decoded")
    window.drag_wire("message_source.out", "message_metrics.sent")
    window.press("Control+s")
    window.page.get_by_label("seed", exact=True).fill("3")
    window.fill(frames=4)
    window.wait_for("Done · 4 frames")

    command = ["ucsflow", "run", "built.json", "--frames=4", "--seed=3", "--json"]
    printed = subprocess.run([sys.executable, "-m", *command], capture_output=True, check=True)
    assert window.metrics() == json.loads(printed.stdout)["metrics"]
    assert 0 < window.metrics()["p_e"] < 2
    expect(window.page.get_by_label("Times")).to_contain_text("detector")


def test_a_detector_is_replaced_in_a_shipped_subgraph_and_that_is_undone(window):
    window.open("swap.json", small())
    original = (window.home / "swap.json").read_bytes()
    window.block("receiver").dblclick()
    window.block("detector").click(button="right")
    window.page.get_by_role("menuitem", name="Replace with…").click()
    expect(window.page.get_by_role("option", name="mmv_amp")).to_be_visible()
    expect(window.page.get_by_role("option", name="awgn")).to_have_count(0)
    window.page.get_by_role("option", name="cb_cs", exact=True).click()
    window.press("Control+s")
    receiver = ucsflow.outline("swap.json").entries["receiver"]
    assert (receiver.name, receiver.entries["detector"].name) == ("swap_receiver.json", "cb_cs")

    window.press("Control+z", "Control+s")
    expect(window.block("detector")).to_contain_text("em_mrf_gamp")
    assert (window.home / "swap.json").read_bytes() == original
    window.press("Control+y")
    expect(window.block("detector")).to_contain_text("cb_cs")


def test_a_file_that_extends_a_scheme_shows_its_values_and_runs(window):
    scheme = {"extends": "schemes/ucs", "variables": SIZES}
    (window.home / "scheme.json").write_text(json.dumps(scheme))
    window.open("scheme.json")
    expect(window.page.get_by_label("receiver", exact=True)).to_have_attribute("placeholder", "ucs")
    window.fill(users=5)
    window.press("Control+s")
    scheme["variables"] = SIZES | {"users": 5}
    assert json.loads((window.home / "scheme.json").read_text()) == scheme
    window.fill(frames=1)
    window.wait_for("Done · 1 frame")
    simulated = ucsflow.run("simulate", {"scheme": "scheme.json"}, frames=1)
    assert window.metrics() == simulated.as_json()["metrics"]


def test_a_problem_leads_to_its_block_inside_a_subgraph(window):
    window.open("faulty.json", small(antennas_v=0))
    window.page.locator(".problem").click()
    expect(window.page.locator(".react-flow__node.selected strong")).to_have_text("channel")
    expect(window.page.get_by_label("Open graph")).to_contain_text("air")
    expect(window.page.locator(".field.faulty label")).to_have_text("antennas_v")
    window.button("Go to where it is set").click()
    expect(window.page.get_by_label("antennas_v", exact=True)).to_have_value("0")
    window.fill(antennas_v=2)
    expect(window.page.locator(".problem")).to_have_count(0)


def test_blocks_are_dropped_on_wires_pasted_and_moved(window):
    window.open("drop.json", small())
    x, y = window.on_wire("air.out -> receiver.in")
    window.page.get_by_placeholder("Search blocks").fill("adc")
    window.page.get_by_role("button", name="adc", exact=True).hover()
    window.page.mouse.down()
    window.page.mouse.move(x, y, steps=3)
    window.page.mouse.up()
    expect(window.page.locator('[data-id="adc.out -> receiver.in"]')).to_have_count(1)
    window.block("adc").click()
    window.press("Control+c", "Control+v")
    window.block("adc_2").hover()
    window.page.mouse.down()
    window.page.mouse.move(*window.on_wire("adc.out -> receiver.in"), steps=3)
    window.page.mouse.up()
    window.press("Control+s")
    assert {"air.out -> adc.in", "adc.out -> adc_2.in", "adc_2.out -> receiver.in"} <= {
        *ucsflow.Graph.load("drop.json").connections
    }

    saved = (window.home / "drop.json").read_bytes()
    window.block("air").hover()
    window.page.mouse.down()
    window.page.mouse.move(700, 70, steps=3)
    window.page.mouse.up()
    window.press("Control+s")
    assert (window.home / "drop.json").read_bytes() == saved
    place = window.block("air").locator("../..").evaluate("node => node.style.transform")
    x, y = json.loads((window.home / "drop.layout").read_text())["positions"]["air"]
    assert place == f"translate({x}px, {y}px)"


def test_saving_hides_no_refusal_and_overwrites_no_change_made_elsewhere(window):
    window.open("shared.json", small())
    window.page.get_by_role("tab", name="File").click()
    window.page.get_by_label("File text").fill("{")
    window.press("Control+s")
    expect(window.page.get_by_role("alert")).to_contain_text("line 1")
    window.button("Revert").click()

    window.fill(users=6)
    small(users=9).save("shared.json")
    window.press("Control+s")
    window.button("Keep mine in a copy").click()
    expect(window.page.get_by_label("users", exact=True)).to_have_value("9")
    names = ("shared.json", "shared_mine.json")
    assert [ucsflow.Graph.load(name).variables["users"] for name in names] == [9, 6]


def test_a_run_is_stopped_and_the_editor_outlives_a_failure_and_a_crash(window):
    window.open("imp.json", mischief("dawdle"))
    window.fill(frames=10**6)
    window.wait_for(re.compile(r"Running · \d+ frames"))
    window.button("Stop").click()
    window.wait_for(re.compile(r"Stopped · \d+ frames"))
    assert list(window.metrics().values()) == [100]

    for deed, message in (("fail", "frame 2: ValueError: no luck"), ("crash", "with status 7")):
        window.block("imp").click()
        window.page.get_by_label("deed").select_option(deed)
        window.button("Run").click()
        expect(window.page.get_by_role("alert")).to_contain_text(message)
    window.press("Control+z")
    expect(window.page.get_by_label("deed")).to_have_value("fail")


def test_a_stream_is_watched_live_through_probes(window):
    with socket.create_server(("127.0.0.1", 0)) as free:
        endpoint = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    window.open("rx.json", small("stream_rx", endpoint=endpoint, stay=True))
    window.page.mouse.dblclick(*window.on_wire("receiver.out -> descrambler.messages"))
    window.button("Run").click()
    settings = SIZES | {"users": 3, "snr_db": 20, "endpoint": endpoint}
    ucsflow.run("stream_tx", settings, frames=2)
    window.wait_for("Running · 2 frames")
    last = ucsflow.replay("ucs", SIZES | {"users": 3, "snr_db": 20}, frame=1)["decoder.out"]
    cells = window.page.get_by_label("Probe of decoder.out").locator("td:first-child")
    expect(cells).to_have_text(to_hex(last.bits))
    assert len(last.bits) > 0

    window.page.mouse.dblclick(*window.on_wire("-> receiver.in"))
    expect(window.page.locator(".beams rect")).to_have_count(8)
    window.page.reload()
    window.button("Stop").click()
    window.wait_for("Stopped · 2 frames")


def test_a_sweep_s_curve_is_saved_with_the_command_that_repeats_it(window):
    window.open("curve.json", small())
    window.page.get_by_role("tab", name="Sweep").click()
    for name, value in (("Values", "0,10"), ("Frames a point", "2"), ("Workers", "0")):
        window.page.get_by_label(name, exact=True).fill(value)
    window.button("Start sweep").click()
    window.wait_for("Done · 2 points · 4 frames")
    expect(window.page.get_by_label("Curves").locator("canvas")).to_be_visible()
    window.button("Save curves…").click()
    window.press("Enter")
    script = (window.home / "curve_sweep.sh").read_text()
    command = r"ucsflow sweep curve.json --over snr_db=0,10 --frames 2 --plugin .* --out curve_sw"
    assert re.search(command, script)
    repeated = ucsflow.sweep("curve.json", {"snr_db": "0,10"}, frames=2, workers=0).points
    saved = ucsflow.load_results("curve_sweep.csv").points
    assert [(p.key, p.label, p.counts) for p in saved] == [
        (p.key, p.label, p.counts) for p in repeated
    ]
    assert (window.home / "curve_sweep.png").read_bytes().startswith(b"\x89PNG")
    assert not list(window.home.glob(".ucsflow*"))


def test_markup_in_a_graph_stays_text(window):
    markup = "<img src=x onerror=alert(1)>"
    entry = {"type": "mischief", "params": {markup: markup}}
    graph = {"description": markup, "variables": {"text": markup}, "blocks": {markup: entry}}
    (window.home / "<i>.json").write_text(json.dumps(graph))
    window.open("<i>.json")
    expect(window.page.get_by_label("Description")).to_have_value(markup)
    window.page.locator(".problem").click()
    expect(window.page.locator(".selected strong")).to_have_text(markup)
    expect(window.page.get_by_label("Inspector")).to_contain_text("Passes <b>messages</b> on.")
    window.press("Control+o")
    expect(window.page.get_by_role("option", name="<i>.json")).to_contain_text(markup)
    assert window.page.locator("img").count() == 0


def test_every_shipped_graph_opens_without_overlapping_blocks(window):
    window.open("ucs")
    graphs = {name: ucsflow.Graph.load(name) for name in ucsflow.shipped_graphs()}
    # Many differ only in their values.
    unlike = {(*graph.blocks, *graph.connections): name for name, graph in graphs.items()}
    for name in unlike.values():
        window.pick("Control+o", name)
        assert window.page.title().startswith(f"{name} ")
        boxes = window.page.eval_on_selector_all(
            ".block", "all => all.map(block => block.getBoundingClientRect().toJSON())"
        )
        assert len(boxes) >= len(graphs[name].blocks)
        for a, b in itertools.combinations(boxes, 2):
            across, down = (
                min(a[e], b[e]) - max(a[s], b[s]) for s, e in (("left", "right"), ("top", "bottom"))
            )
            assert across < 0 or down < 0, name
