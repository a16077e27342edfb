"""A sweep's options, the command that repeats it, and saving both with its curves."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence

from pydantic import BaseModel, Field

from ucsflow import InputError
from ucsflow_editor._folder import Folder
from ucsflow_editor._jobs import Job


class SweepOptions(BaseModel):
    """As for `ucsflow sweep`."""

    over: dict[str, str] = Field(min_length=1)
    others: list[str] = []
    """Further graphs, for a curve each."""
    frames: int | None = Field(None, ge=1)
    errors: int | None = Field(None, ge=1)
    seed: int = Field(0, ge=0, lt=2**63)
    workers: int | None = Field(None, ge=0)


def command_of(
    graph: str, options: SweepOptions, plugins: Sequence[str], allows_plugins: bool
) -> list[str]:
    """The words of the command, without its outputs."""
    words = ["ucsflow", "sweep", *("./" * g.startswith("-") + g for g in (graph, *options.others))]
    for name, values in options.over.items():
        words += ["--over", f"{name}={values}"]
    for name in ("frames", "errors", "seed"):
        if value := getattr(options, name):
            words += [f"--{name}", str(value)]
    for file in plugins:
        words += ["--plugin", file]
    return words + ["--allow-plugins"] * allows_plugins


def save_curves(folder: Folder, job: Job, stem: str, metric: str) -> str:
    """Write the counts, the picture and the script; return what to tell the user."""
    if "csv" not in job.report:
        raise InputError("A sweep can be saved once it has ended or been stopped.")
    counts, picture, script = names = [f"{stem}.{ending}" for ending in ("csv", "png", "sh")]
    if taken := [name for name in names if os.path.lexists(folder.path(name))]:
        raise InputError(f"{taken[0]} already exists. Choose another name.")
    plot = ["plot", counts, "--y", metric, "--out", picture]
    lines = [
        "#!/bin/sh",
        "# The sweep goes on from the counts in its file. Delete that to start afresh.",
        'cd "$(dirname "$0")" || exit',
        f"{shlex.join([*job.command, '--out', counts])} || exit",
        shlex.join(["ucsflow", *plot]),
    ]
    folder.write(counts, job.report["csv"].encode())
    folder.write(script, "".join(f"{line}\n" for line in lines).encode())
    command = [sys.executable, "-P", "-m", "ucsflow", *plot]
    drawn = subprocess.run(command, cwd=folder.root, capture_output=True, errors="replace")
    note = f"Saved {counts}, {picture} and {script}."
    if drawn.returncode:
        note = f"Saved {counts} and {script}. The picture failed: {drawn.stderr.strip()}"
    for name, stamp in job.stamps.items():
        if folder.stamp(name) != stamp:
            note += f" {name} has changed since the sweep, so the script may give other numbers."
    return note
