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
        reserve = 0.0 if part == 1 else self.left_s * (1 - part)
        while self.left_s > reserve:
            before = anyio.current_time()
            await anyio.sleep(_TICK_S)
            if not self.share.paused:
                self.left_s -= anyio.current_time() - before
        scope.cancel()
