import math

import pytest

from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source, read_source
from streamd.instances.features import parameter_features
from tests.instances.support import spec_of
from tests.shared import SHARED, needs_shared

SPEC = """
given Town new type enum
given n : int(1..)
given open : bool
given road : relation of (Town * Town)
given toll : function int(1..n) --> int(0..)
given grid : matrix indexed by [int(1..2), int(1..2)] of int
"""
FULL = """
letting Town be new type enum {a, b, c}
letting n be 8
letting open be true
letting road be relation((a, b), (b, c), (c, c))
letting toll be function(1 --> 2, 5 --> 6)
letting grid be [[1, 1], [1, -3]]
"""


def features_of(spec, param):
    checked = load_spec(spec_of(spec))
    return parameter_features(checked, bind(checked, Source("t.param", param)))


def test_values_sizes_and_densities_are_as_counted_on_paper():
    assert features_of(SPEC, FULL) == pytest.approx(
        {"p_Town": 3, "p_n": 8, "p_open": 1, "p_road.size": 3, "p_road.density": 3 / 9}
        | {"p_toll.size": 2, "p_toll.density": 2 / 8}
        | {"p_toll.min": 2, "p_toll.max": 6, "p_toll.mean": 4, "p_toll.sd": 2}
        | {"p_grid.size": 2, "p_grid.min": -3, "p_grid.max": 1}
        | {"p_grid.mean": 0, "p_grid.sd": math.sqrt(12 / 4)}
    )


def test_empty_parameters_have_the_same_features():
    empty = FULL.replace("(a, b), (b, c), (c, c)", "").replace("1 --> 2, 5 --> 6", "")
    assert list(features_of(SPEC, empty)) == list(features_of(SPEC, FULL))


def test_vast_integers_and_open_domains_stay_finite():
    features = features_of("given s : set of int", "letting s be {1, 10**400}")
    assert all(map(math.isfinite, features.values()))
    assert features["p_s.size"] == 2


@needs_shared
def test_every_class_has_finite_features_under_fixed_names():
    for folder in sorted((SHARED / "classes").iterdir()):
        spec = load_spec(read_source(folder / "spec.essence"))
        params = sorted((folder / "train").iterdir())[:2]
        first, second = (parameter_features(spec, bind(spec, read_source(p))) for p in params)
        assert list(first) == list(second)
        assert all(map(math.isfinite, [*first.values(), *second.values()]))
