"""streamd's own toolchain: its rules, its models and its flattener, in front of any solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from streamd.collector import collector_paused
from streamd.essence.loading import load_spec
from streamd.essence.solutions import format_solution
from streamd.essence.source import Source
from streamd.modelling.heuristics import models
from streamd.solvers.protocol import Query, Solver, Values
from streamd.solvers.registry import BUNDLED, find_solver
from streamd.streamliners.candidate import Streamliner
from streamd.streamliners.catalogue import candidates
from streamd.toolchains.builtin_problem import Problem, WrongSolution
from streamd.toolchains.cache import TranslationCache, code_version
from streamd.toolchains.protocol import Answer, Job, Meter, Model, Verdict
from streamd.toolchains.settings import ToolchainSettings


@dataclass(frozen=True, slots=True)
class BuiltinToolchain:
    settings: ToolchainSettings

    name = "builtin"
    default_solvers = tuple(BUNDLED)
    has_ready_models = True

    def versions(self, solvers: Sequence[str]) -> dict[str, str]:
        return {name: self.solver(name).version() for name in solvers}

    def preload(self, solvers: Sequence[str]) -> None:
        code_version()
        for name in solvers:
            self.solver(name).preload()

    def solver(self, name: str) -> Solver:
        return find_solver(name, self.settings.flatzinc, self.settings.scratch)

    def streamliners(self, spec: Source) -> list[Streamliner]:
        return candidates(spec, self.settings.rules)

    def models(self, spec: Source, streamliners: Sequence[Streamliner], count: int) -> list[Model]:
        return [Model(m.name, m.heuristic, m.description) for m in models(load_spec(spec), count)]

    def prepare(self, job: Job) -> None:
        """A model costs nothing until it meets an instance."""

    def solve(self, job: Job, meter: Meter) -> Answer:
        with collector_paused():
            problem = self._base(job, meter)
            problem.streamline(job.streamliners)
            meter.translated()
            found: list[Values] = []
            self.solver(job.solver).solve(problem.flat, Query(job.seed), found.append)
            if not found:
                return Answer(Verdict.UNSAT)
            try:
                assignment = problem.checked_solution(found[-1])
            except WrongSolution as fault:
                return Answer(Verdict.WRONG, detail=str(fault))
            return Answer(Verdict.SAT, format_solution(problem.spec, problem.instance, assignment))

    def features(self, spec: Source, param: Source | None) -> dict[str, float]:
        from streamd.flat.features import flat_features

        with collector_paused():
            default = self.models(spec, (), 1)[0]
            return flat_features(Problem.translate(spec, param, default.name).flat)

    def _base(self, job: Job, meter: Meter) -> Problem:
        make = partial(Problem.translate, job.spec, job.param, job.model)
        if self.settings.cache is None:
            return make()
        load_spec(job.spec)  # A hit needs this too, so it is no part of an entry's cost.
        cache = TranslationCache(self.settings.cache / self.name, self.settings.cache_bytes)
        return cache.fetch(
            (job.spec.text, job.param.text if job.param else "", job.model), make, meter
        )
