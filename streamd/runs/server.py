"""The fork server's two processes.

    owner ── guardian ── server ─┬─ worker ── an outside solver
                                 └─ worker

The server imports the solvers once, and forks a worker for each request. The guardian only
waits. Each of them adopts orphans and kills all below it when the owner or the other one dies,
so that no single `kill -9` leaves a process behind.
"""

import gc
import os
import pickle
import resource
import select
import signal
import socket
import sys
from contextlib import suppress
from typing import NoReturn

from streamd.runs import child, tree
from streamd.runs.wire import EXITED, PRELOAD_BYTES, STARTED


def main(control_fd: int, owner: int) -> NoReturn:
    # A service manager may signal every process at once; the owner decides when these stop.
    for number in child.POLITE_SIGNALS:
        signal.signal(number, lambda *_: None)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.set_inheritable(control_fd, False)
    tree.adopt_orphans()
    guardian = os.pidfd_open(os.getpid())
    try:
        if server := os.fork():
            _guard(control_fd, owner, server)
        else:
            tree.adopt_orphans()
            _Server(socket.socket(fileno=control_fd), guardian).serve()
    finally:
        tree.kill_descendants()
        os._exit(0)


def _guard(control_fd: int, owner: int, server: int) -> None:
    watched = select.poll()
    watched.register(control_fd, select.POLLHUP)
    watched.register(os.pidfd_open(server), select.POLLIN)
    watched.register(os.pidfd_open(owner), select.POLLIN)
    if os.getppid() == owner:  # Otherwise it has died already, and the pid may be another's.
        watched.poll()


class _Server:
    def __init__(self, control: socket.socket, guardian: int) -> None:
        self._control = control
        self._guardian = guardian
        self._reports: dict[int, socket.socket] = {}  # By the pid of each worker not yet reaped.
        self._alarm, self._bell = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)

    def serve(self) -> None:
        for preload in pickle.loads(self._control.recv(PRELOAD_BYTES)):
            # What fails here fails again in a worker, where there is someone to tell.
            with suppress(Exception):
                pickle.loads(preload)()
        sys.stdout.flush()
        gc.freeze()  # Or a worker's first collection would copy every page of the imports.
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._bell, warn_on_full_buffer=False)
        self._watched = select.poll()
        for fd in (self._control.fileno(), self._guardian, self._alarm):
            self._watched.register(fd, select.POLLIN)
        while True:
            ready = {fd for fd, _ in self._watched.poll()}
            if self._guardian in ready:
                return
            for pid, report in self._reports.items():
                if report.fileno() in ready:  # The pool has hung up.
                    self._watched.unregister(report)
                    tree.kill_child(pid)
            if self._alarm in ready:
                os.read(self._alarm, 2**16)
                self._reap()
            if self._control.fileno() in ready:
                _, fds, _, _ = socket.recv_fds(self._control, 1, 3)
                if not fds:
                    return
                self._fork(*fds)

    def _fork(self, channel: int, output: int, report_fd: int) -> None:
        report = socket.socket(fileno=report_fd)
        try:
            pid = os.fork()
        except OSError:  # Out of memory or processes, which is no fault of the task's.
            with report, suppress(OSError):
                report.send(EXITED.pack(-signal.SIGKILL, 0))
        else:
            if pid == 0:
                self._become_worker(channel, output, report)
            self._reports[pid] = report
            self._watched.register(report, select.POLLHUP)
            pidfd = os.pidfd_open(pid)
            with suppress(OSError):
                socket.send_fds(report, [STARTED.pack(pid)], [pidfd])
            os.close(pidfd)
        os.close(channel)
        os.close(output)

    def _become_worker(self, channel: int, output: int, report: socket.socket) -> NoReturn:
        signal.set_wakeup_fd(-1)
        for each in (report, self._control, *self._reports.values()):
            each.close()
        for fd in (self._guardian, self._alarm, self._bell):
            os.close(fd)
        child.work(channel, output)

    def _reap(self) -> None:
        ended = []
        with suppress(ChildProcessError):
            while (waited := os.wait4(-1, os.WNOHANG))[0]:
                pid, status, usage = waited
                if report := self._reports.pop(pid, None):
                    code = os.waitstatus_to_exitcode(status)
                    ended.append((report, EXITED.pack(code, usage.ru_utime + usage.ru_stime)))
        # Any other child is what a dead worker left. Its own death brings us back for its children.
        for stray in tree.children(os.getpid()):
            if stray not in self._reports:
                tree.kill_child(stray)
        for report, message in ended:
            with suppress(KeyError):
                self._watched.unregister(report)
            with report, suppress(OSError):
                report.send(message)
