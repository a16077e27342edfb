"""`ucsflow edit`, which hands over to the distribution ucsflow-editor."""

import importlib
import importlib.util
from typing import Annotated

import typer

from ucsflow.cli._options import AllowOption, PluginOption, option
from ucsflow.errors import InputError

commands = typer.Typer()
_GRAPH = "A flowgraph file, a shipped graph, or a new NAME.json."


@commands.command()
def edit(
    graph: Annotated[str | None, typer.Argument(metavar="[GRAPH]", help=_GRAPH)] = None,
    port: Annotated[int, option("N", "The port; by default a free one.", min=0, max=65535)] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    plugins: PluginOption = None,
    allow: AllowOption = False,
) -> None:
    """Compose, run and watch flowgraphs in the browser, until Ctrl-C."""
    if importlib.util.find_spec("ucsflow_editor") is None:
        raise InputError(
            "The editor is a package of its own. In the ucsflow checkout, run: pip install ./editor"
        )
    importlib.import_module("ucsflow_editor").serve(
        graph, port=port, browser=not no_browser, plugins=plugins or (), allow_plugins=allow
    )
