"""Holding back Ctrl-C, so that it never cuts a message of several parts in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class HeldInterrupts:
    """Inside this context, `KeyboardInterrupt` is raised only under `allowed` or at its end."""

    def __init__(self) -> None:
        self._signals: list[signal.Signals] = []
        self._allowed = self._pending = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    self._signals.append(number)
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number in self._signals:
            signal.signal(number, signal.default_int_handler)
        self._raise_pending()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._allowed = True
        try:
            self._raise_pending()
            yield
        finally:
            self._allowed = False

    def _handle(self, *_: object) -> None:
        self._pending = True
        if self._allowed:
            self._raise_pending()

    def _raise_pending(self) -> None:
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt
