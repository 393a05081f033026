import math

import pytest

from streamd.flat.features import flat_features
from streamd.flat.model import TRUE, Atom, FlatModel, Linear, Product
from tests.shared import SHARED, needs_shared
from tests.solvers.brute import add_variable


def worked_model():
    """
    variable  x  y  z  b        constraint       deg  dom
    dom       4  8  2  2        x + y <= 5       2    2 + 3
    deg       3  3  1  1        b <-> x = 1      2    1 + 2
                                allDiff(x, y, 7) 2    2 + 3
                                z = y * y        2    1 + 3    (arity 3)
    """
    model = FlatModel()
    x, y = add_variable(model, range(4)), add_variable(model, range(8))
    z, seven = add_variable(model, [0, 9]), add_variable(model, [7])
    b = add_variable(model, [0, 1], is_bool=True)
    model.outputs = model.branching = [x, y]
    model.linears.append(Linear(TRUE, (1, 1), (x, y), "<=", 5))
    model.atoms.append(Atom(b, x, "==", 1))
    model.all_different.append([x, y, seven])
    model.products.append(Product(z, y, y))
    model.clauses.append([TRUE])
    return model


def assert_has(model, **expected):
    features = flat_features(model)
    assert {name: features[name] for name in expected} == pytest.approx(expected)


def test_variables_are_counted_as_on_paper():
    assert_has(
        worked_model(),
        v_num_vars=4, v_num_consts=1, v_ratio_bounded=1 / 4, v_intro_vars=2, v_ratio_vars=1,
        d_bool_vars=1, d_int_vars=3, d_ratio_int_vars=3 / 4,
        v_min_dom_vars=2, v_max_dom_vars=8, v_sum_dom_vars=16, v_avg_dom_vars=4,
        v_cv_dom_vars=math.sqrt(6) / 4, v_ent_dom_vars=1.5, v_logprod_dom_vars=7,
        v_sum_deg_vars=8, v_cv_deg_vars=1 / 2, v_ent_deg_vars=1, v_logprod_deg_vars=math.log2(9),
        v_min_domdeg_vars=4 / 3, v_max_domdeg_vars=8 / 3,
        v_sum_domdeg_vars=8, v_ent_domdeg_vars=1.5,
    )  # fmt: skip


def test_constraints_are_counted_as_on_paper():
    assert_has(
        worked_model(),
        c_num_cons=4, d_int_cons=3, d_bool_cons=0, d_array_cons=0, d_ratio_int_cons=3 / 4,
        gc_global_cons=1, gc_diff_globs=1, gc_ratio_globs=1 / 4, gc_ratio_diff=1,
        c_sum_ari_cons=9, c_avg_deg_cons=2, c_cv_deg_cons=0, c_ent_deg_cons=0, c_logprod_deg_cons=4,
        c_min_dom_cons=3, c_max_dom_cons=5, c_sum_dom_cons=17, c_ent_dom_cons=1.5,
        c_logprod_dom_cons=math.log2(300), c_sum_domdeg_cons=8.5, c_ent_domdeg_cons=1,
    )  # fmt: skip


def test_the_search_and_the_objective_are_described():
    model = worked_model()
    assert_has(model, s_goal=1, s_int_search=1, s_bool_search=0, s_labeled_vars=2, o_dom=0)
    model.minimise = model.outputs[1]
    assert_has(
        model,
        s_goal=2, o_dom=8, o_dom_avg=2, o_dom_std=4 / math.sqrt(6), o_dom_deg=8 / 3,
        o_deg=3, o_deg_avg=3 / 2, o_deg_std=1, o_deg_cons=3 / 4,
    )  # fmt: skip


def test_an_empty_model_and_a_vast_one_have_95_finite_features():
    vast = FlatModel()
    add_variable(vast, [0, 1])
    vast.upper[-1] = 10**400
    for model in FlatModel(), vast:
        assert sum(map(math.isfinite, flat_features(model).values())) == 95


@needs_shared
def test_the_names_are_the_columns_of_fzn2feat():
    with (SHARED / "replay/chuffed-bacp/features.csv").open() as file:
        assert list(flat_features(worked_model())) == file.readline().strip().split(",")[1:]
