"""What the engine finds, on problems whose answers are known. Limits count steps, not time."""

from itertools import pairwise, permutations
from pathlib import Path
from random import Random

import pytest

from streamd.errors import UnfitError
from streamd.essence.instance import bind
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.solutions import solution_cost, violation
from streamd.essence.source import Source
from streamd.localsearch.building import build_state
from streamd.localsearch.engine import LocalSearch
from tests.localsearch.scoring import after, walk

VARIANTS = Path(__file__).parents[2] / "benchmarks" / "variants"
POINTS = [(0, 0), (9, 1), (2, 8), (7, 7), (1, 3), (8, 4), (4, 9), (5, 2)]
DISTANCES = [[abs(x - u) + abs(y - v) for u, v in POINTS] for x, y in POINTS]


def table(first, last):
    pairs = ((a, b) for a in range(first, last + 1) for b in range(first, last + 1))
    return ", ".join(f"({a}, {b}) --> {DISTANCES[a - first][b - first]}" for a, b in pairs)


def length(stops):
    return sum(DISTANCES[a][b] for a, b in pairwise((0, *stops, 0)))


PARAMETERS = {
    "tours": f"letting numberCities be 8 letting distances be function({table(1, 8)})",
    # Three full bins: 7 + 2 + 1, 6 + 4, and 5 + 3 + 2.
    "bins": """letting items be new type enum {a, b, c, d, e, f, g, h} letting binSize be 10
        letting weights be function(a-->7, b-->6, c-->5, d-->4, e-->3, f-->2, g-->2, h-->1)""",
    # Six stops, and room for three on a route.
    "routes": f"""letting numberLocations be 6 letting costs be function({table(0, 6)})
        letting vehicleCapacity be 3
        letting orderWeights be function(1-->1, 2-->1, 3-->1, 4-->1, 5-->1, 6-->1)""",
}
OPTIMA = {
    "tours": min(map(length, permutations(range(1, 8)))),
    "bins": 3,
    "routes": min(length(p[:3]) + length(p[3:]) for p in permutations(range(1, 7))),
}

# Each takes its own path through unrolling, watching and definitions.
SPECS = {
    "nested partitions": """
        find weeks : set (size 3) of partition (numParts 4, partSize 3) from int(1..12)
        such that forAll a, b : int(1..12), a < b .
            (sum w in weeks . toInt(together({a, b}, w))) <= 1""",
    "partitions of any shape": """
        find p : matrix indexed by [int(1..2)] of partition from int(1..7)
        find q : partition (regular) from int(1..6)
        such that forAll i : int(1..6) . together({i, i + 1}, p[i % 2 + 1]) != apart({1, i}, q)""",
    "pairs of members, in their order": """
        find s : set (minSize 3, maxSize 5) of set (maxSize 3) of int(1..5)
        such that forAll {a, b} subsetEq s . |a| <= |b|,
            forAll i : int(1..5) . exists a in s . i in a""",
    "possible members": """
        find a, b : set of int(1..9)
        maximising sum x in a . x * toInt(!(x in b))
        such that forAll x in a . forAll y in b . x != y + 1, |a| = |b|""",
    "a partial function": """
        find f : function (injective) int(1..9) --> int(0..9)
        minimising sum([k * x | (k, x) <- f])
        such that forAll (k, x) in f . k = 1 \\/ f(k - 1) < x, 3 in range(f), 2 in defined(f)""",
    "indices that vary": """
        find m : matrix indexed by [int(0..2), int(2, 4, 6)] of int(0..6)
        find i : int(-1..3)
        such that m[i, m[0, 2]] = 1, sum(m[.., 4]) < sum(m[i, ..]), max(flatten(m)) <= 5""",
    "a defined table": """
        find x : sequence (maxSize 4) of int(1..3)
        find twice : function (total) int(1..3) --> int(2..5)
        find i : int(1..4)
        maximising (twice(i), -|x|)
        such that forAll k : int(1..3) . twice(k) = 2 * x(k)""",
    "long rows that must be alike": """
        find rows : set (size 2) of function (total) int(1..120) --> int(1..6)
        such that forAll r in rows . forAll v : int(1..6) .
                (sum i : int(1..120) . toInt(r(i) = v)) = 20,
            forAll {a, b} subsetEq rows . (sum i : int(1..120) . toInt(a(i) != b(i))) = 7,
            forAll a, b in rows . a != b -> (sum i : int(1..120) . toInt(a(i) = b(i))) = 113""",
    "projections along a relation and across it": """
        find r : relation of (int(1..4) * int(0, 2..6))
        find i : int(0..5)
        such that forAll b : int(0, 2..6) . 2 = |toSet(r(_, b))|,
            forAll a : int(0..5) . |r(a, _)| <= 4, |r(1, _) - r(2, _)| = 1, |r(i, _)| = 2,
            |r(_, 0) union r(_, 1) union r(_, 2)| = 3, |r(3, _) union r(4, _)| >= 4,
            |r(1, _) intersect r(4 / i, _)| = 1, r(i, 2), !r(1, 1)""",
    "a size that not every projection has": """
        find r : relation of (int(1..3) * int(1..5))
        maximising |r(1, _)| - |r(_, 5)|
        such that forAll b : int(1..4) . |r(_, b)| = 1""",
    "windows that overlap": """
        find f : function (total) int(1..30) --> int(1..3)
        such that forAll v : int(1..3) . forAll s : int(1..22) .
            (sum i : int(s..s + 8) . toInt(f(i) = v)) >= 2""",
    "pairs whose order matters, and pairs whose order does not": """
        find s : set (size 3) of set (size 2) of int(1..6)
        find f : function int(1..4) --> int(1..9)
        such that forAll a, b in s, a != b . |a intersect b| = 1,
            forAll a, b in s, a != b . min(a) < max(b) + 1,
            forAll i, j : int(1..4) . i != j -> f(i) + f(j) >= 15,
            forAll i, j : int(1..4) . i != j -> f(i) - f(j) <= 1""",
    "company in a partition": """
        find p : partition from int(1..12)
        such that forAll a, b : int(1..13), a < b . together({a, b}, p) -> (a + b) % 3 != 0,
            forAll a : int(1..3) . together({a, a + 3}, p) \\/ together({a, 7, 10}, p)""",
    "a long row": """
        find m : matrix indexed by [int(1..300)] of int(1..3)
        such that forAll i : int(1..300), i % 50 = 0 . m[i] < m[i - 49]""",
    "partial functions as sequences": """
        find f : function (total) int(1..3) --> function int(1..8) --> int(1..8)
        such that forAll s in range(f) . forAll i in defined(s) . i = 1 \\/ s(i - 1) + 3 = s(i),
            forAll x : int(1..8) . exists p : int(1..3) . x in range(f(p))""",
    "relations and multisets": """
        find r : relation (symmetric, irreflexive) of (int(1..4) * int(1..4))
        find m : mset (maxSize 6, maxOccur 2) of int(1..4)
        such that forAll i : int(1..4) . |r(i, _)| = freq(m, i), sum(m) >= 7""",
}


def problem(text, param=None):
    spec = load_spec(Source("spec.essence", text))
    return spec, bind(spec, param and Source("test.param", param))


def best(spec, instance, target=(), steps=1500, **options):
    """Search until the target is reached, and check every solution on the way."""
    search, out_of_steps, costs = LocalSearch(spec, instance, **options), after(steps), []

    def stop():
        attempt = search.best_attempt()
        solved = len(attempt) == len(spec.finds) and not violation(spec, instance, attempt)
        return (solved and solution_cost(spec, instance, attempt) <= target) or out_of_steps()

    for solution in search.solutions(stop):
        assert violation(spec, instance, solution, options.get("extra", ())) is None
        costs.append(solution_cost(spec, instance, solution))
    assert costs == sorted(set(costs), reverse=True)
    return costs[-1] if costs else None


@pytest.mark.parametrize("file", sorted(VARIANTS.glob("*/*.essence")), ids=lambda p: p.stem)
def test_the_optimum_is_reached_however_the_problem_is_written(file):
    kind = file.parent.name
    spec, instance = problem(file.read_text(), PARAMETERS[kind])
    walk(spec, instance, build_state(spec, instance, (), {}, Random(0)), steps=100)
    assert best(spec, instance, (OPTIMA[kind],)) == (OPTIMA[kind],)


@pytest.mark.parametrize("name", SPECS)
def test_incremental_scores_equal_fresh_ones(name):
    spec, instance = problem(SPECS[name])
    walk(spec, instance, build_state(spec, instance, (), {}, Random(0)), steps=300)
    assert best(spec, instance, (10**9,)) is not None


def test_the_first_part_of_an_objective_comes_first():
    text = "find x, y : int(0..9) such that x + y >= 9 minimising (y, x)"
    assert best(*problem(text), (0, 9)) == (0, 9)


def test_costs_past_the_range_of_floats_are_exact():
    text = "find x : int(1..50) such that x != 50 maximising 2 ** 1100 * x + x"
    optimum = (-(2**1100 * 49 + 49),)
    assert best(*problem(text), optimum) == optimum


def test_a_streamliner_binds_the_solution():
    source = Source("spec.essence", "find s : set (size 4) of int(1..40)")
    spec, odd = load_spec(source), load_constraint(source, "forAll x in s . x % 10 = 3")
    (solution,) = LocalSearch(spec, bind(spec, None), [odd]).solutions(after(500))
    assert solution == {"s": {3, 13, 23, 33}}


def test_only_solutions_better_than_the_start_are_reported():
    spec, instance = problem("find x : int(1..9) minimising x")
    assert best(spec, instance, (0,), steps=5, start={"x": 1}) is None
    assert best(spec, instance, (1,), start={"x": 2}) == (1,)


def test_a_seed_decides_the_run():
    spec, instance = problem(SPECS["nested partitions"])
    a, b, c = (list(LocalSearch(spec, instance, seed=s).solutions()) for s in (1, 1, 2))
    assert a == b != c


def test_without_a_solution_the_best_attempt_breaks_least():
    spec, instance = problem("find x, y : int(1..9) such that x > 8, y > 8, x + y > 99")
    search = LocalSearch(spec, instance)
    assert list(search.solutions(after(5))) == []
    assert search.best_attempt() == {"x": 9, "y": 9}


@pytest.mark.parametrize("more", ["true", "m[1, 1] = 2 /\\ m[1, 2] = 3 /\\ m[2, 3] = 1"])
def test_chains_hold_whether_or_not_sorting_keeps_the_other_constraints(more):
    text = f"""find m : matrix indexed by [int(1..3), int(1..3)] of int(1..3)
        such that forAll i : int(1..3) . allDiff(m[i, ..]), {more},
        forAll i : int(2..3) . m[i - 1, ..] <=lex m[i, ..]"""
    assert best(*problem(text)) == ()


@pytest.mark.parametrize(("v", "k", "pairs"), [(6, 2, 20), (7, 3, 6)])
def test_a_design_is_found_as_a_relation_whose_rows_and_columns_are_in_order(v, k, pairs):
    text = f"""letting P be domain int(1..{v})
        letting b be {pairs * v * (v - 1) // (k * (k - 1))}
        letting B be domain int(1..b)
        find r : relation of (P * B)
        such that forAll j : B . |r(_, j)| = {k},
            forAll p, q : P, p != q . |r(p, _) intersect r(q, _)| = {pairs},
            forAll p : int(2..{v}) . [r(p - 1, j) | j : B] <=lex [r(p, j) | j : B],
            forAll j : int(2..b) . [r(p, j - 1) | p : P] <=lex [r(p, j) | p : P]"""
    assert best(*problem(text)) == ()


def test_a_start_that_breaks_a_size_of_every_projection_is_no_solution():
    text = """find r : relation of (int(1..2) * int(1..3))
        minimising |r(1, _)| such that forAll b : int(1..3) . |r(_, b)| = 1"""
    assert best(*problem(text), (0,), start={"r": frozenset()}) == (0,)


def test_overlapping_sums_share_their_addends():
    spec, instance = problem(SPECS["windows that overlap"])
    network = build_state(spec, instance, (), {}, Random(0)).network
    assert len(network.values) == 3 * (22 + 30)


@pytest.mark.parametrize("domain", ["int(1..0)", "set (size 3) of bool", "int(1..2**70)"])
def test_a_domain_that_cannot_be_drawn_from_is_unfit(domain):
    with pytest.raises(UnfitError):
        LocalSearch(*problem(f"find x : {domain}"))
