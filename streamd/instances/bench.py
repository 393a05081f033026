"""What the instance stage works with."""

from dataclasses import dataclass

import structlog
from structlog.typing import FilteringBoundLogger

from streamd.essence.source import Source
from streamd.journal.journal import Journal
from streamd.runs.pool import Share
from streamd.runs.record import Pair
from streamd.runs.runner import Runner
from streamd.toolchains.protocol import Toolchain


@dataclass(frozen=True, slots=True)
class Bench:
    spec: Source
    toolchain: Toolchain
    share: Share
    runner: Runner  # With no cut-off below the windows.
    journal: Journal
    graders: tuple[Pair, ...]  # Unstreamlined; see `grading.grade`.
    seed: int = 0

    @property
    def log(self) -> FilteringBoundLogger:
        log: FilteringBoundLogger = structlog.get_logger()
        return log.bind(search=self.share.name)
