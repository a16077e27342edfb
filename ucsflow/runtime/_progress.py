"""A progress bar, on a terminal or in a notebook."""

import html
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import monotonic
from typing import Any

from ucsflow.errors import printable

Advance = Callable[[int, Callable[[], str]], None]
"""Takes the count so far, and a function that words a note if one is shown."""
_Show = Callable[[int, str], None]

_REDRAW_SECONDS = 0.2
_NOTEBOOK_DELAY_SECONDS = 1.0
"""Short work leaves no trace in a notebook."""
_LOG_SECONDS = 60.0
"""How often a line stands in for the bar in a log file."""

_on_terminal = False


def show_progress_on_terminal() -> None:
    """Have long work report on standard error. The commands do; scripts stay quiet."""
    global _on_terminal
    _on_terminal = True


@contextmanager
def progress_bar(title: str, total: int | None, *, log: bool = True) -> Iterator[Advance]:
    """A bar in a notebook or on a command's terminal; with `log`, elsewhere a line a minute."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    bar: AbstractContextManager[_Show]
    if hasattr(shell, "kernel"):
        bar, delay, pause = _notebook_bar(title, total), _NOTEBOOK_DELAY_SECONDS, _REDRAW_SECONDS
    elif _on_terminal and sys.stderr.isatty():
        bar, delay, pause = _terminal_bar(title, total), 0.0, _REDRAW_SECONDS
    else:
        bar = nullcontext(
            lambda done, note: print(f"{done} of {total} {title}; {note}", file=sys.stderr)
        )
        delay = pause = _LOG_SECONDS if _on_terminal and log else math.inf
    due = monotonic() + delay
    with bar as show:

        def advance(done: int, note: Callable[[], str]) -> None:
            nonlocal due
            if monotonic() >= due:
                show(done, printable(note()))
                due = monotonic() + pause

        yield advance


@contextmanager
def _terminal_bar(title: str, total: int | None) -> Iterator[_Show]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=12),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(printable(title), total=total, note="")
    with bar:
        yield lambda done, note: bar.update(task, completed=done, note=note)


@contextmanager
def _notebook_bar(title: str, total: int | None) -> Iterator[_Show]:
    """Plain HTML, which every notebook shows without a widget extension."""
    display: Any = sys.modules["IPython.display"].display
    handle = None

    def show(done: int, note: str) -> None:
        nonlocal handle
        extent = f' value="{done}" max="{total}"' if total else ""
        text = html.escape(f"{title}: {done}/{total or '?'}  {note}")
        content = {"text/html": f"<progress{extent}></progress> <code>{text}</code>"}
        if handle is None:
            handle = display(content, raw=True, display_id=True)
        else:
            handle.update(content, raw=True)

    try:
        yield show
    finally:
        if handle is not None:
            handle.update({"text/html": ""}, raw=True)
