"""Tries each solver and toolchain on a tiny problem, in the pool, as a search would run it."""

import shutil
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import TypeVar

from streamd.errors import StreamdError
from streamd.essence.source import Source
from streamd.runs.cap import Cap
from streamd.runs.pool import Pool, Share, unmetered
from streamd.service.checkup import Finding, Health
from streamd.solvers.registry import BUNDLED, find_solver, solver_names
from streamd.toolchains.conjure.backends import BACKENDS
from streamd.toolchains.protocol import Job, Toolchain, Verdict
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings
from streamd.units import format_duration

T = TypeVar("T")

_SPEC = Source(
    "trial.essence",
    "given goal : int\n"
    "find x : matrix indexed by [int(1..4)] of int(1..5)\n"
    "such that allDiff(x), sum(x) = goal\n",
)
# Four different numbers from 1 to 5 add up to between 10 and 14.
_CASES = {Verdict.SAT: 12, Verdict.UNSAT: 15}
_LIMIT_S = 60.0


async def try_tools(settings: ToolchainSettings) -> AsyncIterator[Finding]:
    builtin, conjure = (make_toolchain(name, settings) for name in ("builtin", "conjure"))
    needed = {*BUNDLED, *(solver.name for solver in settings.flatzinc)}
    async with Pool() as pool:
        share = pool.share()
        for solver in solver_names(settings.flatzinc):
            try:
                find_solver(solver, settings.flatzinc)
            except StreamdError as error:
                yield Finding(
                    solver, Health.FAULT if solver in needed else Health.ABSENT, str(error)
                )
            else:
                yield await _try(share, builtin, solver, solver)
        if not shutil.which("conjure"):
            yield Finding(
                "conjure", Health.ABSENT, "not on PATH; only --toolchain conjure needs it"
            )
            return
        installed = [name for name, backend in BACKENDS.items() if shutil.which(backend.program)]
        for solver in installed or conjure.default_solvers:
            yield await _try(share, conjure, solver, f"conjure/{solver}")


async def _try(share: Share, toolchain: Toolchain, solver: str, subject: str) -> Finding:
    try:
        versions = await _within_limit(share, partial(toolchain.versions, [solver]))
        found = ", ".join(f"{tool} {version}" for tool, version in versions.items())
        models = await _within_limit(share, partial(toolchain.models, _SPEC, (), 1))
        spent_s = 0.0
        for expected, goal in _CASES.items():
            param = Source("trial.param", f"letting goal be {goal}")
            job = Job(_SPEC, param, (), models[0].name, solver)
            await _within_limit(share, partial(toolchain.prepare, job))
            outcome = await share.run(partial(toolchain.solve, job), Cap(_LIMIT_S))
            answer = outcome.unwrap("the trial")
            if answer.verdict is not expected:
                cause = answer.detail or f"it says {answer.verdict} of a problem that is {expected}"
                return Finding(subject, Health.FAULT, f"{found}; a wrong answer: {cause}")
            spent_s += outcome.cpu_s
    except StreamdError as error:
        return Finding(subject, Health.FAULT, str(error))
    return Finding(subject, Health.OK, f"{found}; sat and unsat in {format_duration(spent_s)}")


async def _within_limit(share: Share, step: Callable[[], T]) -> T:
    return (await share.run(unmetered(step), Cap(_LIMIT_S))).unwrap("the trial")
