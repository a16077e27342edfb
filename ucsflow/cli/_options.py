"""Arguments and options that several commands take."""

from typing import Annotated

import typer

GraphArgument = Annotated[
    str, typer.Argument(metavar="GRAPH", help="A flowgraph file, or the name of a shipped graph.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a variable (snr_db=5), a parameter (detector.damping=0.5) or a block's type.",
    ),
]
PluginOption = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load the blocks in a Python file."),
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="S", min=0, max=2**63 - 1, help="The random seed.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def load_plugins(files: list[str] | None) -> None:
    """Register the blocks of each `--plugin` file."""
    from ucsflow.registry import load_plugin

    for file in files or []:
        load_plugin(file)
