"""Tables, progress and messages. Whatever a user wrote is printed as text, never as markup."""

import json
import logging
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ucsflow.errors import printable
from ucsflow.runtime import show_progress_on_terminal

if TYPE_CHECKING:
    from ucsflow.tables import Table


def say(text: str) -> None:
    """Print a result to standard output."""
    print(printable(text))


def report_error(text: str) -> None:
    """Print a message to standard error."""
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    """Print strict JSON to standard output."""
    print(json.dumps(value, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table to standard output. Lines wrap only on a terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = [Column(Text(printable(name)), overflow="fold") for name in header]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def show_table(table: "Table") -> None:
    """Print a table with its caption and notes."""
    if table.caption:
        say(table.caption)
    if table.rows:
        say("")
        print_table(table.header, table.rows)
    for note in table.notes:
        say(f"\n{note}")


class _StandardError(logging.Handler):
    """Prints each distinct message once, however many frames or points repeat it."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            report_error(text)
        elif text not in self._recent:
            self._recent = dict.fromkeys([*list(self._recent)[-100:], text])
            report_error(f"warning: {text}")


def show_logs() -> None:
    """Send ucsflow's notes and progress, and everybody's warnings, to standard error."""
    show_progress_on_terminal()
    logging.getLogger().handlers = [_StandardError()]
    for package in ("ucsflow", "ucsflow_blocks"):
        logging.getLogger(package).setLevel(logging.INFO)
