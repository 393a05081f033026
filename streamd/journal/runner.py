"""Runs on real solvers, each done once and committed before anything acts on it."""

import math

from streamd.journal.journal import Journal
from streamd.runs.cap import Cap
from streamd.runs.pool import Share
from streamd.runs.record import Run, RunKey
from streamd.toolchains.protocol import Toolchain


class JournalledRunner:
    """The `Runner` of a real search.

    The spec, and a key's instance and streamliners, have to be in the journal before it is run.
    """

    def __init__(
        self, journal: Journal, share: Share, toolchain: Toolchain, *, cutoff: float = math.inf
    ) -> None:
        self.cutoff = cutoff  # No run gets more, and one stopped here is a timeout. May be changed.
        self.set_aside: dict[str, str] = {}  # Each solver that always fails, and the message.
        self.started = 0  # Runs that took a process.
        self.reused = 0  # Runs that the journal answered.

    @property
    def blocked(self) -> str | None:
        """A message for the user, while runs are waiting for disk space."""
        raise NotImplementedError

    async def run(self, key: RunKey, cap: Cap) -> Run:
        raise NotImplementedError
