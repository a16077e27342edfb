"""`ucsflow run`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ucsflow.cli import _terminal as terminal
from ucsflow.cli._options import (
    AfterOption,
    AllowOption,
    GraphArgument,
    InsertOption,
    JsonOption,
    PluginOption,
    SetOption,
    Texts,
    by_name,
    load_plugins,
    option,
    quiet_blocks,
    settings_of,
)
from ucsflow.errors import RunError

if TYPE_CHECKING:
    from ucsflow.runtime import Result

commands = typer.Typer()
_REMOTE = "Use a daemon: for the blocks pinned to NAME, or else beside the local workers."


@commands.command()
def run(
    graph: GraphArgument,
    assignments: SetOption = None,
    frames: Annotated[
        int | None, option("N", "Frames to run: by default 10, or a whole input.", min=1)
    ] = None,
    seed: Annotated[int, option("S", "The random seed.", min=0, max=2**63 - 1)] = 0,
    workers: Annotated[int, option("N", "Local worker processes; 0 runs in this one.", min=0)] = 0,
    remote: Annotated[Texts, option("[NAME=]HOST:PORT", _REMOTE)] = None,
    key: Annotated[str | None, option("FILE.key_secret", "This client's secret key.")] = None,
    daemon_key: Annotated[
        Texts, option("FILE.key", "The daemons' public key, or each one's in turn.")
    ] = None,
    replay: Annotated[int | None, option("FRAME", "Run only this frame.", min=0)] = None,
    tap: Annotated[Texts, option("BLOCK.PORT=FILE.npz", "Save what flows on an output.")] = None,
    insert: InsertOption = None,
    after: AfterOption = None,
    plugins: PluginOption = None,
    _allow: AllowOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a flowgraph, and print its metrics with 95% intervals."""
    from ucsflow.runtime.workers import prestart

    show = (lambda result: terminal.print_json(result.as_json())) if as_json else _print_tables
    try:
        with (
            quiet_blocks(as_json),
            prestart(min(workers, frames or (workers if replay is None else 1))),
        ):
            from ucsflow.graph import resolve
            from ucsflow.runtime import ENDLESS, choose_engine, frame_numbers, run_plan

            load_plugins(plugins)
            taps = by_name("--tap", tap, "noise.out=noise.npz")
            plan = resolve(graph, settings_of(assignments, insert, after), taps)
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
