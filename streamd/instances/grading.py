"""Grades an instance by what the unstreamlined model does with it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from streamd.instances.progress import Outcome
from streamd.instances.settings import Window
from streamd.runs.cap import Cap
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import LOWER_BOUNDS, Runner

_SLOW_ENOUGH = (Outcome.ACCEPTED, Outcome.TOO_HARD, Outcome.CUT_SHORT, Outcome.FAILED)


@dataclass(frozen=True, slots=True)
class Grade:
    outcome: Outcome
    cpu_s: float = 0.0  # Zero if it was never run.
    translate_s: float = 0.0
    detail: str = ""
    by: Pair | None = None
    upset: bool = False  # A rival settled it at once, where the leader did not.

    @property
    def solving_share(self) -> float:
        return max(0.0, 1 - self.translate_s / self.cpu_s) if self.cpu_s else 0.0

    @property
    def is_hollow(self) -> bool:
        """Slow only to translate, which no streamliner can shorten."""
        return self.solving_share < 0.25


def outcome_of(run: Run, window: Window) -> Outcome:
    if run.status is Status.SAT:
        if run.cpu_s < window.lo:
            return Outcome.TOO_EASY
        return Outcome.ACCEPTED if run.cpu_s <= window.hi else Outcome.TOO_HARD
    if run.status in LOWER_BOUNDS:
        if max(run.cpu_s, run.limit_s) < window.hi:
            return Outcome.CUT_SHORT
        return Outcome.TOO_HARD if run.translate_s < run.cpu_s else Outcome.TOO_LARGE
    if run.status is Status.MEMOUT:
        return Outcome.TOO_LARGE
    return Outcome.UNSAT if run.status is Status.UNSAT else Outcome.FAILED


@dataclass(slots=True)
class Panel:
    """The pairs that may become the base, which is not known until there are instances.

    The leader times each instance. If that takes long enough, its rivals get the window's minimum:
    hardness belongs to the solver, and an instance that any of them finds trivial teaches nothing.
    The pair with most such upsets leads, so one that is seldom upset leads for most of the time.
    """

    runner: Runner
    graders: Sequence[Pair]
    seed: int
    _upsets: Counter[Pair | None] = field(default_factory=Counter)

    def note(self, grade: Grade) -> None:
        self._upsets[grade.by] += grade.upset

    async def grade(self, instance: str, window: Window, limit_s: float = math.inf) -> Grade:
        leader, *rivals = sorted(self.graders, key=lambda pair: -self._upsets[pair])
        grade = await self._run(leader, instance, window, min(window.hi, limit_s))
        if window.lo and grade.outcome in _SLOW_ENOUGH:
            for rival in rivals:
                other = await self._run(rival, instance, window, window.lo)
                if other.outcome in (Outcome.TOO_EASY, Outcome.UNSAT):
                    return replace(other, upset=True)
        return grade

    async def _run(self, pair: Pair, instance: str, window: Window, limit_s: float) -> Grade:
        run = await self.runner.run(RunKey(pair, instance, self.seed), Cap(limit_s))
        return Grade(outcome_of(run, window), run.cpu_s, run.translate_s, run.detail, pair)
