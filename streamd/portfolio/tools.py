"""The toolchain that a portfolio runs on.

A portfolio may come from a stranger, and a declared solver is a command line. So one is run only
if this user trained with it, or declares it again.
"""

import hashlib
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from streamd.errors import InputError
from streamd.portfolio.records import Portfolio
from streamd.solvers.declaration import DeclaredSolver
from streamd.toolchains.protocol import Toolchain
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings


def toolchain_for(
    portfolio: Portfolio, declared: Sequence[DeclaredSolver], cache: Path, scratch: Path
) -> Toolchain:
    own = {solver.name for solver in declared}
    remembered = [solver for solver in _programs(portfolio) if solver.name not in own]
    for solver in remembered:
        if not os.path.exists(_approval(solver)):
            raise InputError(
                f"the portfolio's solver {solver.name!r} would run "
                f"{shlex.join(solver.command) or solver.msc!r}, which you have not trained with "
                "here; if you trust it, declare it under [[flatzinc]] in a file given by --config"
            )
    settings = ToolchainSettings(flatzinc=(*declared, *remembered), cache=cache, scratch=scratch)
    return make_toolchain(portfolio.toolchain, settings)


def remember_programs(portfolio: Portfolio) -> None:
    """A user with no home to write in, such as a service's, will need --config."""
    for solver in _programs(portfolio):
        with suppress(OSError):
            _approval(solver).parent.mkdir(parents=True, exist_ok=True)
            _approval(solver).write_text(f"{solver}\n")


def user_folder(variable: str, default: str) -> Path:
    """streamd's part of an XDG base directory."""
    return Path(os.environ.get(variable) or os.path.expanduser(default), "streamd")


def _programs(portfolio: Portfolio) -> Iterator[DeclaredSolver]:
    declared = {solver.name: solver for solver in portfolio.declared_solvers}
    for name in portfolio.solvers:
        if name in declared:
            yield declared[name]
        elif name.endswith(".msc"):
            yield DeclaredSolver(name, msc=os.path.abspath(name))


def _approval(solver: DeclaredSolver) -> Path:
    name = hashlib.sha256(repr((solver.command, solver.msc)).encode()).hexdigest()
    return user_folder("XDG_STATE_HOME", "~/.local/state") / "solvers" / name
