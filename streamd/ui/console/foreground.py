"""The console for work that goes on in this very process."""

import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from functools import partial

import anyio

from streamd.runs.pool import Pool
from streamd.service import control, logs
from streamd.service.desk import Desk, report
from streamd.service.failures import ungrouped
from streamd.service.lock import StateFolder
from streamd.service.messages import Report
from streamd.service.progress import Progress
from streamd.service.training import Training
from streamd.ui.console import terminal
from streamd.ui.console.session import Link, watch

_REFRESH_S = 0.25


@asynccontextmanager
async def watched(folder: StateFolder, pool: Pool, training: Training) -> AsyncIterator[None]:
    """Serve the folder's socket, as a daemon would, and attach to it if there is a terminal."""
    desk = Desk(pool)
    desk.live[training.name] = training
    with control.listening(folder.socket) as listener:
        async with (
            _alongside(partial(control.serve_clients, listener, desk.answer)),
            _console(Link.to(folder.socket), report(pool, desk.searches())),
        ):
            yield


@asynccontextmanager
async def shown(pool: Pool, snapshot: Callable[[], Progress]) -> AsyncIterator[None]:
    """Show work that has no state folder, if there is a terminal."""
    latest = report(pool, [snapshot()])

    async def refresh() -> None:
        nonlocal latest
        while True:
            await anyio.sleep(_REFRESH_S)
            latest = report(pool, [snapshot()])

    async with _alongside(refresh), _console(Link(lambda: latest), latest):
        yield


@asynccontextmanager
async def _console(link: Link, first: Report) -> AsyncIterator[None]:
    """It has a thread of its own, so a terminal that stops taking output stops only the view."""
    if not terminal.is_available():
        yield
        return
    stop = threading.Event()

    def view() -> None:
        with suppress(OSError), logs.held_back():  # The terminal may hang up.
            watch(link, first, stop=stop)

    thread = threading.Thread(target=view, name="console", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        with anyio.CancelScope(shield=True):
            await anyio.to_thread.run_sync(thread.join)


@asynccontextmanager
async def _alongside(task: Callable[[], Coroutine[None, None, None]]) -> AsyncIterator[None]:
    """Run a task for the length of the block, and no longer."""
    with ungrouped():
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(task)
            yield
            tasks.cancel_scope.cancel()
