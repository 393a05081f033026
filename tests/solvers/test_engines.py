import dataclasses
import itertools
import random

import pytest

from streamd.errors import InputError, UnfitError
from streamd.flat.model import TRUE, FlatModel, Linear, Tour
from streamd.solvers.engines import ENGINES, find_engine
from streamd.solvers.protocol import Query
from streamd.solvers.registry import declare_engine, find_solver
from tests.solvers.brute import add_variable, market_split, queens, solutions, solved


def knapsack(offset=0, items=14):
    """The cheapest choice of items that has half the weight, and its cost by brute force."""
    rng, model = random.Random(items), FlatModel()
    bits = [add_variable(model, [0, 1], is_bool=True) for _ in range(items)]
    weights, prices = ([rng.randint(1, 30) for _ in bits] for _ in range(2))
    model.minimise = add_variable(model, range(offset, offset + sum(prices) + 1))
    model.linears += [
        Linear(TRUE, [-w for w in weights], bits, "<=", -(sum(weights) // 2)),
        Linear(TRUE, [*prices, -1], [*bits, model.minimise], "==", -offset),
    ]
    least = min(
        sum(itertools.compress(prices, chosen))
        for chosen in itertools.product([0, 1], repeat=items)
        if sum(itertools.compress(weights, chosen)) >= sum(weights) // 2
    )
    return model, offset + least


def test_only_solutions_below_the_bound_are_reported(solver):
    model, least = knapsack(items=8)
    *_, best = solved(solver, model)
    hints = dict(zip(model.outputs, best, strict=True))
    for given in {}, hints:
        assert [each[-1] for each in solved(solver, model, below=least + 1, hints=given)] == [least]
        assert solved(solver, model, below=least, hints=given) == []
    assert solved(solver, model, below=-(10**30)) == []
    assert solved(solver, model, below=10**30)[-1][-1] == least


def test_hints_that_are_no_solution_change_no_answer(solver):
    model, least = knapsack(items=8)
    for value in 0, 10**6:
        assert solved(solver, model, hints=dict.fromkeys(model.outputs, value))[-1][-1] == least


@pytest.mark.parametrize("name", ["cpsat:cp_model_presolve=false", "pumpkin", "cadical"])
def test_hints_that_are_a_solution_are_the_first_found(name):
    model = queens(6)
    for rows in (1, 3, 5, 0, 2, 4), (4, 2, 0, 5, 3, 1):
        hints = dict(zip(model.outputs, rows, strict=True))
        assert solved(find_solver(name), model, hints=hints) == [rows]


def test_bounds_rise_and_never_pass_the_optimum():
    model, least = knapsack()
    bounds = []
    solved(find_solver("cpsat"), model, bounded=bounds.append)
    assert bounds
    assert bounds == sorted(bounds)
    assert bounds[-1] <= least


@pytest.mark.parametrize("name", ["cpsat", "cpsat-lean", "cpsat-lp"])
@pytest.mark.parametrize("offset", [2**57, -(2**57)])
def test_an_objective_past_the_reach_of_doubles_is_exact(name, offset):
    for items in range(6, 12):
        model, least = knapsack(offset, items)
        bounds = []
        assert solved(find_solver(name), model, bounded=bounds.append)[-1][-1] == least
        assert all(bound <= least for bound in bounds)


def test_free_literals_of_half_reification_repeat_no_solution(solver):
    model = FlatModel()
    x = add_variable(model, range(4))
    free = [add_variable(model, [0, 1], is_bool=True) for _ in range(60)]
    model.half_linears += [Linear(lit, (1,), (x,), "<=", 2) for lit in free]
    model.clauses.append(free)
    model.outputs, model.branching = [x], [x]
    assert sorted(solved(solver, model, every=True)) == [(0,), (1,), (2,)]


@pytest.mark.parametrize(("multiple", "count"), [(False, 24), (True, 73)])
def test_five_nodes_have_as_many_tours_as_counting_gives(solver, multiple, count):
    """4! circuits; and 73 ways to part four nodes into ordered lists."""
    model = FlatModel()
    tails, heads = zip(*itertools.permutations(range(5), 2), strict=True)
    lits = [add_variable(model, [0, 1], is_bool=True) for _ in tails]
    model.tours.append(Tour(tails, heads, lits, multiple))
    assert len(set(solved(solver, model, every=True))) == count


@pytest.mark.parametrize("multiple", [False, True])
def test_a_tour_may_leave_out_every_node(solver, multiple):
    model = FlatModel()
    tails, heads = zip(*[*itertools.product(range(3), repeat=2)][multiple:], strict=True)
    lits = [add_variable(model, [0, 1], is_bool=True) for _ in tails]
    model.tours.append(Tour(tails, heads, lits, multiple))
    assert sorted(solved(solver, model, every=True)) == solutions(model)
    model.clauses += [[lit] for a, b, lit in zip(tails, heads, lits, strict=True) if a == b]
    assert len(solved(solver, model)) == 1


def test_an_incomplete_engine_finds_solutions_and_proves_nothing():
    local = find_solver("cpsat-local")
    assert len(solved(local, queens(8))) == 1
    assert not local.solve(queens(2), Query(seconds=0.1), pytest.fail)
    assert not local.solve(market_split(), Query(seconds=0.1), pytest.fail)
    assert not local.solve(knapsack(items=6)[0], Query(seconds=0.1), id)


@pytest.mark.parametrize(
    ("name", "model", "query", "cause"),
    [
        ("cpsat:use_lns_only=true", queens(4), Query(), "needs an objective"),
        ("cpsat-local", queens(4), Query(every=True), "cannot list"),
        ("cpsat:stop_after_first_solution=true", knapsack(items=2)[0], Query(), "no objective"),
    ],
)
def test_an_engine_refuses_what_it_cannot_do(name, model, query, cause):
    with pytest.raises(UnfitError, match=cause):
        find_solver(name).solve(model, query, pytest.fail)


@pytest.mark.parametrize("name", ENGINES)
def test_a_key_names_its_engine(name):
    assert find_engine(ENGINES[name].key) == ENGINES[name]


def test_a_declared_engine_is_keyed_by_its_settings_and_runs_with_them():
    declared = [declare_engine("hasty", "cpsat-lean", {"max_number_of_conflicts": 1})]
    engine = find_engine("hasty", declared)
    assert dict(engine.settings) == dict(ENGINES["cpsat-lean"].settings, max_number_of_conflicts=1)
    assert dataclasses.replace(find_engine(engine.key), name="hasty") == engine
    assert not find_solver("hasty", declared).solve(market_split(), Query(), pytest.fail)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cpsta", "choose from cpsat, pumpkin, cadical"),
        ("cpsat:linearisation_level=2", "nearest .* linearization_level"),
        ("cpsat:linearization_level=high", "takes an integer"),
        ("cpsat:use_ls_only=1", "takes true or false"),
        ("cpsat:search_branching=BEST", "FIXED_SEARCH"),
        ("cpsat:relative_gap_limit=0.5", "streamd sets"),
        ("cpsat:linearization_level", "NAME=VALUE"),
        ("cadical:speed=1", "choose from chrono"),
        ("cadical:phase=up", "takes an integer"),
        ("pumpkin:luby=true", "takes none"),
    ],
)
def test_an_unknown_engine_or_setting_is_bad_input(name, message):
    with pytest.raises(InputError, match=message):
        find_solver(name)


@pytest.mark.parametrize(
    ("name", "base", "settings", "message"),
    [
        ("cpsat-lp", "cpsat", {}, "cannot be named"),
        ("a:b", "cpsat", {}, "cannot be named"),
        ("mine", "gecode", {}, "choose from cpsat"),
        ("mine", "cpsat", {"subsolvers": ["core"]}, "one word"),
        ("mine", "cpsat", {"nonsense": 1}, "no setting"),
    ],
)
def test_a_wrong_declaration_is_bad_input(name, base, settings, message):
    with pytest.raises(InputError, match=message):
        declare_engine(name, base, settings)
