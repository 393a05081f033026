"""Orderings as arcs: against brute force, and that the usual ways to write a tour get a circuit."""

import os
import pickle
import random
from collections import Counter

import pytest

from streamd.essence.loading import load_constraint
from streamd.essence.source import Source
from streamd.modelling.heuristics import choice_named, models
from streamd.modelling.translation import translate
from streamd.solvers.protocol import Query
from streamd.solvers.registry import find_solver
from tests.modelling.solving import COMPLETE, load, solutions
from tests.properties.brute_force import brute_force

SEEDS = range(int(os.environ.get("STREAMD_SEEDS", "60")))
TABLES = """
letting d be [[0, 3, -1, 2], [1, 0, 4, 2], [5, 2, 0, 1], [3, 0, 2, 0]]
letting w be [2, 1, 3, 0]
letting some be function((1, 2) --> 1, (2, 1) --> 4, (2, 3) --> 2, (3, 4) --> 1, (4, 1) --> 3)
find k : int(1..2)
"""
# Of a route R of length L, whose member at i is R<i>.
TERMS = (
    "(sum i : int(2..L) . d[R<i-1>, R<i>])",
    "(sum i : int(1..4), i < L . d[R<i+1>, R<i>])",
    "(sum i : int(1..L) . d[R<i>, R<i % L + 1>])",
    "(sum i : int(1..L-1) . some((R<i>, R<i+1>)))",
    "(sum i : int(1..L-1) . k * |R<i> - R<i+1>|)",
    "(sum i : int(1..L) . w[R<i>])",
    "(sum i : int(1..L) . i * w[R<i>])",
    "(sum i : int(1..L-2) . d[R<i>, R<i+1>])",
    "(sum j : int(1..2) . sum i : int(2..L) . toInt(R<i-1> + j = R<i>))",
    "max([d[R<i-1>, R<i>] | i : int(2..L)])",
    "d[R<L>, R<1>]",
    "some((R<L>, R<1>))",
    "w[R<1>]",
    "d[1, R<L>]",
    "toInt(R<1> != 2)",
    "catchUndef(R<L>, 3)",
    "R<2>",
    "R<k>",
    "L",
)
TESTS = (
    "(forAll i : int(1..4) . i < L -> d[R<i>, R<i+1>] != 2)",
    "(forAll i : int(2..L) . R<i-1> + k != R<i>)",
    "(exists i : int(2..L) . some((R<i-1>, R<i>)) > 1)",
    "(exists i : int(1..L) . R<i> = 3)",
    "R<1> < R<L>",
    "R<L> != k",
)
OF_SEQUENCES = (
    "2 in range(R)",
    "(sum (_, x) in R . w[x]) <= 3",
    "(sum x in range(R) . w[x]) <= 2",
    "(forAll (i, x) in R, i > 1 . x != R(i-1) + 1)",
    "(sequence(3, 1) substring R)",
    "R != sequence(2, 1)",
    "R = sequence(3)",
)
SINGLES = (
    ("sequence (size 4, injective) of int(1..4)", "|t|", "true"),
    ("sequence (size 3, injective) of int(1..4)", "3", "true"),
    ("sequence (maxSize 4, injective) of int(1..4)", "|t|", "true"),
    ("sequence (minSize 2, maxSize 3) of int(1, 3..4)", "|t|", "allDiff([x | (_, x) <- t])"),
    ("sequence (bijective) of int(2..3)", "|t|", "true"),
    ("matrix indexed by [int(1..3)] of int(1..4)", "3", "allDiff(t)"),
    ("function (bijective) int(1..4) --> int(1..4)", "4", "true"),
    ("function (total, injective) int(1..2) --> int(1..3)", "2", "true"),
)
APART = (
    "allDiff([x | r <- t, (_, x) <- r])",
    "forAll {a, b} subsetEq t . |range(a) intersect range(b)| = 0",
    "forAll a, b in t . a != b -> range(a) intersect range(b) = {}",
    "forAll c : int(1..3) . (sum r in t . toInt(c in range(r))) <= 1",
    "forAll c : int(1..3) . 1 = sum([1 | r <- t, (_, x) <- r, x = c])",
)
PLANS = (
    "set (maxSize 3) of sequence (minSize 1, maxSize 3, injective) of int(1..3)",
    "set (size 2) of sequence (maxSize 2, injective) of int(1..3)",
    "set (maxSize 2) of sequence (size 2, injective) of int(1..3)",
)


def spelt(text, name, length, brackets="()"):
    for i in ("i-1", "i+1", "i % L + 1", "i", "L", "1", "2", "k"):
        text = text.replace(f"R<{i}>", f"R{brackets[0]}{i}{brackets[1]}")
    return text.replace("R", name).replace("L", length)


def random_test(rng, is_sequence):
    if rng.random() < 0.5:
        terms, relation = rng.sample(TERMS, 2), rng.choice(["<=", ">", "!="])
        return f"{' + '.join(terms)} {relation} {rng.randint(2, 9)}"
    return rng.choice(["", "", "!"]) + f"({rng.choice(TESTS + OF_SEQUENCES * is_sequence)})"


def random_case(rng):
    """A specification whose `t` is an ordering, and a streamliner."""
    neighbours = f"{TERMS[0]} < 99"
    if rng.random() < 0.5:
        domain, length, different = rng.choice(SINGLES)
        tests = [neighbours, *(random_test(rng, "seq" in domain) for _ in range(2))]
        *tests, extra = [spelt(x, "t", length, "[]" if "matrix" in domain else "()") for x in tests]
        return f"{TABLES} find t : {domain} such that {different}, {', '.join(tests)}", extra
    forms = [
        f"forAll r in t . {random_test(rng, True)}",
        f"exists r in t . {random_test(rng, True)}",
        f"(sum r in t . {' + '.join(rng.sample(TERMS, 2))}) <= {rng.randint(2, 9)}",
        f"sum([d[R<i-1>, R<i>] | r <- t, i : int(2..L)]) > {rng.randint(0, 4)}",
        f"forAll r in t . (sum (_, x) in r . w[x]) <= {rng.randint(0, 4)}",
        "sequence(2, 1) in t",
    ]
    tests = [f"forAll r in t . {neighbours}", *rng.sample(forms, 2)]
    *tests, extra = [spelt(x, "r", "|r|") for x in tests]
    tests.append(rng.choice(APART))
    return f"{TABLES} find t : {rng.choice(PLANS)} such that {', '.join(tests)}", extra


@pytest.mark.parametrize("seed", SEEDS)
def test_arcs_give_each_solution_once(seed):
    rng = random.Random(seed)
    text, extra = random_case(rng)
    spec, instance = load(text)
    streamliner = load_constraint(Source("spec.essence", text), extra)
    name = "t:routes" if ": set" in text else rng.choice(["t:cycle", "t:path"])
    translation = translate(spec, instance.env, choice_named(spec, name), every=seed % 2 == 0)
    assert translation.flat.tours
    expected = brute_force(spec, instance, spec.constraints)
    assert solutions(translation, COMPLETE[seed % len(COMPLETE)]) == expected, f"{name}{text}"
    translation = pickle.loads(pickle.dumps(translation))
    translation.add(streamliner)
    found = []
    assert find_solver("cpsat").solve(translation.flat, Query(every=True), found.append)
    decoded = list(map(translation.decode, found))
    expected = brute_force(spec, instance, [*spec.constraints, streamliner])
    assert Counter(tuple(each.values()) for each in decoded) == expected, f"{name}{text}\n{extra}"
    assert list(map(translation.hints, decoded)) == found


CITIES = """
letting n be 6
letting City be domain int(1..n)
letting d be [[(a * 7 + b * b * 3) % 11 | b : City] | a : City]
"""


@pytest.mark.parametrize(
    ("layout", "text"),
    [
        (
            "cycle",
            "find t : sequence (size n, injective) of City find cost : int(0..99) minimising cost"
            " such that cost = d[t(n), t(1)] + sum i : int(2..n) . d[t(i-1), t(i)]",
        ),
        (
            "cycle",
            "find t : matrix indexed by [int(0..n-1)] of City such that allDiff(t), t[0] = 1"
            " minimising sum i : int(0..n-1) . d[t[i], t[(i+1) % n]]",
        ),
        (
            "cycle",
            "find t : matrix indexed by [City] of City"
            " such that forAll i, j : City . i < j -> t[i] != t[j]"
            " letting open be sum([d[t[i], t[i+1]] | i : City, i < n])"
            " minimising open + d[t[n], t[1]]",
        ),
        (
            "cycle",
            "find t : function (bijective) City --> City"
            " minimising sum (i, c) in t . |c * c - t(i % n + 1)|",
        ),
        (
            "cycle",
            "find t : sequence (minSize 3, maxSize n, injective) of City maximising |t|"
            " such that d[t(|t|), t(1)] + (sum i : int(1..|t|-1) . d[t(i), t(i+1)]) <= 12",
        ),
        (
            "path",
            "find t : sequence (size n-1, injective) of int(2..n)"
            " minimising d[1, t(1)] + d[t(n-1), 1] + sum i : int(2..n-1) . d[t(i-1), t(i)]",
        ),
        (
            "routes",
            "find t : set (maxSize n) of sequence (minSize 1, maxSize n, injective) of int(2..n)"
            " such that allDiff([x | r <- t, (_, x) <- r]), forAll c : int(2..n) ."
            " exists r in t . c in range(r), forAll r in t . (sum x in range(r) . x) <= 9"
            " minimising sum r in t . d[1, r(1)] + d[r(|r|), 1]"
            " + sum i : int(2..|r|) . d[r(i-1), r(i)]",
        ),
    ],
)
def test_a_tour_is_a_circuit_with_a_linear_cost_however_it_is_written(layout, text):
    spec, instance = load(CITIES + text)
    (choice,) = models(spec, 1)
    flat = translate(spec, instance.env, choice).flat
    assert (choice.name, len(flat.tours)) == (f"t:{layout}", 1)
    assert not (flat.elements or flat.lookups or flat.tables or flat.products)
    assert len(flat.conjunctions) < 6


@pytest.mark.parametrize(
    "constraint",
    [
        "forAll i, j : City . i < j -> |t[i] - t[j]| != j - i",
        "forAll i : City . t[i] + t[n + 1 - i] > 3",
        "forAll i : int(2..n) . t[i] != t[i-1] + 1, (sum i : City . i * t[i]) = 70",
    ],
)
def test_an_ordering_that_is_read_by_position_keeps_its_positions(constraint):
    spec, _ = load(
        f"{CITIES} find t : matrix indexed by [City] of City such that allDiff(t), {constraint}"
    )
    assert models(spec, 1)[0].name == "t:ints"


def test_routes_that_may_share_a_member_are_not_arcs():
    spec, _ = load(
        f"{CITIES} find t : set (size 2) of sequence (size 3, injective) of City"
        " such that forAll r in t . forAll i : int(1..2) . d[r(i), r(i+1)] < 5"
    )
    assert not any("routes" in model.name for model in models(spec, 20))


def test_that_a_tours_cities_differ_adds_nothing_however_it_is_written():
    def flat(differ):
        spec, instance = load(
            f"{TABLES} find t : matrix indexed by [int(1..4)] of int(1..4) such that {differ}"
            " minimising sum i : int(1..4) . d[t[i], t[i % 4 + 1]]"
        )
        return translate(spec, instance.env, choice_named(spec, models(spec, 1)[0].name)).flat

    pairwise = flat("forAll i, j : int(1..4), i != j . t[i] != t[j]")
    assert pairwise.tours
    assert pairwise == flat("allDiff(t)")
