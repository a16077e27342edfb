"""Holding back Ctrl-C, so that it never cuts a message or a frame's counts in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


class HeldInterrupts(ExitStack):
    """Until its end, `KeyboardInterrupt` is raised only under `allowed`."""

    def __init__(self) -> None:
        super().__init__()
        self._allowed = self._pending = False
        self.callback(self._raise_pending)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    self.callback(signal.signal, number, signal.signal(number, self._handle))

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
