"""The pool's end of a fork server: starts it, asks it for workers, and restarts it."""

import os
import pickle
import resource
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

import anyio

from streamd.errors import ToolError
from streamd.runs.wire import PRELOAD_BYTES

Preload = Callable[[], object]

_ENVIRONMENT = {
    # A run has one core, and a process with threads cannot safely fork.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # The same seed should give the same run after a restart.
    "PYTHONHASHSEED": "0",
}
_START = (
    "import sys; control, owner, *sys.path[:] = sys.argv[1:]; "
    "from streamd.runs.server import main; main(int(control), int(owner))"
)
_SHUTDOWN_S = 2.0


class ForkServer:
    def __init__(self, preloads: Sequence[Preload]) -> None:
        self.generation = 0  # How many times it has been restarted.
        self._preloads = _fitting(preloads)
        self._guardians: list[subprocess.Popen[bytes]] = []
        self._closed = False
        _allow_many_files()
        self._control: socket.socket | None = self._launch()

    async def fork(self, *fds: int) -> int:
        """Ask for a worker that has these descriptors; gives the generation that was asked."""
        while not self._closed:
            self._control = self._control or self._launch()
            try:
                socket.send_fds(self._control, [b"f"], fds)
                return self.generation
            except ConnectionError:
                self.retire(self.generation)
            except BlockingIOError:
                pass
            await anyio.sleep(0.01)
        raise ToolError("the pool has been closed")

    def retire(self, generation: int) -> None:
        """Hang up on a server. Each worker of a dead one reports it, some after the restart."""
        if generation == self.generation and self._control:
            self.generation += 1
            self._control.shutdown(socket.SHUT_RDWR)
            self._control.close()
            self._control = None

    async def aclose(self) -> None:
        """A guardian ends last, so after this nothing that the server started is alive."""
        self._closed = True
        self.retire(self.generation)
        with anyio.move_on_after(_SHUTDOWN_S):
            for guardian in self._guardians:
                if guardian.poll() is None:
                    with open(os.pidfd_open(guardian.pid), "rb", buffering=0) as pidfd:
                        await anyio.wait_readable(pidfd)
                    guardian.wait()

    def _launch(self) -> socket.socket:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        ours.send(self._preloads)
        ours.setblocking(False)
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
        except OSError as error:
            ours.close()
            raise ToolError(f"cannot start a fork server: {error}") from None
        self._guardians = [each for each in (*self._guardians, guardian) if each.poll() is None]
        return ours


def _fitting(preloads: Sequence[Preload]) -> bytes:
    """They only save time, so those that do not fit in one message are left out."""
    message = pickle.dumps([pickle.dumps(preload) for preload in preloads])
    return message if len(message) <= PRELOAD_BYTES else _fitting(preloads[:-1])


def _allow_many_files() -> None:
    """Each worker takes four descriptors, and the usual soft limit is 1024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2**14)), hard))
