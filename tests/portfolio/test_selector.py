import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from streamd.portfolio.selector import Duel, Selector, select
from streamd.portfolio.selector_fitting import (
    Settings,
    fit_selector,
    fit_with,
    presolver,
    shortlist,
    total_times,
)
from streamd.portfolio.table import tabulate
from streamd.portfolio.trees import from_sklearn, mean_leaf
from tests.portfolio.support import BASE, A, B, plan, sat, timeout, two_kinds, unsat, untrained


def table_of(rows):
    portfolio = untrained(rows)
    return tabulate(portfolio.examples, portfolio.candidates)


def test_a_saved_forest_predicts_what_scikit_learn_does():
    random = np.random.default_rng(0)
    x, unseen = random.random((60, 2)), random.random((20, 2))
    forest = RandomForestRegressor(5, random_state=0).fit(x, x[:, 0] - x[:, 1])
    trees = [from_sklearn(e.tree_, "uv", e.tree_.value[:, 0, 0]) for e in forest.estimators_]
    ours = [mean_leaf(trees, {"u": u, "v": v}) for u, v in unseen]
    assert ours == pytest.approx(forest.predict(unseen), abs=1e-4)


def test_total_time_adds_the_base_to_a_member_that_finds_no_solution():
    table = table_of([{"base": sat(10), "a": sat(2), "b": unsat(3), "c": timeout(30)}])
    assert total_times(table).tolist() == [[10, 2, 13, 40]]


def test_the_shortlist_prefers_a_complement_to_a_twin():
    times = np.array([[9, 1, 1.1, 9], [9, 1, 1.1, 9], [9, 9, 9, 2]])
    assert shortlist(times, 3) == [1, 3, 0]


def test_the_presolver_covers_most_first():
    rows = [{"b": sat(1), "c": sat(1)}, {"b": sat(1)}, {"a": sat(2)}, {"c": sat(5)}]
    assert presolver(table_of(rows), 6) == [(2, 2), (1, 2)]


@pytest.mark.parametrize("pairwise", [False, True])
def test_each_kind_of_selector_learns_which_member_suits_an_instance(pairwise):
    portfolio = untrained(*two_kinds("v_kind"))
    selector = fit_with(portfolio, portfolio.examples, Settings(pairwise, 4, 10, 1))
    assert bool(selector.duels) == pairwise
    assert [selector.pick({"v_kind": kind}) for kind in (102, 2)] == ["a", "b"]


def test_duels_weigh_an_instance_by_what_the_wrong_choice_costs():
    rows = [{"base": sat(900), "a": sat(1), "b": sat(1.1)}] * 9
    rows += [{"base": sat(900), "a": sat(500), "b": sat(1)}] * 3
    portfolio = untrained(rows, [{"v": k % 3} for k in range(12)], members=(A, B))
    selector = fit_with(portfolio, portfolio.examples, Settings(True, 3, 25, 1))
    [duel] = [duel for duel in selector.duels if {duel.first, duel.second} == {"a", "b"}]
    assert (mean_leaf(duel.forest, {"v": 1}) > 0.5) == (duel.first == "b")


def test_cross_validation_drops_a_presolver_that_only_wastes_time():
    rows, features = two_kinds("v_kind", 20)
    rows[0] = rows[0] | {"c": sat(0.1)}
    portfolio = untrained(rows, features)
    assert fit_with(portfolio, portfolio.examples, Settings(False, 4, 10, 1)).presolver
    assert fit_selector(portfolio, 0.5).presolver == ()


def test_the_protocol_is_presolver_pick_and_base_within_the_allowance():
    selector = Selector(("b", "a"), 60, (("a", 1),), (Duel("a", "b", (0.9,)),))
    portfolio = untrained([])
    assert select(portfolio, selector, 1, {"v": 1}, 10) == plan((A, 1), (A, 10), BASE)
    assert select(portfolio, selector, 1, None) == plan((A, 1), (B, 59), BASE)
    assert select(portfolio, selector, 2, None) == plan(BASE, (A, 1), (B, 59))
