"""What the search, the planner and the commands need from a toolchain.

A toolchain is a small picklable object. Its methods block and may take minutes, so the daemon
calls them only inside pool workers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from streamd.essence.source import Source
from streamd.streamliners.candidate import Streamliner


@dataclass(frozen=True, slots=True)
class Model:
    """One way to refine a specification. The search pairs it with a solver."""

    name: str  # Stable, and enough for the toolchain to make the same model again.
    heuristic: str  # The first row of the paper's Table 2 that gives it.
    description: str = ""


@dataclass(frozen=True, slots=True)
class Job:
    spec: Source
    param: Source | None
    streamliners: tuple[Streamliner, ...]
    model: str
    solver: str
    seed: int = 0


class Verdict(StrEnum):
    SAT = "sat"  # The solution has been checked against the specification and the streamliners.
    UNSAT = "unsat"
    WRONG = "wrong"  # The solver's solution failed that check.


@dataclass(frozen=True, slots=True)
class Answer:
    verdict: Verdict
    solution: str | None = None  # Essence lettings.
    detail: str = ""  # Why a solution is wrong.


class Meter(Protocol):
    """How a run tells the pool, which holds the clock, what its CPU time went on."""

    def charge(self, seconds: float) -> None:
        """Add the cost of cached work to the run's score."""

    def translated(self) -> None:
        """Mark the end of translation and the start of solving."""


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

    def solve(self, job: Job, meter: Meter) -> Answer:
        """Run until there is a verdict; the pool enforces the limits. A failure is an exception."""

    def features(self, spec: Source, param: Source | None) -> dict[str, float]:
        """The 95 FlatZinc features of the default model."""
