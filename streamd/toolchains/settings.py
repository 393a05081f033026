"""What a toolchain is made from."""

from dataclasses import dataclass, field
from pathlib import Path

from streamd.solvers.declaration import DeclaredSolver
from streamd.streamliners.rules import Rules


@dataclass(frozen=True, slots=True)
class ToolchainSettings:
    # These two say what is solved, and belong in a config and a portfolio.
    rules: Rules = field(default_factory=Rules)
    flatzinc: tuple[DeclaredSolver, ...] = ()

    # These belong to the machine.
    cache: Path | None = None  # Where work is kept between runs; None keeps nothing.
    cache_bytes: int = 2 * 2**30
    scratch: Path | None = None  # Where outside tools may write; None is the system's folder.
