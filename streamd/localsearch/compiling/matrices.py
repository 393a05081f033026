"""Spells out a fold over a matrix variable entry by entry, so that it can be unrolled."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.types import SCALARS, Kind, list_of

_FOLDS = frozenset({"and", "or", "sum", "min", "max"})


def spelt_out(
    expr: core.Expr, finds: Mapping[str, core.Declaration], fresh: Callable[[], str]
) -> core.Expr:
    """`sum(m[.., j])` as `sum([m[i, j] | i : I])`, and the like; anything else as it is."""
    if not (isinstance(expr, core.Op) and expr.name in _FOLDS):
        return expr
    match expr.args[0]:
        case core.Op(name="flatten", args=(matrix,)) | matrix:
            pass
    target, axes = (matrix.target, matrix.axes) if isinstance(matrix, core.Slice) else (matrix, ())
    if not (isinstance(target, core.Var) and target.name in finds):
        return expr
    entry: core.Expr = target
    domain, given = finds[target.name].domain, list(axes)
    clauses: list[core.Clause] = []
    while domain.type.kind is Kind.MATRIX:
        index, domain = domain.args
        key = given.pop(0) if given else (None, None)
        if isinstance(key, tuple):
            if key != (None, None):
                return expr
            key = core.Var(index.type, expr.at, fresh())
            keys = core.Members(list_of(index.type), expr.at, index)
            clauses.append(core.Generator(key.name, keys))
        entry = core.Op(domain.type, expr.at, "index", (entry, key))
    if not clauses or entry.type.kind not in SCALARS or (axes and entry.type.kind is Kind.BOOL):
        return expr  # An undefined slice of Booleans is not a list of false ones.
    return replace(
        expr, args=(core.Comprehension(list_of(entry.type), expr.at, entry, (*clauses,)),)
    )
