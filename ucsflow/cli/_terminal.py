"""Tables, progress and messages. Whatever a user wrote is printed as text, never as markup."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ucsflow.errors import printable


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


def number_text(value: float | None) -> str:
    """A figure to four significant digits; a dash if there is none."""
    if value is None:
        return "-"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def interval_text(interval: tuple[float, float] | None) -> str:
    """An interval as text; nothing if there is none or it has no width."""
    low, high = map(number_text, interval or (None, None))
    return "" if low == high else f"{low} to {high}"


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    """A bar on standard error, if that is a terminal. Call the result with a count and a note."""
    if not sys.stderr.isatty():
        yield lambda _done, _note: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(printable(title), total=total, note="")
    with bar:
        yield lambda done, note: bar.update(task, completed=done, note=printable(note))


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
    """Send ucsflow's notes, and everybody's warnings, to standard error."""
    logging.getLogger().handlers = [_StandardError()]
    for package in ("ucsflow", "ucsflow_blocks"):
        logging.getLogger(package).setLevel(logging.INFO)
