"""Shows ucsflow's packages the system as Windows has it, as far as Linux can."""

import builtins
import enum
import functools
import glob
import mimetypes
import os
import signal
import socket
import stat
import subprocess
import sys
import threading
import types


def seen(module, absent="", **changed):
    class View(types.ModuleType):
        def __getattr__(self, name):
            if name in absent.split():
                raise AttributeError(f"on Windows, {module.__name__} has no {name}")
            return changed[name] if name in changed else getattr(module, name)

        def __setattr__(self, name, value):
            setattr(module, name, value)

    return View(module.__name__)


class Popen(subprocess.Popen):
    terminate = subprocess.Popen.kill

    def __init__(self, *arguments, **options):
        assert not {"pass_fds", "preexec_fn", "process_group", "start_new_session"} & set(options)
        super().__init__(*arguments, **options)


def socketpair():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return socket.create_connection(listener.getsockname()), listener.accept()[0]


VIEWS = {
    "fcntl": None,
    "resource": None,
    "sys": seen(sys, platform="win32"),
    "os": seen(
        os,
        "fork getuid killpg sched_getaffinity setpgid setsid sysconf",
        name="nt",
        cpu_count=lambda: 2,
        kill=lambda pid, _: os.kill(pid, signal.SIGKILL),
    ),
    "signal": seen(
        signal,
        "SIGHUP SIGKILL SIGTTOU pthread_kill",
        # SIGQUIT stands for Ctrl-Break.
        Signals=enum.IntEnum(
            "Signals", {"SIGINT": 2, "SIGBREAK": signal.SIGQUIT, "SIGTERM": signal.SIGTERM}
        ),
    ),
    "socket": seen(socket, "AF_UNIX", socketpair=socketpair),
    "subprocess": seen(subprocess, Popen=Popen),
}


@functools.cache
def refuse_ipc(zmq):
    def bind(self, address, real=zmq.Socket.bind):
        assert not address.startswith("ipc://"), "Windows has no ipc://"
        return real(self, address)

    zmq.Socket.bind = bind


def importing(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    is_ours = not level and str((globals or {}).get("__package__")).startswith("ucsflow")
    if is_ours and name == "zmq":
        refuse_ipc(real(name))
    if is_ours and name in VIEWS:
        if VIEWS[name] is None:
            raise ModuleNotFoundError(name)
        return VIEWS[name]
    return real(name, globals, locals, fromlist, level)


def audit(event, arguments):
    if event == "import" and arguments[0].startswith(("numpy.", "scipy.")):
        is_piped = stat.S_ISFIFO(os.fstat(0).st_mode)
        assert not (is_piped and threading.active_count() > 1), "on Windows this import may hang"
    if event in ("os.rename", "os.remove"):
        paths = {os.path.realpath(path) for path in arguments[: 1 + (event == "os.rename")]}
        if paths & {*open_files(os.getpid()), *open_files(os.environ["OTHER_PROGRAM"])}:
            raise PermissionError(13, "The file is being used by another process")


def open_files(pid):
    return map(os.path.realpath, glob.glob(f"/proc/{pid}/fd/*"))


if __name__ == "sitecustomize":
    builtins.__import__ = importing
    sys.addaudithook(audit)
    for ending in (".js", ".css"):
        mimetypes.add_type("text/plain", ending)
