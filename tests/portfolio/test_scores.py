from random import Random

import numpy as np
import pytest

from streamd.portfolio.contenders import Contender, base_alone, control, next_run, oracle
from streamd.portfolio.scores import Evaluation, Row, Timing, Trial, score
from streamd.ui import scoreboard
from tests.portfolio.support import BASE, A, B, plan, sat, timeout, unsat, untrained

ALONE, PLANNER = Row("base", 1), Row("planner", 1)


def trials(base, times, *, base_winner="base", winner="a"):
    return [
        Trial("i", False, {"base/1": Timing(b, b, base_winner), "planner/1": Timing(t, t, winner)})
        for b, t in zip(base, times, strict=True)
    ]


def test_table_3_on_numbers_worked_out_by_hand():
    scored = score(PLANNER, trials([100, 100, 50, 50], [10, 30, 50, 60]))
    assert (scored.imp.value, scored.red.value, scored.speedup.value) == (50, 80, 2)
    assert (scored.worst_slowdown, scored.wall_s) == (1.2, 150)


def test_the_interval_pairs_each_time_with_its_own_base():
    speedup = score(PLANNER, trials([3, 30, 300], [1, 10, 100])).speedup
    assert (speedup.low, speedup.high) == (3, 3)


def test_the_interval_of_a_share_is_the_binomial_one():
    imp = score(PLANNER, trials([2] * 100, [1, 3] * 50)).imp
    assert (imp.low, imp.high) == pytest.approx((40, 60), abs=1)


@pytest.mark.parametrize(
    ("base_winner", "winner", "mark"),
    [("base", "a", ""), (None, "a", ">="), ("base", None, "<="), (None, None, "~")],
)
def test_a_censored_time_makes_the_speedup_a_bound(base_winner, winner, mark):
    given = trials([4], [2], base_winner=base_winner, winner=winner)
    evaluation = Evaluation(1, 4, 0, (score(ALONE, given), score(PLANNER, given)), tuple(given), {})
    assert scoreboard.cells(evaluation)[1][4] == f"{mark}2.00 [2.00, 2.00]"


def test_features_and_the_fallback_are_counted():
    contender = Contender(PLANNER, plan((A, 3), (B, 4), BASE), delay_s=0.5)
    outcomes = {"a": unsat(1), "b": timeout(4), "base": sat(10)}
    assert contender.timing(outcomes, BASE, 60) == Timing(15.5, 15.5, "base")


def test_a_control_keeps_the_limits_and_drops_the_streamliners():
    twin = control(Contender(PLANNER, plan((A, 3), (B, 4), (A, 5), BASE)), untrained([]))
    assert [step.limit_s for step in twin.plan] == [3, 4, 5, np.inf]
    assert {step.candidate.pair for step in twin.plan} == {BASE.pair}
    assert len({step.candidate.seed for step in twin.plan}) == 3


@pytest.mark.parametrize("seed", range(40))
def test_measuring_only_what_plans_reach_gives_the_timings_of_measuring_everything(seed):
    random, portfolio, limit_s = Random(seed), untrained([]), 100
    rivals = [oracle(portfolio), Contender(PLANNER, plan((A, 2), (B, 5), (A, 20), BASE), 0.1)]
    contenders = [base_alone(BASE, 2), *rivals, *(control(each, portfolio) for each in rivals)]
    truth = {
        step.candidate.name: random.choice(
            [sat, sat, unsat] if step.candidate.streamliners else [sat]
        )(10 ** random.uniform(-1, 2.5))
        for contender in contenders
        for step in contender.plan
    }
    known = {}
    while step := next_run(contenders, known, BASE, limit_s, 1):
        real = truth[step.candidate.name]
        known[step.candidate.name] = real if real.cpu_s <= step.limit_s else timeout(step.limit_s)
    for contender in contenders:
        assert contender.timing(known, BASE, limit_s) == contender.timing(truth, BASE, limit_s)
