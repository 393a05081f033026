"""The wall time left for the instance stage, which stands still while its search is paused."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import anyio
from anyio.abc import TaskGroup

from streamd.runs.pool import Share

_TICK_S = 0.1


@dataclass(slots=True)
class Countdown:
    share: Share
    left_s: float

    @asynccontextmanager
    async def tasks(self, part: float = 1.0) -> AsyncIterator[TaskGroup]:
        """A task group that is cancelled once it has used that part of what is left."""
        async with anyio.create_task_group() as timer:
            timer.start_soon(self._run_down, part, timer.cancel_scope)
            async with anyio.create_task_group() as tasks:
                yield tasks
            timer.cancel_scope.cancel()

    async def _run_down(self, part: float, scope: anyio.CancelScope) -> None:
        mine = self.left_s * part
        while mine > 0:
            before = anyio.current_time()
            await anyio.sleep(_TICK_S)
            if not self.share.paused:
                elapsed = anyio.current_time() - before
                mine, self.left_s = mine - elapsed, self.left_s - elapsed
        scope.cancel()
