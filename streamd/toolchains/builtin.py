"""streamd's own toolchain: its rules, its models and its flattener, in front of any engine.

A command that only plans needs little of this, so each method imports its own work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from streamd.collector import collector_paused
from streamd.errors import UnfitError
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from streamd.modelling.heuristics import models
from streamd.solvers.engines import ENGINES, NEIGHBOURHOODS, Engine, find_engine
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.protocol import Answer, Job, Meter, Model, Unmetered, Verdict
from streamd.toolchains.settings import ToolchainSettings

if TYPE_CHECKING:
    from streamd.solvers.protocol import Solver

_NEIGHBOURHOOD_SOLVER = "cpsat-lean"
_WORK = (
    "streamd.toolchains.builtin_flat",
    "streamd.toolchains.builtin_local",
    "streamd.solvers.registry",
    "streamd.localsearch.engine",
)


def import_work() -> None:
    """Import what any run needs, but for its solver's library."""
    for module in _WORK:
        import_module(module)


@dataclass(frozen=True, slots=True)
class BuiltinToolchain:
    settings: ToolchainSettings

    name = "builtin"
    default_solvers = tuple(ENGINES)
    has_ready_models = True

    def versions(self, solvers: Sequence[str]) -> dict[str, str]:
        return {name: self.solver(name).version() for name in solvers if self.engine(name).flat}

    def preload(self, solvers: Sequence[str]) -> None:
        from streamd.toolchains.cache import code_version

        import_work()
        code_version()
        for name in solvers:
            if self.engine(name).flat:
                self.solver(name).preload()

    def engine(self, name: str) -> Engine:
        return find_engine(name, self.settings.flatzinc)

    def solver(self, name: str) -> "Solver":
        from streamd.solvers.registry import find_solver

        name = _NEIGHBOURHOOD_SOLVER if name == NEIGHBOURHOODS else name
        return find_solver(name, self.settings.flatzinc, self.settings.scratch)

    def streamliners(self, spec: Source) -> list[Streamliner]:
        from streamd.streamliners.catalogue import candidates

        return candidates(spec, self.settings.rules)

    def sweep(
        self, spec: Source, param: Source | None, favoured: Sequence[Streamliner] = ()
    ) -> list[Streamliner]:
        from streamd.streamliners.symmetry import sweep

        if not self.settings.rules.symmetry:
            return []
        return sweep(spec, bind(load_spec(spec), param), favoured)

    def models(self, spec: Source, streamliners: Sequence[Streamliner], count: int) -> list[Model]:
        return [Model(m.name, m.heuristic, m.description) for m in models(load_spec(spec), count)]

    def prepare(self, job: Job) -> None:
        """A model costs nothing until it meets an instance."""

    def translate(self, job: Job) -> None:
        from streamd.toolchains.builtin_flat import base_problem

        with collector_paused():
            base_problem(job, self.settings, Unmetered())

    def solve(self, job: Job, meter: Meter) -> Answer:
        from streamd.toolchains.builtin_flat import solve_flat
        from streamd.toolchains.builtin_local import improve, repair
        from streamd.toolchains.reporting import WrongSolution

        engine = self.engine(job.solver)
        try:
            engine.require_able(objective=bool(load_spec(job.spec).objective), every=job.every)
            if not engine.flat:
                return repair(job, meter)
            if engine.solver == NEIGHBOURHOODS:
                return improve(job, self.solver(job.solver), self.settings, meter)
            with collector_paused():
                return solve_flat(job, self.solver(job.solver), self.settings, meter)
        except UnfitError as refusal:
            return Answer(Verdict.UNFIT, detail=str(refusal))
        except WrongSolution as fault:
            return Answer(Verdict.WRONG, detail=str(fault))

    def features(self, spec: Source, param: Source | None) -> dict[str, float]:
        from streamd.flat.features import flat_features
        from streamd.toolchains.builtin_problem import Problem

        with collector_paused():
            default = self.models(spec, (), 1)[0]
            return flat_features(Problem.translate(spec, param, default.name).flat)
