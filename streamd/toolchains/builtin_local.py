"""Jobs for the engines that move from one assignment to another, and prove nothing."""

from streamd.collector import collect_only_what_follows, collector_paused
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.solvers.protocol import Solver
from streamd.toolchains.builtin_flat import base_problem
from streamd.toolchains.builtin_problem import constraints_of
from streamd.toolchains.protocol import Answer, Job, Meter
from streamd.toolchains.reporting import Reporter
from streamd.toolchains.settings import ToolchainSettings


def repair(job: Job, meter: Meter) -> Answer:
    from streamd.localsearch.engine import LocalSearch

    spec = load_spec(job.spec)
    instance, extra = bind(spec, job.param), constraints_of(job.spec, job.streamliners)
    reporter = Reporter(job, meter, spec, instance, extra)
    start = reporter.values_of(job.incumbent) if job.incumbent else None
    with collector_paused():
        search = LocalSearch(spec, instance, extra, seed=job.seed, start=start)
        collect_only_what_follows()
    meter.translated()
    for assignment in search.solutions():
        reporter.report(assignment)
    return reporter.answer(proved=False)


def improve(job: Job, solver: Solver, settings: ToolchainSettings, meter: Meter) -> Answer:
    """Search the neighbourhoods of the incumbent, or of local search's first solution."""
    from streamd.localsearch.engine import LocalSearch
    from streamd.toolchains.neighbourhood_search import search_neighbourhoods

    with collector_paused():
        problem = base_problem(job, settings, meter)
        problem.streamline(job.streamliners)
    spec, instance, extra = problem.spec, problem.instance, problem.streamliners
    reporter = Reporter(job, meter, spec, instance, extra)
    meter.translated()
    if job.incumbent and not job.streamliners:
        start = reporter.values_of(job.incumbent)
    elif first := next(LocalSearch(spec, instance, extra, seed=job.seed).solutions(), None):
        reporter.report(start := first)
    else:
        return reporter.answer(proved=False)
    search_neighbourhoods(problem, solver, start, job.seed, reporter.report)
    return reporter.answer(proved=False)
