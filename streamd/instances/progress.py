"""How each graded instance came out, and how far the instance stage has got."""

from dataclasses import dataclass, field
from enum import StrEnum


class Outcome(StrEnum):
    ACCEPTED = "accepted"
    TOO_EASY = "too easy"
    TOO_HARD = "too hard"
    UNSAT = "unsat"
    TOO_LARGE = "too large"
    FAILED = "failed"  # The solver crashed, stalled or gave a wrong solution.
    INVALID = "invalid"  # No values near the chosen settings meet the `where` clauses.
    DUPLICATE = "duplicate"


@dataclass(frozen=True, slots=True)
class InstanceProgress:
    wanted: int
    min_time: float
    max_time: float
    outcomes: dict[str, int] = field(default_factory=dict)  # Counts, by `Outcome`.
    cpu_s: float = 0.0

    @property
    def accepted(self) -> int:
        return self.outcomes.get(Outcome.ACCEPTED, 0)
