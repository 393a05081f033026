import pytest

from streamd.essence.source import Source
from streamd.portfolio.executor import Question
from streamd.portfolio.plan import Candidate, Step
from streamd.portfolio.policy import Policy
from streamd.portfolio.records import Portfolio
from streamd.portfolio.slicing import merge
from streamd.portfolio.solving import sweep_for, whole_plan
from streamd.portfolio.sweep import Sweep
from streamd.streamliners.rules import Rules
from streamd.streamliners.symmetry import family
from streamd.toolchains.protocol import Model
from streamd.toolchains.registry import make_toolchain
from streamd.toolchains.settings import ToolchainSettings

pytestmark = pytest.mark.anyio

TOOLCHAIN = make_toolchain("builtin", ToolchainSettings())
MODEL = Model("m", "")
ROWS = """
    letting Row be domain int(1..6)
    find m : matrix indexed by [Row, Row] of bool
    such that forAll i : Row . (sum j : Row . toInt(m[i, j])) = 3
"""
ORDERED = ROWS + "such that forAll i : int(1..5) . m[i, ..] <=lex m[i + 1, ..]"


async def guesses_of(sweep):
    return list(dict.fromkeys(step.candidate for step in merge([await sweep.timeline(2, 0)])))


@pytest.mark.parametrize(("spec", "hints"), [(ROWS, 0), (ORDERED, 1)])
async def test_symmetry_breaking_is_blamed_only_once_the_whole_family_is_refuted(spec, hints):
    said = []
    sweep = Sweep(TOOLCHAIN, Question(Source("s", spec), None), MODEL, said.append)
    *others, last = await guesses_of(sweep)
    for guess in others:
        sweep.refuted(guess)
    assert said == []
    sweep.refuted(last)
    assert ["removing it may help" in message for message in said] == [True] * hints


async def test_a_members_symmetry_leads_the_sweep_and_runs_once():
    question = Question(Source("s", ROWS), None)
    *others, last = await guesses_of(Sweep(TOOLCHAIN, question, MODEL, print))
    member = Candidate("m1", last.streamliners, MODEL, "pumpkin")
    first, *rest = await guesses_of(Sweep(TOOLCHAIN, question, MODEL, print, members=[member]))
    assert first == member
    assert [each.streamliners for each in rest] == [each.streamliners for each in others]


async def test_a_member_stands_for_the_symmetries_that_coincide_with_it():
    question = Question(Source("s", ROWS), None)
    known = {each.id: each for each in family(question.spec)}
    twins = known["symmetry.Row.cycle"], known["symmetry.Row.cycle.short"]
    member = Candidate("m1", twins[1:], MODEL, "pumpkin")
    sweep = Sweep(TOOLCHAIN, question, MODEL, print, favoured=twins, members=[member])
    assert [each for each in await guesses_of(sweep) if each.streamliners[0] in twins] == [member]


async def test_what_training_favours_takes_every_other_place():
    question = Question(Source("s", ROWS), None)
    a, b, *middle, y, z = TOOLCHAIN.sweep(question.spec, None)
    assert TOOLCHAIN.sweep(question.spec, None, [y, z, y]) == [y, a, z, b, *middle]
    assert TOOLCHAIN.sweep(question.spec, None, [z, b]) == [b, a, z, *middle, y]


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize(
    ("allowed", "wanted"),
    [((), set()), (("cadical", "repair"), {"repair"}), (("cpsat-local", "repair"), {"repair"})],
)
async def test_local_search_joins_a_plan_if_training_was_allowed_it(cores, allowed, wanted):
    spec, base = Source("s", ROWS), Candidate("base", (), MODEL, "cadical")
    member = Candidate("m1", (), MODEL, "cpsat-local")
    portfolio = Portfolio(spec, "builtin", (base, member), sweep=(), engines=allowed)
    policy = Policy(portfolio, cores, allowance=10)
    sweep = sweep_for(portfolio, TOOLCHAIN, Question(spec, None))
    plan = await whole_plan(policy, (Step(member, 1), Step(base)), sweep, 0)
    assert {step.candidate.name for step in plan} == {"base", "m1", *wanted}


async def test_a_config_can_turn_the_sweep_off():
    toolchain = make_toolchain("builtin", ToolchainSettings(Rules(symmetry=False)))
    assert await guesses_of(Sweep(toolchain, Question(Source("s", ROWS), None), MODEL, print)) == []
