"""A job whose limit counts only the CPU time that it really spends.

Training charges a run for cached work, so that scores compare. A user who waits for an answer pays
for that work once.
"""

from dataclasses import dataclass

from streamd.toolchains.protocol import Answer, Cost, Job, Meter, Solution, Toolchain

_CHECK_S = 60.0  # By how much the check of an answer may overrun the limit.


def solve_uncharged(toolchain: Toolchain, job: Job, meter: Meter) -> Answer:
    return toolchain.solve(job, _Uncharged(meter))


@dataclass(frozen=True, slots=True)
class _Uncharged:
    meter: Meter

    def charge(self, seconds: float) -> None:
        pass

    def translated(self) -> None:
        self.meter.translated()

    def checking(self) -> None:
        """To freeze the run now would only keep the answer waiting."""
        self.meter.charge(-_CHECK_S)

    def found(self, solution: Solution) -> None:
        self.meter.found(solution)

    def bounded(self, cost: Cost) -> None:
        self.meter.bounded(cost)
