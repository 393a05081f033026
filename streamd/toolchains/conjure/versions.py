"""Each tool's own account of its version."""

import re
from collections.abc import Sequence
from pathlib import Path

from streamd.solvers.registry import find_solver
from streamd.toolchains.conjure.backends import backend_named
from streamd.toolchains.conjure.programs import locate, run

# The flag that makes a tool print its version, and what stands before the number.
_TOOLS = {
    "conjure": ("--version", "Conjure v"),
    "java": ("-version", 'version "'),
    "savilerow": ("-help", "Savile Row "),
    "minion": ("-help", "Minion Version "),
}


def tool_versions(solvers: Sequence[str], folder: Path) -> dict[str, str]:
    for program in (*(backend_named(name).program for name in solvers), *_TOOLS):
        locate(program)
    versions = {}
    for program, (flag, prefix) in _TOOLS.items():
        report = run(program, [flag], folder)
        if not (match := re.search(prefix + r"(\d[\w.]*)", report.output)):
            raise report.failure(f"{program} is on PATH, but does not say its version")
        versions[program] = match[1]
    return versions | {s: _solver_version(s, folder) for s in solvers if s not in versions}


def _solver_version(name: str, folder: Path) -> str:
    if name in ("chuffed", "gecode"):  # Neither has a flag for it.
        return find_solver(name).version()
    report = run(backend_named(name).program, ["--version"], folder)
    match = re.search(r"\d+(\.\d+)+|\w+\d{4}", report.output)  # CaDiCaL may say "sc2021".
    return match[0] if match and not report.status else "unknown"
