"""`ucsflow run`."""

import contextlib
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ucsflow.cli import _terminal as terminal
from ucsflow.cli._options import (
    GraphArgument,
    JsonOption,
    PluginOption,
    SeedOption,
    SetOption,
    load_plugins,
)
from ucsflow.errors import InputError, RunError

if TYPE_CHECKING:
    from ucsflow.runtime import Result

commands = typer.Typer()


@commands.command()
def run(
    graph: GraphArgument,
    assignments: SetOption = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Frames to run: by default 10, or a whole input."),
    ] = None,
    seed: SeedOption = 0,
    workers: Annotated[
        int, typer.Option(metavar="N", min=0, help="Local worker processes; 0 runs in this one.")
    ] = 0,
    remote: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]HOST:PORT",
            help="Use a daemon: for the blocks pinned to NAME, or else beside the local workers.",
        ),
    ] = None,
    key: Annotated[
        str | None, typer.Option(metavar="FILE.key_secret", help="This client's secret key.")
    ] = None,
    daemon_key: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.key", help="The daemons' public key, or each one's in turn."),
    ] = None,
    replay: Annotated[
        int | None, typer.Option(metavar="FRAME", min=0, help="Run only the frame of this number.")
    ] = None,
    tap: Annotated[
        list[str] | None,
        typer.Option(metavar="BLOCK.PORT=FILE.npz", help="Save what flows on an output port."),
    ] = None,
    plugins: PluginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a flowgraph, and print its metrics with 95% intervals."""
    from ucsflow.runtime import head_start
    from ucsflow.runtime.workers import WORKER_MODULE

    show = (lambda result: terminal.print_json(result.as_json())) if as_json else _print_tables
    try:
        # With --json, whatever blocks print must not get into the object.
        with (
            contextlib.redirect_stdout(sys.stderr) if as_json else contextlib.nullcontext(),
            head_start(WORKER_MODULE, min(workers, frames or (workers if replay is None else 1))),
        ):
            from ucsflow.graph import parse_settings, resolve
            from ucsflow.runtime import ENDLESS, choose_engine, frame_numbers, run_plan

            load_plugins(plugins)
            plan = resolve(graph, parse_settings(assignments or []), _parse_taps(tap or []))
            numbers = frame_numbers(plan, frames if replay is None else frames or 1, replay or 0)
            engine = choose_engine(workers, remote or (), key, daemon_key or ())
            total = None if numbers.stop == ENDLESS else len(numbers)
            with terminal.progress_bar(plan.name, total) as advance:
                result = run_plan(
                    plan, seed, numbers, engine, lambda so_far, note: advance(so_far.frames, note)
                )
    except RunError as error:
        if error.partial and error.partial.frames:
            show(error.partial)
        raise
    show(result)
    if result.interrupted:
        raise typer.Exit(130)


def _parse_taps(assignments: list[str]) -> dict[str, str]:
    taps = {}
    for assignment in assignments:
        port, _, file = assignment.partition("=")
        if not file or port in taps:
            raise InputError(f"--tap {assignment}: give each port once, as in noise.out=noise.npz.")
        taps[port] = file
    return taps


def _print_tables(result: "Result") -> None:
    ending = ", interrupted" if result.interrupted else ""
    frames = f"{result.frames} frame{'s' * (result.frames != 1)}"
    terminal.say(f"{result.graph}: {frames}, seed {result.seed}, {result.seconds:.1f} s{ending}")
    if intervals := result.intervals:
        rows = [
            (name, terminal.number_text(value), terminal.interval_text(intervals[name]))
            for name, value in result.metrics.items()
        ]
        terminal.say("")
        terminal.print_table(("metric", "value", "95% interval"), rows)
    if total := sum(result.block_seconds.values()):
        rows = [
            (label, f"{1e3 * seconds / result.frames:.1f}", f"{seconds / total:.0%}")
            for label, seconds in result.block_seconds.items()
        ]
        terminal.say("")
        terminal.print_table(("block", "ms a frame", "share"), rows)
