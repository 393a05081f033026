"""From an engine's assignments to checked solutions, and then to a job's answer."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from streamd.essence import core
from streamd.essence.instance import Instance
from streamd.essence.solutions import (
    Assignment,
    format_solution,
    read_solution,
    solution_cost,
    solution_json,
    violation,
)
from streamd.essence.source import Source
from streamd.toolchains.protocol import Answer, Job, Meter, Solution, Verdict


class WrongSolution(Exception):
    """An engine's solution is none: a fault in the engine, or in the translation."""


def as_solution(spec: core.Spec, instance: Instance, assignment: Assignment) -> Solution:
    return Solution(
        format_solution(spec, instance, assignment),
        json.dumps(solution_json(spec, instance, assignment)),
        solution_cost(spec, instance, assignment),
    )


@dataclass(slots=True)
class Reporter:
    """No solution leaves a run except through one."""

    job: Job
    meter: Meter
    spec: core.Spec
    instance: Instance
    streamliners: Sequence[core.Expr]
    last: Solution | None = None

    @property
    def best(self) -> Solution | None:
        return self.last or self.job.incumbent

    def values_of(self, solution: Solution) -> Assignment:
        return read_solution(
            self.spec, self.instance, Source("the best solution", solution.essence)
        )

    def report(self, assignment: Assignment) -> None:
        """Hold it against every constraint, and pass it on unless a better one is known."""
        if not (self.spec.objective or self.job.every):
            self.meter.checking()
        if fault := violation(self.spec, self.instance, assignment, self.streamliners):
            raise WrongSolution(fault)
        solution = as_solution(self.spec, self.instance, assignment)
        if not (solution.cost and self.best) or solution.cost < self.best.cost:
            self.last = solution
            self.meter.found(solution)

    def answer(self, *, proved: bool) -> Answer:
        """`proved` says that no solution, or no better one, is left under the streamliners."""
        if self.last is None:
            return Answer(Verdict.UNSAT if proved else Verdict.UNKNOWN)
        one_is_enough = not (self.last.cost or self.job.every)
        return Answer(
            Verdict.SAT if proved or one_is_enough else Verdict.UNKNOWN, self.last.essence
        )
