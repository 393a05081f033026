import itertools
from dataclasses import replace

import pytest

from streamd.essence.evaluation.evaluator import compile_expr
from streamd.essence.instance import bind
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.solutions import solution_env
from streamd.essence.source import Source, read_source
from streamd.essence.values.objects import Function
from streamd.solvers.cpsat import CpSat
from streamd.solvers.engines import ENGINES
from streamd.solvers.protocol import Query
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.builtin_problem import Problem
from streamd.toolchains.cache import TranslationCache
from streamd.toolchains.protocol import Job, Unmetered, Verdict
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings
from streamd.toolchains.uncharged import solve_uncharged
from tests.checkers import check_bacp
from tests.shared import SHARED, needs_shared

SPEC = Source(
    "shifts.essence",
    """
    given tasks, days, most : int(1..)
    given effort : function (total) int(1..tasks) --> int(1..)
    given before : relation of (int(1..tasks) * int(1..tasks))
    find day : function (total) int(1..tasks) --> int(2..days + 1)
    such that
        forAll (a, b) in before . day(a) < day(b),
        forAll d : int(2..days + 1) . (sum t in preImage(day, d) . effort(t)) <= most
    """,
)
PARAM = Source(
    "week.param",
    """
    letting tasks be 4
    letting days be 4
    letting most be 4
    letting effort be function(1 --> 1, 2 --> 3, 3 --> 2, 4 --> 2)
    letting before be relation((1, 3))
    """,
)
SCHEDULES = {
    days
    for days in itertools.product(range(2, 6), repeat=4)
    if days[0] < days[2]
    and all(
        sum(e for e, d in zip((1, 3, 2, 2), days, strict=True) if d == day) <= 4 for day in days
    )
}
TOOLCHAIN = make_toolchain("builtin", ToolchainSettings())
MODELS = [model.name for model in TOOLCHAIN.models(SPEC, (), 16)]
SOLVERS = ["cpsat", "pumpkin", "cadical"]
LEAST = Source("least.essence", SPEC.text + "minimising sum t : int(1..tasks) . t * day(t)")
OPTIMUM = min(sum(t * day for t, day in enumerate(days, 1)) for days in SCHEDULES)


class Meter(Unmetered):
    def __init__(self):
        self.charges = self.translations = 0
        self.solutions, self.bounds = [], []
        self.found, self.bounded = self.solutions.append, self.bounds.append

    def charge(self, seconds):
        self.charges += 1

    def translated(self):
        self.translations += 1


def schedules(model, solver, streamliners=()):
    problem = Problem.translate(SPEC, PARAM, model)
    problem.streamline(streamliners)
    found = []
    assert TOOLCHAIN.solver(solver).solve(problem.flat, Query(every=True), found.append)
    functions = [problem.translation.decode(values)["day"] for values in found]
    return sorted(tuple(day[task] for task in range(1, 5)) for day in functions)


def satisfying(streamliner):
    spec = load_spec(SPEC)
    instance = bind(spec, PARAM)
    holds = compile_expr(load_constraint(SPEC, streamliner.constraint, streamliner.id))
    return sorted(
        days
        for days in SCHEDULES
        if holds(solution_env(spec, instance, {"day": Function(enumerate(days, 1))}))
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_model_has_the_brute_force_solutions(solver):
    assert len(MODELS) == 16
    for model in MODELS:
        assert schedules(model, solver) == sorted(SCHEDULES), model


@pytest.mark.parametrize("model", MODELS[:8])
def test_each_streamliner_leaves_exactly_the_solutions_that_satisfy_it(model):
    for streamliner in TOOLCHAIN.streamliners(SPEC):
        expected = satisfying(streamliner)
        solver = SOLVERS[MODELS.index(model) % len(SOLVERS)]
        assert schedules(model, solver, [streamliner]) == expected, streamliner


def job(*constraints, solver="pumpkin"):
    streamliners = tuple(Streamliner(f"s{n}", text) for n, text in enumerate(constraints))
    return Job(SPEC, PARAM, streamliners, MODELS[0], solver)


@pytest.mark.parametrize(
    ("change", "ends_the_solve"), [({}, True), ({"every": True}, False), ({"spec": LEAST}, False)]
)
def test_only_the_check_of_an_answer_may_overrun_a_slice(change, ends_the_solve):
    meter, charges = Meter(), []
    meter.charge = charges.append
    solve_uncharged(TOOLCHAIN, replace(job(), **change), meter)
    assert meter.solutions
    assert [charge < 0 for charge in charges] == [True] * ends_the_solve


@pytest.mark.parametrize("solver", [name for name, each in ENGINES.items() if each.satisfies])
def test_a_run_gives_a_solution_under_all_its_streamliners(solver):
    meter = Meter()
    answer = TOOLCHAIN.solve(job("day(1) = 4", "day(2) = 4", "day(4) > 4", solver=solver), meter)
    assert answer.verdict is Verdict.SAT
    assert answer.solution == "letting day be function(1 --> 4, 2 --> 4, 3 --> 5, 4 --> 5)\n"
    assert meter.translations == 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_reports_only_what_beats_its_incumbent(solver):
    poor, plain = replace(job("day(4) = 5"), spec=LEAST), replace(job(solver=solver), spec=LEAST)
    TOOLCHAIN.solve(poor, first := Meter())
    incumbent = first.solutions[-1]
    answer = TOOLCHAIN.solve(replace(plain, incumbent=incumbent), second := Meter())
    costs = [solution.cost for solution in (incumbent, *second.solutions)]
    assert (answer.verdict, costs[-1]) == (Verdict.SAT, (OPTIMUM,))
    assert costs == sorted(set(costs), reverse=True)
    assert all(bound <= (OPTIMUM,) for bound in second.bounds)
    answer = TOOLCHAIN.solve(replace(plain, incumbent=second.solutions[-1]), third := Meter())
    assert (answer.verdict, third.solutions) == (Verdict.UNSAT, [])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_objectives_range_is_the_first_bound(solver):
    spec = Source("most.essence", SPEC.text + "maximising day(1)")
    TOOLCHAIN.solve(replace(job(solver=solver), spec=spec), meter := Meter())
    assert (-5,) <= meter.bounds[0] <= meter.solutions[-1].cost


def test_an_incomplete_engine_never_says_unsat():
    answer = TOOLCHAIN.solve(job("day(1) = 5", solver="cpsat-local"), Meter())
    assert answer.verdict is Verdict.UNKNOWN


def test_an_engine_that_cannot_take_a_job_is_unfit():
    answer = TOOLCHAIN.solve(job(solver="neighbourhoods"), Meter())
    assert (answer.verdict, answer.detail) == (Verdict.UNFIT, "neighbourhoods needs an objective")


def test_a_streamliner_leaves_no_trace_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(TranslationCache.__init__, "__defaults__", (0,))
    toolchain = make_toolchain("builtin", ToolchainSettings(cache=tmp_path))
    assert toolchain.solve(job("day(1) = 5"), Meter()).verdict is Verdict.UNSAT
    monkeypatch.setattr(Problem, "translate", pytest.fail)
    assert toolchain.solve(job("day(1) = 2"), meter := Meter()).verdict is Verdict.SAT
    assert meter.charges == 1


@pytest.mark.parametrize(("days", "broken"), [((5, 5, 5, 5), SPEC.name), ((2, 3, 4, 5), "s0")])
def test_a_solution_that_breaks_the_spec_or_a_streamliner_is_wrong(monkeypatch, days, broken):
    def faulty(self, model, query, found):
        found(dict(zip(model.outputs, days, strict=True)))
        return True

    monkeypatch.setattr(CpSat, "solve", faulty)
    answer = TOOLCHAIN.solve(job("day(1) = 5", solver="cpsat"), Meter())
    assert (answer.verdict, answer.solution) == (Verdict.WRONG, None)
    assert answer.detail.startswith(f"{broken}:")


def test_the_features_are_those_of_the_default_model():
    features = TOOLCHAIN.features(SPEC, PARAM)
    assert (len(features), features["s_labeled_vars"], features["v_max_dom_vars"]) == (95, 4, 4)


@needs_shared
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_real_curriculum_passes_an_independent_checker(solver):
    folder = SHARED / "classes/bacp"
    spec, param = read_source(folder / "spec.essence"), read_source(folder / "test/0dd32fe9.param")
    model = TOOLCHAIN.models(spec, (), 1)[0].name
    answer = TOOLCHAIN.solve(Job(spec, param, (), model, solver), Meter())
    check_bacp(param.text, answer.solution)
    everything_at_once = ", ".join(f"{course} --> 1" for course in range(1, 16))
    with pytest.raises(AssertionError):
        check_bacp(param.text, f"letting curr be function({everything_at_once})")
