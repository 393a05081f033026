"""All that the search sees of running: "run this, with this cap"."""

from dataclasses import replace
from typing import Protocol

from streamd.runs.cap import Cap
from streamd.runs.record import Run, RunKey, Status

LOWER_BOUNDS = frozenset({Status.CAPPED, Status.TIMEOUT})
VERDICTS = frozenset({Status.SAT, Status.UNSAT})
FAULTS = frozenset({Status.ERROR, Status.STALLED, Status.FLOODED, Status.WRONG})


class Runner(Protocol):
    async def run(self, key: RunKey, cap: Cap) -> Run:
        """The result of a run under `cap`, which may be lowered meanwhile.

        Whether it is run now or was run before makes no difference to the answer: see `under`.
        A cancelled run is stopped, and is not a result.
        """


def stopped_at(limit: float, cutoff: float) -> Status:
    return Status.TIMEOUT if limit >= cutoff else Status.CAPPED


def under(run: Run, limit: float, cutoff: float) -> Run | None:
    """How a finished run would have ended under another limit, or None if it cannot tell.

    A capped run is a lower bound: it answers for a smaller limit, never for a larger one.
    """
    limit = max(0.0, min(limit, cutoff))
    if run.status in LOWER_BOUNDS:
        if max(run.cpu_s, run.limit_s) < limit:
            return None
    elif run.cpu_s <= limit:
        return run
    return replace(
        run,
        status=stopped_at(limit, cutoff),
        cpu_s=limit,
        limit_s=limit,
        translate_s=min(run.translate_s, limit),
        charged_s=min(run.charged_s, limit),
        detail="",
    )
