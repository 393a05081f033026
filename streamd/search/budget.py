"""How a budget is divided, so that two minutes and four days both get past the base."""

import math
from dataclasses import dataclass

PAPER_CUTOFF_S = 300.0
BASE_SHARE = 0.25
FINAL_SHARE = 0.1  # For the last races, the members' runs on other instances, and features.


@dataclass(frozen=True, slots=True)
class Budget:
    wall_s: float
    cores: int
    extended_at_s: float = 0.0  # How much was spent when the search last finished.

    @property
    def cpu_s(self) -> float:
        return self.wall_s * self.cores

    @property
    def cutoff_s(self) -> float:
        """More CPU time buys both longer runs and more of them, in equal measure."""
        return min(max(math.sqrt(self.cpu_s) / 10, 1.0), PAPER_CUTOFF_S)

    @property
    def longest_cutoff_s(self) -> float:
        """For instances that turn out to need it; any longer leaves too few runs for a search."""
        return min(self.cpu_s / 20, PAPER_CUTOFF_S)

    @property
    def base_s(self) -> float:
        return BASE_SHARE * self.wall_s

    @property
    def pass_s(self) -> float:
        """The base's CPU time on the training set, which is about what a good node costs."""
        return self.cpu_s / 50

    @property
    def closes_s(self) -> float:
        """When no more nodes start."""
        return self.wall_s - FINAL_SHARE * max(0.0, self.wall_s - self.extended_at_s)

    @property
    def search_ends_s(self) -> float:
        """When those still in flight are given up."""
        return (self.closes_s + self.wall_s) / 2

    def round_s(self, rounds: int) -> float:
        return (1 - BASE_SHARE - FINAL_SHARE) * self.wall_s / rounds
