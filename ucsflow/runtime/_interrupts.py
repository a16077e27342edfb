"""The one way to end on a signal: SIGINT, SIGTERM and SIGHUP become one `KeyboardInterrupt`.

It is raised only where that is allowed, so it never cuts a message, a count or an output in two.
"""

import ctypes
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

# Windows has SIGBREAK, for Ctrl-Break and a closed console, where others have SIGHUP.
SIGNALS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
# A shell or `timeout` repeats a signal at once. One that comes later is the user's, and forces.
_REPEAT_SECONDS = 1.0
_log = logging.getLogger(__name__)


class _Gate(threading.local):
    """Each thread has its own. Signals reach the main thread's, and an `interrupter` any other."""

    is_open = True
    arrived = 0
    arrived_at = 0.0

    def allow(self, is_open: bool) -> None:
        """Let a signal raise from here on, one that has arrived too; or else hold it back."""
        was_open, self.is_open = self.is_open, is_open
        # Also on closing: an `interrupter` may just have found it open.
        if (was_open or is_open) and self.arrived:
            raise KeyboardInterrupt

    def check(self) -> None:
        """Raise if a signal has arrived."""
        if self.arrived:
            raise KeyboardInterrupt

    @contextmanager
    def allowing(self, is_open: bool = True) -> Iterator[None]:
        before = self.is_open
        try:
            self.allow(is_open)
            yield
        finally:
            self.is_open = before

    def interrupter(self) -> Callable[[], None]:
        """A function with which another thread interrupts this one, as a signal would."""
        state, thread = vars(self), ctypes.c_ulong(threading.get_ident())

        def interrupt() -> None:
            state["arrived"] = signal.SIGINT
            if state.get("is_open", True):
                error = ctypes.py_object(KeyboardInterrupt)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)

        return interrupt

    def handle(self, number: int, _: object) -> None:
        if not self.arrived:
            self.arrived, self.arrived_at = number, monotonic()
            self.allow(self.is_open)
        elif monotonic() - self.arrived_at > _REPEAT_SECONDS:
            self.arrived_at = monotonic()
            raise KeyboardInterrupt


interrupts = _Gate()


def until_interrupted(work: Callable[[], object]) -> bool:
    """Do `work` with interrupts held back, and say whether a signal or Ctrl-C ended it.

    A signal that is ignored, or has a program's own handler, is left alone. One that would have
    killed the process does so once `work` has closed its outputs.
    """
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {int(number): signal.getsignal(number) for number in SIGNALS if is_main}
    taken = {n: h for n, h in handlers.items() if h in (signal.SIG_DFL, signal.default_int_handler)}
    # Within a command, signals stay held afterwards, so that it gets to print the result.
    was_open = interrupts.is_open and interrupts.handle not in handlers.values()
    interrupts.is_open, was_raised = False, False
    try:
        for number in taken:
            signal.signal(number, interrupts.handle)
        work()
    except KeyboardInterrupt:
        was_raised = True
    finally:
        # SIGINT last, since its usual handler may raise at once.
        try:
            for number in sorted(taken, key=lambda number: number == signal.SIGINT):
                signal.signal(number, taken[number])
        finally:
            arrived, interrupts.is_open = interrupts.arrived, was_open
            interrupts.arrived = 0 if arrived in taken else arrived
        if taken.get(arrived) is signal.SIG_DFL:
            signal.raise_signal(arrived)
    return was_raised or bool(arrived)


def was_interrupt(error: BaseException | None) -> bool:
    """Whether `error` is only what compiled code made of an interrupt, such as a `SystemError`."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return bool(error or interrupts.arrived)


def report_interrupt(interrupted: bool, must_raise: bool) -> None:
    """Tell a program in Python that its result is short."""
    if interrupted and must_raise:
        raise KeyboardInterrupt
    if interrupted:
        _log.warning(
            "Interrupted: the result holds only the frames that were completed. To end the "
            "program instead, pass raise_on_interrupt=True."
        )
