"""Solves one instance without a portfolio."""

from dataclasses import dataclass, replace

from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from streamd.portfolio import builtin_plan
from streamd.portfolio.executor import Question
from streamd.portfolio.following import Options, Solved, Strategy, follow
from streamd.portfolio.plan import Candidate, Plan, Step
from streamd.portfolio.slicing import Timeline, merge, within
from streamd.portfolio.sweep import Sweep
from streamd.runs.pool import Share
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.protocol import Model, Toolchain

_SWEEP_ONSET_S = 0.6  # The engines' first slices come before it, and settle an easy instance.


@dataclass(frozen=True, slots=True)
class Request:
    """What the user asked for. Whatever is left open, the built-in plan varies."""

    cores: int
    solver: str | None = None  # An engine's name or key.
    model: Model | None = None
    streamliners: tuple[Streamliner, ...] = ()
    seed: int = 0
    every: bool = False
    plain: bool = False  # No guesses.
    allowance_s: float = builtin_plan.ALLOWANCE_S

    @property
    def guesses(self) -> bool:
        return not (self.plain or self.solver or self.model or self.streamliners or self.every)


async def solve_untrained(
    toolchain: Toolchain, spec: Source, param: Source | None, request: Request, options: Options
) -> Solved:
    optimising = load_spec(spec).objective is not None
    every = request.every and not optimising
    # Two runs would list a solution twice; and where models are made one by one, so is the plan.
    alone = bool(request.solver) or every or not toolchain.has_ready_models
    question = Question(spec, param, optimising, every, alone)
    count = 1 if alone else builtin_plan.MODELS
    model, *rivals = (
        [request.model] if request.model else toolchain.models(spec, request.streamliners, count)
    )
    engines, cores = toolchain.default_solvers, request.cores
    solver = request.solver or engines[0]
    base = Candidate(solver, request.streamliners, model, solver, request.seed)
    runs = (
        [] if alone else builtin_plan.timelines(base, rivals, engines, cores, optimising=optimising)
    )
    sweep = Sweep(toolchain, question, model, options.audience.warn, seed=request.seed)

    def plan_with(*more: Timeline) -> Plan:
        if alone:
            return (Step(base),)
        steps = merge([*runs, *more])
        return steps if cores > 1 else within(steps, base, request.allowance_s)

    opening = plan_with()

    async def plan(_: Share) -> Plan:
        if alone or not request.guesses:
            return opening
        return plan_with(await sweep.timeline(cores, _SWEEP_ONSET_S))

    options = replace(options, audience=replace(options.audience, refuted=sweep.refuted))
    solved = await follow(Strategy(toolchain, base, cores, opening, plan), question, options)
    if not solved.planned:
        options.audience.explain(opening)
    return solved
