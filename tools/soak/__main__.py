"""After each kill: no count has changed, no finished output is lost, no process stays behind."""

import argparse
import contextlib
import json
import random
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import ucsflow
from tools.soak import blocks
from tools.soak._victims import SIGNALS, Ending, Fault, strike

_FRAMES = 120
_RATES = [0.1, 0.3]
_EARLIER_OUTPUT = "from an earlier run\n"
# The command, its options, and whom a signal may hit.
_CASES = [
    *[("run", "--workers 0", "command")] * 2,
    ("run", "--workers 1", "command"),
    ("run", "--workers 2", "worker"),
    ("run", "--workers 1 --set sink.worker=disk", "all"),
    *[("sweep", "--workers 1", "command")] * 2,
    ("sweep", "--workers 2", "command"),
    ("sweep", "--workers 2", "worker"),
    ("sweep", "--workers 2", "all"),
]


def soak(kills: int, seed: int) -> Counter[str]:
    """Strike `kills` times in the current folder, and count the kills of each kind."""
    ucsflow.load_plugin(blocks.__file__)
    graph = ucsflow.Graph().add("errors", "soak_errors")
    graph.save("sweep.json")
    graph.add("sink", "soak_sink", path="out.txt").connect("errors", "sink").save("run.json")
    draws, done = random.Random(seed), Counter[str]()
    while done.total() < kills:
        rounds = [(*case, number) for case in _CASES for number in SIGNALS]
        for command, options, target, number in draws.sample(rounds, len(rounds)):
            if done.total() == kills:
                break
            name = f"{command} {options}: {number.name} to {target}"
            # Some strike while the processes start, and some as the output is closed.
            cue = draws.choice([None, _FRAMES - 1, *draws.sample(range(_FRAMES), 6)])
            try:
                trial = _run if command == "run" else _sweep
                done[name] += trial(options.split(), target, number, cue, draws)
                print(f"{done.total()} of {kills}", end="\r", file=sys.stderr)
            except Fault as fault:
                errors = Path("stderr").read_text()
                raise Fault(
                    f"kill {done.total() + 1}, {name} at {cue}: {fault}\n{errors}"
                ) from None
    return done


def _run(
    options: list[str], target: str, number: signal.Signals, cue: int | None, draws: random.Random
) -> bool:
    output = Path("out.txt")
    output.write_text(_EARLIER_OUTPUT)
    ending = strike(
        ["run", "run.json", f"--frames={_FRAMES}", *options], target, number, cue, draws
    )
    result, written = _result(ending, target, number, cue), output.read_text()
    lines = 0 if written == _EARLIER_OUTPUT else len(written.splitlines())
    if lines:
        ucsflow.run("run.json", frames=lines)
        _expect(written == output.read_text(), "the output has changed")
    if result and result["frames"]:
        _expect(lines >= result["frames"], "counted frames are missing from the output")
        right = ucsflow.run("run.json", frames=result["frames"]).as_json()
        _expect(result["counts"] == right["counts"], "the counts have changed")
    for draft in Path().glob(".ucsflow-*"):
        _expect(number == signal.SIGKILL and target != "worker", "a draft stayed behind")
        draft.unlink()
    return ending.was_hit


def _sweep(
    options: list[str], target: str, number: signal.Signals, cue: int | None, draws: random.Random
) -> bool:
    def counts(out: str | None, frames: int, rates: list[float] = _RATES) -> list[Any]:
        result = ucsflow.sweep(
            "sweep.json", {"errors.rate": rates}, frames=frames, workers=1, out=out
        )
        return [(point.counts, point.intervals) for point in result.points]

    Path("out.csv").unlink(missing_ok=True)
    counts("out.csv", earlier := draws.randint(1, max(cue or 0, 1)))
    over = f"--over=errors.rate={','.join(map(str, _RATES))}"
    arguments = ["sweep", "sweep.json", over, f"--frames={_FRAMES}", "--out=out.csv", *options]
    ending = strike(arguments, target, number, cue, draws)
    result, stored = _result(ending, target, number, cue), ucsflow.load_results("out.csv").points
    reported = (
        [point["frames"] for point in result["points"]] if result else [earlier] * len(_RATES)
    )
    _expect(len(stored) == len(_RATES), "a stored point is lost")
    for point, frames, rate in zip(stored, reported, _RATES, strict=True):
        _expect(point.frames >= max(frames, earlier), "stored frames are lost")
        right = counts(None, point.frames, [rate])
        _expect([(point.counts, point.intervals)] == right, "the stored counts have changed")
    _expect(counts("out.csv", _FRAMES) == counts(None, _FRAMES), "resuming changed the counts")
    return ending.was_hit


def _result(ending: Ending, target: str, number: signal.Signals, cue: int | None) -> Any:
    """What the command printed, if it ended as it should have."""
    if target == "worker":
        _expect(ending.status == 0, "the loss of a worker ended the command")
    elif number == signal.SIGKILL or cue is None:
        # Before Python has started, a signal ends it in its own ways.
        return None
    else:
        # A signal that comes as Python exits finds the work done, and no handler.
        _expect(ending.status in (0, 130, -number), f"the exit status is {ending.status}")
        _expect("Traceback" not in ending.errors, "there is a traceback")
    _expect(bool(ending.output), "no result was printed")
    return json.loads(ending.output)


def _expect(holds: bool, fault: str) -> None:
    if not holds:
        raise Fault(fault)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.soak", description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            done = soak(arguments.kills, arguments.seed)
        except Fault as fault:
            sys.exit(str(fault))
    for name, count in sorted(done.items()):
        print(f"{count:4}  {name}")
    print(f"{done.total()} kills: no count changed, no output was lost, no process stayed behind.")


if __name__ == "__main__":
    main()
