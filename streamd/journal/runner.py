"""Runs on real solvers, each done once and committed before anything acts on it."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import anyio
import anyio.lowlevel
import structlog

from streamd.errors import TooLargeError
from streamd.journal.journal import Journal
from streamd.journal.writer import RETRY_S
from streamd.runs.cap import Cap
from streamd.runs.outcome import Ending, Outcome
from streamd.runs.pool import Share, Task, unmetered
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import FAULTS, VERDICTS, stopped_at, under
from streamd.runs.worker import one_line
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.protocol import Answer, Job, Toolchain

T = TypeVar("T")

# A solver that has never given a verdict is set aside after this many faults in a row.
PATIENCE = 8

_STATUSES = {
    Ending.MEMOUT: Status.MEMOUT,
    Ending.STALLED: Status.STALLED,
    Ending.FLOODED: Status.FLOODED,
}

log = structlog.get_logger()


class JournalledRunner:
    """The `Runner` of a real search.

    The spec, and a key's instance and streamliners, have to be in the journal before it is run.
    """

    def __init__(
        self, journal: Journal, share: Share, toolchain: Toolchain, *, cutoff: float = math.inf
    ) -> None:
        self.cutoff = cutoff  # No run gets more, and one stopped here is a timeout. May be changed.
        self.set_aside: dict[str, str] = {}  # Each solver that always fails, and the message.
        self.started = 0  # Runs that took a process.
        self.reused = 0  # Runs that the journal answered.
        self._journal = journal
        self._share = share
        self._toolchain = toolchain
        self._streamliners: dict[str, Streamliner] = {}
        self._prepared: set[tuple[tuple[str, ...], str]] = set()
        self._turns: WeakValueDictionary[object, anyio.Lock] = WeakValueDictionary()
        self._faults: Counter[str] = Counter()
        self._tried: set[RunKey] = set()
        self._waiting_for_space: list[str] = []

    @property
    def blocked(self) -> str | None:
        """A message for the user, while runs are waiting for disk space."""
        return self._journal.blocked or next(iter(self._waiting_for_space), None)

    async def run(self, key: RunKey, cap: Cap) -> Run:
        # Rivals that the journal can answer go first, and may lower the cap.
        await anyio.lowlevel.checkpoint()
        cutoff = self.cutoff
        async with self._turn(key):
            known = self._known(key)
            if answer := under(known, cap.seconds, cutoff):
                self.reused += 1
                return answer
            limit = Cap(min(cap.seconds, cutoff))
            with anyio.CancelScope() as scope:

                def follow() -> None:
                    limit.lower(cap.seconds)
                    if under(known, cap.seconds, cutoff):
                        scope.cancel()

                cap.on_lower.append(follow)
                try:
                    known = await self._execute(key, limit, cutoff)
                finally:
                    cap.on_lower.remove(follow)
                if key.pair.solver not in self.set_aside or known.status not in FAULTS:
                    self.started += 1
                    await self._journal.add_runs(known)
                    self._judge(known)
            if scope.cancelled_caught:
                self.reused += 1
            return under(known, limit.seconds, cutoff) or known

    def _turn(self, subject: object) -> anyio.Lock:
        """Identical requests queue, so that the later ones find the first one's result."""
        return self._turns.setdefault(subject, anyio.Lock(fast_acquire=True))

    def _known(self, key: RunKey) -> Run:
        """With no result, all that is known is that a run takes more than no time."""
        run = self._journal.result(key)
        # The faults of a solver that has never worked may since have been mended by its user.
        if run and run.status in FAULTS and key not in self._tried:
            run = run if self._has_worked(key.pair.solver) else None
        return run or Run(key, Status.CAPPED, 0.0, 0.0)

    def _has_worked(self, solver: str) -> bool:
        return not VERDICTS.isdisjoint(self._journal.tallies(solver))

    def _judge(self, run: Run) -> None:
        solver = run.key.pair.solver
        if run.status is Status.WRONG:
            log.error("a solver gave a wrong solution", run=_label(run.key), cause=run.detail)
        if run.status is Status.TIMEOUT:
            self._faults[solver] = 0
        elif run.status in FAULTS and not self._has_worked(solver):
            self._tried.add(run.key)
            self._faults[solver] += 1
            if self._faults[solver] >= PATIENCE and solver not in self.set_aside:
                self.set_aside[solver] = (
                    f"{solver} is set aside, as it failed {PATIENCE} runs in a row and has never "
                    f"given a verdict; the last time, {run.detail}"
                )
                log.error(self.set_aside[solver])

    async def _execute(self, key: RunKey, cap: Cap, cutoff: float) -> Run:
        if message := self.set_aside.get(key.pair.solver):
            return Run(key, Status.ERROR, 0.0, cap.seconds, detail=message)
        job = self._job(key)
        if failure := await self._prepare(job, key.pair):
            uncharged = replace(failure, cpu_s=0.0, translate_s=0.0)
            return _record(key, uncharged, cap.seconds, cutoff)
        outcome = await self._attempt(partial(self._toolchain.solve, job), cap, _label(key), key)
        return _record(key, outcome, cap.seconds, cutoff)

    async def _prepare(self, job: Job, pair: Pair) -> Outcome[Any] | None:
        if self._toolchain.has_ready_models:
            return None
        model = pair.streamliners, pair.model
        async with self._turn(model):
            if model not in self._prepared:
                task = unmetered(self._toolchain.prepare, job)
                outcome = await self._attempt(task, None, f"preparing {pair.model}", None)
                if outcome.ending is not Ending.RETURNED:
                    return outcome
                self._prepared.add(model)
        return None

    async def _attempt(
        self, task: Task[T], cap: Cap | None, label: str, key: RunKey | None
    ) -> Outcome[T]:
        """A full disk is no result: neither the journal's, nor the one that the task writes to."""
        while self._journal.blocked:
            await anyio.sleep(RETRY_S)
        outcome = await self._share.run(task, cap, label=label, key=key)
        if outcome.ending is Ending.DISK_FULL:
            message = f"paused until there is space on the disk: {outcome.detail}"
            if not self.blocked:
                log.error(message)
            self._waiting_for_space.append(message)
            try:
                while outcome.ending is Ending.DISK_FULL:
                    await anyio.sleep(RETRY_S)
                    outcome = await self._share.run(task, cap, label=label, key=key)
            finally:
                self._waiting_for_space.remove(message)
        return outcome

    def _job(self, key: RunKey) -> Job:
        spec, instance = self._journal.spec(), self._journal.instance(key.instance)
        if spec is None or instance is None:
            raise KeyError(f"the journal lacks the spec, or the instance {key.instance}")
        if not all(name in self._streamliners for name in key.pair.streamliners):
            self._streamliners = self._journal.streamliners()
        streamliners = tuple(self._streamliners[name] for name in key.pair.streamliners)
        return Job(spec, instance.param, streamliners, key.pair.model, key.pair.solver, key.seed)


def _record(key: RunKey, outcome: Outcome[Answer], limit: float, cutoff: float) -> Run:
    detail = outcome.detail
    if outcome.value is not None:
        status, detail = Status(outcome.value.verdict), one_line(outcome.value.detail)
    elif outcome.ending is Ending.CAPPED:
        status, detail = stopped_at(limit, cutoff), ""
    elif isinstance(outcome.error, TooLargeError):
        status = Status.MEMOUT
    else:
        status = _STATUSES.get(outcome.ending, Status.ERROR)
    times = outcome.translate_s, outcome.charged_s, outcome.wall_s
    return Run(key, status, outcome.cpu_s, limit, *times, detail)


def _label(key: RunKey) -> str:
    pair = key.pair
    return f"{'+'.join(pair.streamliners) or 'base'} {pair.model} {pair.solver} {key.instance}"
