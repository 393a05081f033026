import msgspec
import pytest

from streamd.essence.instance import bind
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.solutions import violation
from streamd.essence.source import Source
from streamd.modelling.heuristics import models
from streamd.modelling.orbits import translate_shared
from streamd.solvers.protocol import Query
from streamd.solvers.registry import find_solver
from streamd.streamliners.candidate import Streamliner
from streamd.streamliners.catalogue import candidates
from streamd.streamliners.rules import Rules
from streamd.streamliners.symmetry import breaks_symmetry, family, sweep, sweep_ids, words_for

BLOCKS = """
given v, b : int(1..)
letting Point be domain int(1..v)
letting Block be domain int(1..b)
find lies : relation of (Point * Block)
"""
GRAPH = """
given n : int(1..)
letting Node be domain int(1..n)
given edges : set of set (size 2) of Node
find colour : function (total) Node --> int(1..3)
"""


def param(**values):
    return Source("param", "".join(f"letting {name} be {x}\n" for name, x in values.items()))


def swept(text, **values):
    source = Source("spec", text)
    return sweep(source, bind(load_spec(source), param(**values)))


def test_a_member_is_said_in_words_with_the_instances_numbers_or_without():
    source = Source("spec", BLOCKS)
    (cycle,) = (each for each in family(source) if each.id == "symmetry.Point.cycle.fixed1")
    assert cycle.words == "one cycle and a fixed point on Point"
    instance = bind(load_spec(source), param(v=14, b=26))
    assert words_for(cycle, source, instance) == "a cycle of 13 on Point and Block"


def test_orders_that_coincide_run_once_and_those_that_do_not_fit_never():
    groups = sweep_ids(Source("spec", BLOCKS), param(v=7, b=7))
    assert {"symmetry.Point.cycle", "symmetry.Block.cycle", "symmetry.order7"} <= {*groups[0]}
    ids = [name for group in groups for name in group]
    assert len(set(ids)) == len(ids)
    assert "symmetry.Point.cycles2" not in ids
    assert [each.id for each in swept(BLOCKS, v=7, b=7)] == [group[0] for group in groups]


def test_only_symmetries_of_the_parameters_are_swept():
    ring = swept(GRAPH, n=5, edges="{{1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 1}}")
    assert ring[0].words == "a cycle of 5 on Node"
    assert not swept(GRAPH, n=5, edges="{{1, 2}, {2, 3}, {2, 4}, {1, 5}}")


@pytest.mark.parametrize("size", [0, 1, 10**9])
def test_an_empty_or_huge_domain_is_skipped(size):
    assert not swept("given n : int find x : set (maxSize 2) of int(1..n)", n=size)


def test_a_lone_integer_is_never_permuted():
    assert not family(Source("spec", "find x, y : int(1..9)"))


def test_the_family_can_be_turned_off():
    source = Source("spec", BLOCKS)
    assert any(each.is_symmetry for each in candidates(source))
    assert not any(each.is_symmetry for each in candidates(source, Rules(symmetry=False)))


def test_two_cycles_never_combine_but_a_cycle_and_a_multiplier_do():
    found = {each.id: each for each in family(Source("spec", BLOCKS))}
    cycle = found["symmetry.Point.cycle"]
    assert cycle.conflicts_with(found["symmetry.order3"])
    assert not cycle.conflicts_with(found["symmetry.Point.times2"])


def test_a_member_survives_json():
    members = family(Source("spec", BLOCKS))
    assert msgspec.json.decode(msgspec.json.encode(members), type=list[Streamliner]) == members


@pytest.mark.parametrize(
    ("constraint", "breaks"),
    [
        ("forAll i : int(1..2) . m[i, ..] <=lex m[i + 1, ..]", True),
        ("m[1, 1] < m[1, 2]", True),
        ("forAll i, j : int(1..3), i < j . m[i, 1] + m[j, 1] <= 4", False),
    ],
)
def test_a_specifications_own_symmetry_breaking_is_noticed(constraint, breaks):
    text = "find m : matrix indexed by [int(1..3), int(1..3)] of int(1..3) such that "
    assert breaks_symmetry(Source("spec", text + constraint)) == breaks


@pytest.mark.parametrize(
    "domain",
    [
        "set (size 7) of set (size 3) of P",
        "set (size 5) of partition (numParts 3, partSize 3) from P",
        "mset (size 4) of sequence (size 3, injective) of P",
        "set (minSize 2, maxSize 4) of function (total) P --> P",
        "function int(1..2) --> partition (maxNumParts 4) from P",
    ],
)
def test_whatever_orbits_are_guessed_a_solution_meets_the_essence_constraint(domain):
    source = Source("spec", f"letting P be new type of size 9 find x : {domain}")
    spec = load_spec(source)
    instance, choice, solved = bind(spec, None), models(spec, 1)[0], 0
    for member in sweep(source, instance):
        translation, _ = translate_shared(source, instance, choice, [member])
        found = []
        find_solver("cadical").solve(translation.flat, Query(), found.append)
        for values in found:
            constraint = load_constraint(source, member.constraint)
            assert not violation(spec, instance, translation.decode(values), [constraint]), (
                member.id
            )
            solved += 1
    assert solved


@pytest.mark.parametrize("engine", ["cadical", "cpsat", "pumpkin"])
def test_kirkmans_schoolgirls_walk_in_a_cycle_of_7(engine):
    text = """
    letting Girl be new type of size 15
    find week : set (size 7) of partition (numParts 5, partSize 3) from Girl
    such that forAll a, b : Girl, a != b . exists day in week . together({a, b}, day)
    """
    source = Source("spec", text)
    spec = load_spec(source)
    instance = bind(spec, None)
    (member,) = (each for each in family(source) if each.id == "symmetry.week.cycle")
    translation, _ = translate_shared(source, instance, models(spec, 1)[0], [member])
    found = []
    find_solver(engine).solve(translation.flat, Query(), found.append)
    constraint = load_constraint(source, member.constraint)
    assert not violation(spec, instance, translation.decode(found[0]), [constraint])
