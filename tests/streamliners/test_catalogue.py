import pytest

from streamd.errors import InputError
from streamd.essence.loading import load_constraint
from streamd.essence.source import Source, read_source
from streamd.streamliners.catalogue import candidates, own_streamliners
from streamd.streamliners.rules import Rules
from tests.shared import SHARED, needs_shared

SPEC = Source("spec", "given n : int find f, g : function int(1..n) --> int(1..n)")


def by_id(source, rules=None):
    return {streamliner.id: streamliner for streamliner in candidates(source, rules or Rules())}


def test_only_guesses_of_one_group_on_one_part_of_a_variable_conflict():
    found = by_id(SPEC)
    odd = found["f.all.odd"]
    assert odd.conflicts_with(found["f.range.half.even"])
    assert not odd.conflicts_with(found["f.all.lowerHalf"])
    assert not odd.conflicts_with(found["f.defined.all.even"])
    assert not odd.conflicts_with(found["g.all.even"])


def test_a_family_has_the_members_that_the_settings_name():
    found = by_id(SPEC, Rules(softness=(5,), periods=()))
    assert "f.most5.odd" in found
    assert not any("most1" in name or "periodic" in name for name in found)


@pytest.mark.parametrize("settings", [{"softness": (0,)}, {"periods": (2, 2)}, {"fractions": (1,)}])
def test_a_senseless_family_is_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Rules(**settings)


def test_a_declared_attribute_is_not_guessed():
    found = by_id(Source("spec", "find f : function (total, injective) bool --> int(1..3)"))
    assert "f.surjective" in found
    assert not any("injective" in name or "defined" in name for name in found)


def test_bound_names_never_capture_the_specifications():
    source = Source("spec", "find q1 : set of int(1..3)")
    assert by_id(source)["q1.all.odd"].constraint == "forAll qq1 in q1 . qq1 % 2 = 1"


def test_deep_nesting_gives_a_bounded_list_that_reaches_the_bottom():
    found = by_id(Source("spec", "find x : " + "set of " * 30 + "int(1..3)"))
    assert len(found) <= 1500
    assert "x." + "all." * 30 + "odd" in found


@pytest.mark.parametrize(
    ("name", "constraint", "message"),
    [
        ("mine", "f(1) = h(1)", "mine:1:8: `h` is not declared"),
        ("mine", "f(1)", "mine:1:1: expected bool, found int"),
        ("a+b", "true", "letters, digits"),
        ("f.all.odd", "true", "generated"),
    ],
)
def test_a_users_streamliner_is_checked(name, constraint, message):
    with pytest.raises(InputError, match=message):
        own_streamliners(SPEC, {"fine": "f(1) = g(n)", name: constraint})


@needs_shared
def test_each_class_has_100_to_1500_well_typed_candidates():
    for file in SHARED.glob("classes/*/spec.essence"):
        source = read_source(file)
        found = candidates(source)
        assert 100 <= len(found) <= 1500
        for streamliner in found[::3]:
            load_constraint(source, streamliner.constraint, streamliner.id)
