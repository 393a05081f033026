"""Answers clients about the searches in this process. `run` has a desk, as the daemon has."""

import os
from collections.abc import Iterable

from streamd.errors import InputError
from streamd.runs.pool import Activity, Pool
from streamd.service import logs
from streamd.service.control import Call
from streamd.service.messages import (
    Cancel,
    Core,
    Done,
    Pause,
    Reply,
    Report,
    Resume,
    Status,
    Submit,
)
from streamd.service.progress import Progress
from streamd.service.training import Training


class Desk:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.live: dict[str, Training] = {}
        self.idle: dict[str, Progress] = {}  # How each of the others was last seen.

    def searches(self) -> list[Progress]:
        latest = self.idle | {name: training.snapshot() for name, training in self.live.items()}
        return [latest[name] for name in sorted(latest)]

    async def answer(self, call: Call) -> Reply:
        match call.request:
            case Status():
                return report(self.pool, self.searches())
            case Submit():
                return Done(await self.submit(call))
            case Pause(search=name):
                return Done(await self.pause(name))
            case Resume(search=name):
                return Done(await self.resume(name))
            case Cancel(search=name):
                return Done(await self.cancel(name))

    async def submit(self, call: Call) -> str:
        raise InputError(
            f"this folder is held by `streamd run` with pid {os.getpid()}, which takes no other "
            "search; use `streamd serve`, or another --state"
        )

    async def pause(self, name: str) -> str:
        self._training(name).pause()
        return f"{name} is paused"

    async def resume(self, name: str) -> str:
        self._training(name).resume()
        return f"{name} is running"

    async def cancel(self, name: str) -> str:
        self._training(name).finish()
        return f"{name} is stopping; it keeps its runs, and writes its best portfolio so far"

    def _training(self, name: str) -> Training:
        if name in self.live:
            return self.live[name]
        if name in self.idle:
            raise InputError(f"{name} is not in progress; its state is {self.idle[name].state}")
        known = ", ".join(sorted({*self.live, *self.idle})) or "none"
        raise InputError(f"there is no search named {name!r}; the searches are: {known}")


def report(pool: Pool, searches: Iterable[Progress]) -> Report:
    busy = tuple(map(_core, pool.activities()))
    return Report(os.getpid(), pool.cores, busy, tuple(searches), tuple(logs.recent()))


def _core(activity: Activity) -> Core:
    key = activity.key
    return Core(
        core=activity.core,
        search=activity.share,
        label=activity.label,
        cpu_s=activity.cpu_s,
        limit_s=activity.limit_s,
        memory=activity.memory,
        solving=activity.solving,
        streamliners=key.pair.streamliners if key else (),
        model=key.pair.model if key else "",
        solver=key.pair.solver if key else "",
        instance=key.instance if key else "",
    )
