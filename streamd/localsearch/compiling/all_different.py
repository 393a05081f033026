"""Recognises an `allDiff` that is written pair by pair, which takes far fewer terms as a whole."""

from streamd.essence import core
from streamd.essence.commuting import opened
from streamd.essence.types import INT, Kind, list_of
from streamd.localsearch.compiling.trees import look_ups, same, test


def as_all_different(expr: core.Expr) -> core.Expr:
    """The `allDiff` that says the same, or else the expression as it is."""
    if not (found := _pairs(expr)):
        return expr
    a, b, source, body = found
    member, at = core.Generator(a, source), expr.at
    if _says_disjoint(body, a, b) and source.type.kind is Kind.SET:
        part = core.Var(source.type.args[0], at, a)
        item = core.Var(part.type.args[0], at, b)
        clauses = member, core.Generator(b, part)
        return test("allDiff", core.Comprehension(list_of(item.type), at, item, clauses))
    match body, source:
        case core.Op(name="!=", args=(x, y)), core.Members():
            (table, keys), (other, other_keys) = look_ups(x), look_ups(y)
            names = [key.name for key in (*keys, *other_keys) if isinstance(key, core.Var)]
            named = isinstance(table, core.Var) and table.name not in (a, b) and same(table, other)
            # With one index there is no pair, and nothing to make an undefined entry matter.
            if named and len(keys) == len(other_keys) == 1 and sorted(names) == sorted((a, b)):
                entry = x if names[0] == a else y
                every = test("allDiff", core.Comprehension(list_of(x.type), at, entry, (member,)))
                return test("->", _several(source), every)
    return expr


def _several(source: core.Expr) -> core.Expr:
    one = core.Const(INT, source.at, 1)
    return test("<", one, core.Op(one.type, source.at, "size", (source,)))


def _pairs(expr: core.Expr) -> tuple[str, str, core.Expr, core.Expr] | None:
    """Of a `forAll` over each two different members: their names, their source, and its body."""
    clauses, expr = opened(expr)
    match clauses:
        case [core.Subsets((str(a), str(b)), members)]:
            return a, b, members, expr
        case [
            core.Generator(str(a), members),
            core.Generator(str(b), others),
            core.Condition(core.Op(name="<" | "!=", args=args)),
        ] if same(members, others) and _are(args, a, b):
            return a, b, members, expr
    return None


def _says_disjoint(body: core.Expr, a: str, b: str) -> bool:
    match body:
        case core.Op(name="=", args=(core.Op(name="size", args=(common,)), core.Const(value=0))):
            pass
        case core.Op(name="=", args=(common, core.Build(items=()))):
            pass
        case core.Op(name="=", args=(common, core.Const(value=frozenset() as empty))) if not empty:
            pass
        case _:
            return False
    if not (isinstance(common, core.Op) and common.name == "intersect"):
        return False
    return common.type.kind is Kind.SET and _are(common.args, a, b)


def _are(args: tuple[core.Expr, ...], a: str, b: str) -> bool:
    return {arg.name if isinstance(arg, core.Var) else None for arg in args} == {a, b}
