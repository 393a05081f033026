"""What the search, the planner and the commands need from a toolchain.

A toolchain is a small picklable object. Its methods block and may take minutes, so the daemon
calls them only inside pool workers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, TypeAlias

from streamd.essence.source import Source
from streamd.streamliners.candidate import Streamliner

# An objective's parts, compared in order. Lower is better, so a maximised one is negated.
Cost: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Model:
    """One way to refine a specification. The search pairs it with a solver."""

    name: str  # Stable, and enough for the toolchain to make the same model again.
    heuristic: str  # The first row of the paper's Table 2 that gives it.
    description: str = ""


@dataclass(frozen=True, slots=True)
class Solution:
    """A solution that the evaluator has checked against the specification and the streamliners."""

    essence: str  # Lettings, one a line.
    json: str  # The same in Conjure's JSON form, on one line.
    cost: Cost = ()  # Empty if there is no objective.


@dataclass(frozen=True, slots=True)
class Job:
    spec: Source
    param: Source | None
    streamliners: tuple[Streamliner, ...]
    model: str
    solver: str  # An engine's name.
    seed: int = 0
    every: bool = False  # Every solution of a satisfaction problem, rather than the first.
    incumbent: Solution | None = None  # Only a better solution is wanted; this one is a hint.
    thorough: bool = False  # If a symmetry's model covers only part of it, go on to the rest.


class Verdict(StrEnum):
    """How a job ended, under its own streamliners."""

    SAT = "sat"  # With an objective the last solution is optimal; with `every`, none is left.
    UNSAT = "unsat"  # There is no solution, or none better than the job's incumbent.
    WRONG = "wrong"  # The solver's solution failed the check.
    UNFIT = "unfit"  # The engine cannot take the model, or a symmetry does not fit the instance.
    UNKNOWN = "unknown"  # It searched all that it covers, which proves nothing.


@dataclass(frozen=True, slots=True)
class Answer:
    verdict: Verdict
    solution: str | None = None  # The last one found, as Essence lettings.
    detail: str = ""  # Why a solution is wrong, or a job unfit.


class Meter(Protocol):
    """How a run tells the pool, which holds the clock, what it has done so far."""

    def charge(self, seconds: float) -> None:
        """Add the cost of cached work to the run's score."""

    def translated(self) -> None:
        """Mark the end of translation and the start of solving."""

    def checking(self) -> None:
        """Say that only the check of a solution is left before the job is answered."""

    def found(self, solution: Solution) -> None:
        """Report a solution at once, so that it outlives a run that is stopped."""

    def bounded(self, cost: Cost) -> None:
        """Report that no solution of this job costs less."""


class Unmetered:
    """The meter of work that no run pays for."""

    def charge(self, seconds: float) -> None:
        pass

    def translated(self) -> None:
        pass

    def checking(self) -> None:
        pass

    def found(self, solution: Solution) -> None:
        pass

    def bounded(self, cost: Cost) -> None:
        pass


class Toolchain(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def default_solvers(self) -> tuple[str, ...]: ...

    @property
    def has_ready_models(self) -> bool:
        """Whether its models are the same under any streamliners, and need no preparing."""

    def versions(self, solvers: Sequence[str]) -> dict[str, str]:
        """The version of each tool that these solvers need; a missing one is an error."""

    def preload(self, solvers: Sequence[str]) -> None:
        """Import what runs will need, in the server that they are forked from."""

    def streamliners(self, spec: Source) -> list[Streamliner]: ...

    def models(self, spec: Source, streamliners: Sequence[Streamliner], count: int) -> list[Model]:
        """At most `count` distinct models, best rank first; a longer list extends a shorter one."""

    def prepare(self, job: Job) -> None:
        """Do and cache the work that a class needs once per model, which no run is charged for."""

    def translate(self, job: Job) -> None:
        """Translate the job's instance under its model, and cache that for the runs to come."""

    def sweep(
        self, spec: Source, param: Source | None, favoured: Sequence[Streamliner] = ()
    ) -> list[Streamliner]:
        """The symmetries that are worth a try on an instance: the favoured and the likeliest."""

    def solve(self, job: Job, meter: Meter) -> Answer:
        """Run until there is a verdict; the pool enforces the limits. A failure is an exception.

        Each solution goes to `meter.found`, the last one too.
        """

    def features(self, spec: Source, param: Source | None) -> dict[str, float]:
        """The 95 FlatZinc features of the default model."""
