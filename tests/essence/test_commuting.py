"""A quantifier over ordered pairs is halved only where the order cannot matter."""

import pytest

from streamd.essence.commuting import once_per_pair
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from tests.properties.brute_force import brute_force

FINDS = "find f : function int(1..3) --> int(1..3) find s, t : set of int(1..3) such that "


@pytest.mark.parametrize(
    ("text", "halved"),
    [
        ("forAll a, b : int(1..3), a != b . f(a) + f(b) > 3", True),
        ("forAll a, b in s . b != a -> |f(a) - f(b)| = 1", True),
        ("forAll a, b in s, a != b . forAll c in t . a + b != c", True),
        ("forAll a, b : int(1..3), a != b . f(a) - f(b) <= 1", False),
        ("forAll a, b in s, a != b . a in t -> a + b > 3", False),
        ("forAll a in s . forAll b in t . a != b -> a + b > 3", False),
        ("forAll a, b in s . f(a) + f(b) > 3", False),
    ],
)
def test_the_solutions_stay_the_same(text, halved):
    spec = load_spec(Source("spec.essence", FINDS + text))
    instance, (before,) = bind(spec, None), spec.constraints
    after = once_per_pair(before)
    assert (after is not before) == halved
    assert brute_force(spec, instance, [after]) == brute_force(spec, instance, [before])
