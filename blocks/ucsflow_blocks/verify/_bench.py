"""A scheme in the shipped applications, with the files that pass between them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ucsflow
from ucsflow import Graph, InputError, Outline
from ucsflow_blocks.formats import to_hex
from ucsflow_blocks.types import BitArray, ComplexArray

# A light load at a high SNR, on an array small enough to keep the slowest receivers quick.
_EASY_LINK: dict[str, Any] = {
    "users": 3,
    "snr_db": 20,
    "channel": "gbsm",
    "antennas_v": 4,
    "antennas_h": 8,
}
_OF_A_PRESET = ("channel", "antennas_v", "antennas_h")
_TRANSMITTER_ALONE = {
    "version": 2,
    "scheme": "$scheme",
    "variables": {"scheme": None, "output": None},
    "blocks": {"tap": {"type": "tap", "params": {"path": "$output"}}},
    "connections": ["scheme.signals -> tap"],
}

Lists = list[list[str]]
"""The messages of each frame in hex, in ascending order."""


class Simulated(NamedTuple):
    decoded: Lists
    counts: dict[str, list[float]]
    """Each metric's numerator and denominator."""


class Bench:
    """Runs a scheme with the user's `settings`, on an easy link wherever those say nothing."""

    def __init__(self, scheme: str, settings: Mapping[str, Any], seed: int, folder: Path) -> None:
        if parameters := [name for name in settings if not name.isidentifier()]:
            raise InputError(f"--set {parameters[0]}: verify takes only variables.")
        self.seed, self._folder = seed, folder
        self.link = _EASY_LINK | _usual_link(scheme)
        self._settings = self.link | dict(settings) | {"scheme": scheme}
        Graph.load("simulate").check(self._settings)
        self.link = {name: self._settings[name] for name in self.link}
        of_link = _variables(ucsflow.outline("parts/air"), ucsflow.outline("parts/traffic"))
        self._of_link = of_link - {"message_bits"}
        self._transmitter = folder / "transmitter.json"
        self._transmitter.write_text(json.dumps(_TRANSMITTER_ALONE))

    def outline(self, application: str) -> Outline:
        """The application with the scheme in it."""
        return ucsflow.outline(application, self._settings_of(application))

    def signals(self, frames: Sequence[BitArray], seed: int, **further: Any) -> list[ComplexArray]:
        """What the transmitter sends for each frame's messages."""
        graph, listed, tap = str(self._transmitter), self._file("own.jsonl"), self._file("tap.npz")
        lines = ({"messages": to_hex(bits)} for bits in frames)
        Path(listed).write_text("\n".join(map(json.dumps, lines)))
        own = {"messages_file": listed, "messages": None, "traffic": "fixed", "output": tap}
        _run(graph, self._settings_of(graph) | further | own, seed=seed)
        with np.load(tap) as fields:
            return [fields[f"{number}/data"] for number in range(len(frames))]

    def simulate(self, frames: int, workers: int = 0, **further: Any) -> Simulated:
        """The transmitter and the receiver in one graph."""
        settings = self._settings | further | {"output": self._file("decoded.jsonl")}
        result = _run("simulate", settings, frames=frames, seed=self.seed, workers=workers)
        return Simulated(_lists(settings["output"]), result.as_json()["counts"])

    def record(self, frames: int, *, apart: bool = False, **further: Any) -> tuple[Path, Lists]:
        """A capture, and the messages in it. `apart` runs it in a process of its own."""
        files = {"output": self._file("capture.npz"), "sent": self._file("sent.jsonl")}
        settings = self._settings_of("record") | further | files
        _run("record", settings, apart, frames=frames, seed=self.seed)
        return Path(files["output"]), _lists(files["sent"])

    def decode(self, capture: Path, *, apart: bool = False) -> Lists:
        """What a receiver lists that is told nothing of the link."""
        files = {"input": str(capture), "output": self._file("decoded.jsonl")}
        own = self._settings_of("decode", **files)
        settings = {name: value for name, value in own.items() if name not in self._of_link}
        _run("decode", settings | files, apart, seed=self.seed + 1)
        return _lists(files["output"])

    def _settings_of(self, application: str, **files: str) -> dict[str, Any]:
        """Those for which it has a variable."""
        known = _variables(ucsflow.outline(application, self._settings | files))
        return {name: value for name, value in self._settings.items() if name in known}

    def _file(self, name: str) -> str:
        return str(self._folder / name)


def outlines_in(graph: Outline) -> Iterator[Outline]:
    """A graph, and every entry within it."""
    yield graph
    for entry in graph.entries.values():
        yield from outlines_in(entry)


def _variables(*graphs: Outline) -> set[str]:
    inner = (each for graph in graphs for each in outlines_in(graph) if each.entries or each.file)
    return {name for each in inner for name in each.values}


def _usual_link(scheme: str) -> dict[str, Any]:
    """The channel and the array of a shipped scheme's preset, if that has its own."""
    preset = ucsflow.outline(scheme) if scheme in ucsflow.shipped_graphs() else Outline()
    return {name: preset.values[name] for name in _OF_A_PRESET if name in preset.values}


def _run(graph: str, settings: dict[str, Any], apart: bool = False, **how: Any) -> ucsflow.Result:
    if apart:
        entries = ucsflow.outline(graph, settings).entries
        settings = settings | {f"{name}.worker": graph for name in entries}
    return ucsflow.run(graph, settings, raise_on_interrupt=True, **how)


def _lists(file: str) -> Lists:
    return [json.loads(line)["messages"] for line in Path(file).read_text().splitlines()]
