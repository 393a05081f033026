"""Follows the reports of `solve`'s children to an answer, and prints it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

import click

from streamd.errors import Exit, StreamdError, ToolError
from streamd.essence.core import Objective
from streamd.ui.problem import note
from streamd.ui.solving_children import Ended, Report, Solution


def print_solution(text: str, number: int = 1, *, as_json: bool) -> None:
    try:
        click.echo(text if as_json else f"$ Solution: {number:06}\n{text}")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or the flush at exit would fail too.
        if isinstance(error, BrokenPipeError):  # The reader has had enough, as `head` does.
            raise click.exceptions.Exit(Exit.DONE) from None
        raise ToolError(f"cannot write the solution: {error.strerror}") from None


@dataclass(slots=True)
class Listener:
    objective: Objective | None
    every: bool
    as_json: bool
    streamlined: bool
    best: Solution | None = None
    printed: int = 0

    def follow(self, reports: Iterable[tuple[str, Report]], racers: int) -> Exit:
        try:
            settled = self._until_settled(reports, racers)
        except (KeyboardInterrupt, StreamdError):
            if self.best:
                self._conclude("the search was cut short", proved=False)
            raise
        if self.best is None:
            return self._without_solution(settled)
        self._conclude("the time limit came first", proved=settled)
        return Exit.DONE if settled or self.objective else Exit.LIMIT

    def _until_settled(self, reports: Iterable[tuple[str, Report]], racers: int) -> bool:
        costs = {}  # Of each solver's last solution.
        for solver, report in reports:
            match report:
                case Solution():
                    costs[solver] = report.cost
                    self._take(report)
                    if not (self.every or self.objective):
                        return True
                case Ended(settled=True):
                    if self.best and costs.get(solver) != self.best.cost:
                        raise ToolError(f"{solver} ruled out a solution that another solver found")
                    return True
                case StreamdError():
                    racers -= 1
                    if not racers:
                        raise report
                    note(f"going on without {solver}: {report}")
        return False

    def _take(self, solution: Solution) -> None:
        if self.objective and self.best and solution.cost >= self.best.cost:
            return
        self.best = solution
        if self.every:
            self._print(solution)

    def _print(self, solution: Solution) -> None:
        self.printed += 1
        print_solution(solution.text, self.printed, as_json=self.as_json)

    def _conclude(self, cause: str, *, proved: bool) -> None:
        assert self.best
        if not self.printed:
            self._print(self.best)
        scope = " under these streamliners" if self.streamlined else ""
        if self.objective:
            value = self.best.cost if self.objective.minimising else -self.best.cost
            claim = f"optimal{scope}" if proved else f"the best so far, but unproved: {cause}"
            note(f"objective {value} is {claim}")
        elif self.every:
            count = f"{self.printed:,} solution{'s' * (self.printed != 1)}{scope}"
            note(count if proved else f"{count}, and there may be more: {cause}")

    def _without_solution(self, settled: bool) -> Exit:
        if not settled:
            note("the time limit came before an answer")
            return Exit.LIMIT
        if self.streamlined:
            note("no solution under these streamliners; without them there may be one")
        else:
            note("no solution")
        return Exit.NO_SOLUTION
