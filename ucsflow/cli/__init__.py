"""The `ucsflow` command."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from ucsflow import __version__
from ucsflow.cli._terminal import report_error, show_logs
from ucsflow.errors import InputError, UcsflowError
from ucsflow.runtime import SIGNALS, interrupts, until_interrupted

__all__ = ["main"]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ucsflow {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate and decode unsourced random access with flowgraphs. Start with: ucsflow run ucs"""


def _app() -> typer.Typer:
    """The application, with the commands of every module here named `_*_commands`."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(__path__):
        if module.name.endswith("_commands"):
            app.add_typer(importlib.import_module(f"{__name__}.{module.name}").commands)
    return app


def main() -> None:
    """Run the command line. Exit status: 0 done, 2 bad input, 1 failure, 130 interrupted."""
    # Blocks never use BLAS threads, and starting them costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting during the imports, and once more at exit, would add a fifth to a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for number in SIGNALS:
        # nohup has SIGHUP ignored, and that stays so.
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    show_logs()
    try:
        if until_interrupted(_command):
            sys.exit(130)
    except (UcsflowError, OSError, MemoryError) as error:
        if os.environ.get("UCSFLOW_TRACEBACK"):
            raise
        report_error(str(error) or type(error).__name__)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _command() -> None:
    interrupts.allow(True)
    _app()(prog_name="ucsflow")
