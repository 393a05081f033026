import io

from streamd.flat.flatzinc import STANDARD, Dialect, write_flatzinc
from streamd.flat.model import Extremum, FlatModel, Table
from tests.solvers.brute import add_variable, queens


def constraints(model, dialect=STANDARD, seed=0):
    write_flatzinc(model, text := io.StringIO(), dialect, seed)
    lines = text.getvalue().splitlines()
    return [line.removeprefix("constraint ") for line in lines if line.startswith("constraint ")]


def with_globals():
    model = FlatModel()
    x, y, z, top = (add_variable(model, range(3)) for _ in range(4))
    model.all_different.append([x, y, z])
    model.tables.append(Table([x, y], [[0, 1], [1, 2]]))
    model.extrema.append(Extremum(top, [x, y, z], greatest=True))
    return model


def test_a_declared_global_is_written_under_the_solvers_name():
    assert constraints(with_globals(), Dialect("distinct", "rows", "most", "least")) == [
        "most(x5,[x2,x3,x4]);",
        "rows([x2,x3],c0);",
        "distinct([x2,x3,x4]);",
    ]


def test_standard_flatzinc_has_only_builtins():
    names = sorted(line.partition("(")[0] for line in constraints(with_globals()))
    assert names == ["array_int_element"] * 2 + ["int_max"] * 2 + ["int_ne"] * 3


def test_a_seed_reorders_the_constraints_and_loses_none():
    plain, shuffled = (constraints(queens(20), seed=seed) for seed in (0, 1))
    assert len(plain) == 3 * 20 * 19 // 2
    assert shuffled != plain
    assert sorted(shuffled) == sorted(plain)
