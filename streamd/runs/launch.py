"""Starts a fork server's process: a new interpreter, or a fork of a command that has no threads."""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol, TypeAlias

from streamd.runs import server
from streamd.runs.wire import REQUEST_BYTES

# It is called in the server, once, so that the workers forked later find its imports made.
Preload: TypeAlias = Callable[[], object]


_ENVIRONMENT = {
    # A run has one core, and a process with threads cannot safely fork.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # The same seed should give the same run after a restart.
    "PYTHONHASHSEED": "0",
}
_START = (
    "import gc, sys; gc.disable(); control, owner, *sys.path[:] = sys.argv[1:]; "
    "from streamd.runs.server import main; main(int(control), int(owner))"
)


class Guardian(Protocol):
    pid: int

    def poll(self) -> int | None: ...

    def wait(self) -> int | None: ...


class Launched(NamedTuple):
    guardian: Guardian
    control: socket.socket


class _Forked:
    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None

    def poll(self) -> int | None:
        return self.wait(os.WNOHANG)

    def wait(self, options: int = 0) -> int | None:
        if self._status is None:
            try:
                pid, status = os.waitpid(self.pid, options)
            except ChildProcessError:  # Our parent had us ignore SIGCHLD.
                pid, status = self.pid, 0
            self._status = status if pid else None
        return self._status


_early: list[Launched] = []


def fork_early(*preloads: Preload) -> None:
    """Make a server that has this process's imports already. Call it before any thread starts.

    It starts on the preloads at once. The next share takes it; unused, it ends with its owner.
    """
    ours, theirs = _control_pair()
    ours.send(request(preloads))
    owner = os.getpid()
    with theirs, suppress(OSError):  # The share will start a server, and has someone to tell.
        if pid := os.fork():
            _early.append(Launched(_Forked(pid), ours))
            return
        try:
            ours.close()
            os.setpgid(0, 0)
            os.environ.update(_ENVIRONMENT)
            nothing = os.open(os.devnull, os.O_RDWR)
            os.dup2(nothing, 0)
            os.dup2(nothing, 1)
            os.close(nothing)
            server.main(theirs.detach(), owner)
        finally:
            os._exit(1)


def launch(preloads: Sequence[Preload]) -> Launched:
    launched = _early.pop() if _early else _spawn()
    with suppress(ConnectionError):  # It has died already, which the first fork will show.
        launched.control.send(request(preloads))
    return launched


def request(preloads: Sequence[Preload]) -> bytes:
    """They only save time, so those that do not fit in one message are left out."""
    message = pickle.dumps([pickle.dumps(preload) for preload in preloads])
    return message if len(message) <= REQUEST_BYTES else request(preloads[:-1])


def _control_pair() -> tuple[socket.socket, socket.socket]:
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setblocking(False)
    return ours, theirs


def _spawn() -> Launched:
    ours, theirs = _control_pair()
    arguments = [str(theirs.fileno()), str(os.getpid()), *sys.path]
    try:
        with theirs:
            guardian = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ENVIRONMENT,
                process_group=0,  # Out of reach of the terminal's Ctrl-C.
            )
    except OSError:
        ours.close()
        raise
    return Launched(guardian, ours)
