"""The life of a worker process, from just after the fork."""

import errno
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from streamd.errors import FloodError, KilledError, StreamdError
from streamd.runs import tree
from streamd.runs.blame import BugError, described, is_ours
from streamd.runs.outcome import STARVATION, Ending
from streamd.runs.progress import Bound
from streamd.runs.wire import Charged, Ended, Improved, Translated, frame, take_frame
from streamd.toolchains.protocol import Cost, Solution

POLITE_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class _Meter:
    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._turn = threading.Lock()  # A solver may call back from a thread of its own.
        self._best: Cost | None = None

    def charge(self, seconds: float) -> None:
        self._send(Charged(seconds))

    def translated(self) -> None:
        self._send(Translated(tree.measure(os.getpid()).cpu_s))

    def checking(self) -> None:
        """A score includes the check."""

    def found(self, solution: Solution) -> None:
        if self._best is None or solution.cost < self._best:
            self._best = solution.cost
            self._send(Improved(solution, tree.measure(os.getpid()).cpu_s))
        else:
            self._send(solution)

    def bounded(self, cost: Cost) -> None:
        self._send(Bound(cost))

    def _send(self, message: object) -> None:
        """It blocks while the pool is behind, so a flood of solutions fills no memory."""
        with self._turn:
            self._channel.sendall(frame(message))


def without_meter(function: Callable[..., object], args: tuple[object, ...], meter: object) -> Any:
    """It lives here, and not with the pool, so that unpickling it imports nothing."""
    return function(*args)


def work(channel_fd: int, output_fd: int) -> NoReturn:
    try:
        _isolate(output_fd)
        os.set_inheritable(channel_fd, False)
        channel = socket.socket(fileno=channel_fd)
        try:
            task = pickle.loads(_receive(channel))
            answer = frame(Ended(Ending.RETURNED, task(_Meter(channel))))
        except BaseException as error:  # A panic in a Rust solver is not an Exception.
            answer = frame(_failure(error))
        channel.sendall(answer)
        # Stay until killed: the pool reads the clock of a tree that is still whole, and need not
        # wait while the kernel takes a large heap apart.
        channel.recv(1)
    finally:
        os._exit(1)


def _isolate(output_fd: int) -> None:
    tree.die_with_parent()
    tree.adopt_orphans()
    os.setpgid(0, 0)  # A tool that signals its whole group must not reach other runs.
    for number in (*POLITE_SIGNALS, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    os.dup2(output_fd, 1)
    os.dup2(output_fd, 2)
    os.close(output_fd)
    # If the machine runs out of memory, the kernel should take a run, and spare the daemon.
    with suppress(OSError), open("/proc/self/oom_score_adj", "wb", buffering=0) as file:
        file.write(b"1000")


def _receive(channel: socket.socket) -> bytearray:
    received = bytearray()
    while (body := take_frame(received)) is None:
        if not (chunk := channel.recv(2**16)):
            raise EOFError
        received += chunk
    return body


def starved(error: OSError) -> Ended:
    advice = "the limit on processes, open files or memory is reached"
    return Ended(Ending.STARVED, detail=f"it could not start ({error.strerror}): {advice}")


def _failure(error: BaseException) -> Ended:
    match error:
        case FloodError():
            return Ended(Ending.FLOODED, detail=str(error))
        case KilledError():
            return Ended(Ending.KILLED, detail=str(error))
        case StreamdError():
            return Ended(Ending.RAISED, error=error, detail=str(error))
        case MemoryError():
            return Ended(Ending.MEMOUT, detail="it could not allocate memory")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG):
            return Ended(Ending.DISK_FULL, detail=str(error))
        case OSError() if error.errno in STARVATION:
            return starved(error)
        case RuntimeError(args=("can't start new thread",)):
            return starved(OSError(errno.EAGAIN, str(error)))
    if is_ours(error):
        bug = BugError(described(error))
        return Ended(Ending.BUG, error=bug, detail=str(bug))
    return Ended(Ending.CRASHED, detail=described(error))
