"""Grades an instance by what the unstreamlined model does with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from streamd.instances.progress import Outcome
from streamd.instances.settings import Window
from streamd.runs.cap import Cap
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import LOWER_BOUNDS, Runner


@dataclass(frozen=True, slots=True)
class Grade:
    outcome: Outcome
    cpu_s: float = 0.0  # Zero if it was never run.
    translate_s: float = 0.0
    detail: str = ""

    @property
    def solving_share(self) -> float:
        return max(0.0, 1 - self.translate_s / self.cpu_s) if self.cpu_s else 0.0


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


async def grade(
    runner: Runner,
    graders: Sequence[Pair],
    instance: str,
    seed: int,
    window: Window,
    limit_s: float = math.inf,
) -> Grade:
    """The first grader has to be in the window, and no other may beat the window's minimum.

    Any of them may become the base, and hardness belongs to the solver: an instance that one of
    them finds trivial teaches nothing.
    """
    first, *rivals = graders
    run = await runner.run(RunKey(first, instance, seed), Cap(min(window.hi, limit_s)))
    if outcome_of(run, window) is Outcome.ACCEPTED and window.lo:
        for rival in rivals:
            other = await runner.run(RunKey(rival, instance, seed), Cap(window.lo))
            if outcome_of(other, window) is Outcome.TOO_EASY:
                run = other
                break
    return Grade(outcome_of(run, window), run.cpu_s, run.translate_s, run.detail)
