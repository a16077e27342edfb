"""The one way to start, instruct and stop a child process, on every system: lines on its stdin.

No signal is involved, since Windows has none that a process could catch. `_child` is the other end.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from ucsflow.errors import RunError


class ChildProcess(subprocess.Popen[bytes]):
    """Runs `main(messages)` of `module` in a new Python, which Ctrl-C does not reach.

    `messages` gives what is sent. It ends at `ask_to_stop`, or when this process goes, however it
    went. The child is ended `grace_seconds` after that. `options` are `Popen`'s.
    """

    def __init__(self, module: str, grace_seconds: float = 0, **options: Any) -> None:
        self._sending = threading.Lock()
        self._kill_switch: tuple[int, ...] = ()
        if sys.platform == "linux":
            # An extra: a kill also takes what the child started, and needs no GIL.
            self._kill_switch = () if grace_seconds else os.pipe()
            options |= {"process_group": 0, "pass_fds": self._kill_switch[:1]}
        # -P keeps a file in the current folder from standing in for a module.
        command = [sys.executable, "-P", "-u", "-m", f"{__package__}._child", module]
        command += map(str, [grace_seconds, *self._kill_switch[:1]])
        try:
            super().__init__(command, stdin=subprocess.PIPE, **options)
        except OSError as error:
            self._release()
            raise RunError(f"a process cannot be started: {error.strerror}.") from None

    def send(self, message: Any) -> None:
        """Send JSON data, from any thread. A child that is gone shows in its `fate` instead."""
        assert self.stdin
        with self._sending, suppress(OSError, ValueError):
            self.stdin.write(f"{json.dumps(message)}\n".encode())
            self.stdin.flush()

    def ask_to_stop(self) -> None:
        """End the child's messages."""
        self.send(None)

    def kill(self) -> None:
        """End it at once. On Linux, any process that it started goes with it."""
        if sys.platform == "linux" and self.returncode is None:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        super().kill()

    def close(self) -> None:
        """Kill it, if it still runs, and collect it."""
        assert self.stdin
        self.kill()
        self._release()
        with self._sending, suppress(OSError):
            self.stdin.close()
        self.wait()

    def fate(self, seconds: float = 0) -> str:
        """How it ended, if it has or does within `seconds`."""
        try:
            status = self.wait(seconds)
        except subprocess.TimeoutExpired:
            return ""
        names = {-number: number.name for number in signal.Signals}
        cause = names.get(status, f"signal {-status}")
        return f"was killed by {cause}" if status < 0 else f"exited with status {status}"

    def _release(self) -> None:
        descriptors, self._kill_switch = self._kill_switch, ()
        for descriptor in descriptors:
            os.close(descriptor)
