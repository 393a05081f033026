"""What was run, and how it ended."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    SAT = "sat"
    UNSAT = "unsat"
    CAPPED = "capped"  # Stopped by a limit below the cut-off: a lower bound on its time.
    TIMEOUT = "timeout"  # Stopped by the search's cut-off.
    MEMOUT = "memout"
    ERROR = "error"  # Crashed, or gave no verdict.
    STALLED = "stalled"  # Stopped using CPU without ending.
    FLOODED = "flooded"  # Wrote more output than any verdict needs.
    WRONG = "wrong"  # Its solution failed the check.


@dataclass(frozen=True, slots=True, order=True)
class Pair:
    """A combination of streamliners under one model and solver. With none, the plain spec."""

    streamliners: tuple[str, ...]  # Ids, sorted.
    model: str
    solver: str


@dataclass(frozen=True, slots=True, order=True)
class RunKey:
    pair: Pair
    instance: str
    seed: int


@dataclass(frozen=True, slots=True)
class Run:
    key: RunKey
    status: Status
    cpu_s: float  # The score: the process tree's CPU time, plus the charge for cached translation.
    limit_s: float  # The limit in force when it ended.
    translate_s: float = 0.0  # The part of `cpu_s` before the solver started.
    charged_s: float = 0.0  # The part of `cpu_s` that was not spent: a cache's charge, or refund.
    wall_s: float = 0.0
    detail: str = ""  # The cause of a failure.
