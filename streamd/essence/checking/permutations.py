"""Permutations, as functions on the points that they move.

So `|p|`, equality and generators are those of functions, as they are in Conjure.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

from msgspec.structs import replace

from streamd.errors import InputError, Place
from streamd.essence import core
from streamd.essence.checking.conversions import each, indices_of, rebuilt
from streamd.essence.checking.domains import require_finite
from streamd.essence.checking.macros import Macro, expand
from streamd.essence.checking.prime_domains import as_set
from streamd.essence.syntax import tree as s
from streamd.essence.types import BOOL, INT, Kind, Type, list_of, permutation_of, tuple_of, unify

if TYPE_CHECKING:
    from streamd.essence.checking.checker import Checker

_INVERSE = Macro("p", "toFunction([(y, x) | (x, y) <- p])")
_COMPOSE = Macro(
    "g h", "toFunction([(x, g(h(x))) | x <- defined(g) union defined(h), g(h(x)) != x])"
)


def check_cycles(checker: "Checker", node: s.Literal) -> core.Expr:
    at = node.at
    cycles = [[checker.expr(point) for point in cycle] for cycle in s.cycles_of(node)]
    points = checker.build(Kind.MATRIX, [point for cycle in cycles for point in cycle], at)
    point = points.type.args[1]
    pairs = tuple(
        core.Build(tuple_of(point, point), at, pair)
        for cycle in cycles
        if len(cycle) > 1
        for pair in zip(cycle, [*cycle[1:], cycle[0]], strict=True)
    )
    literal = core.Build(permutation_of(point), at, pairs)
    constants = Counter(x.value for x in points.items if isinstance(x, core.Const))
    if len(constants) < constants.total():
        raise InputError("a point appears twice in this permutation's cycles", at)
    if len(constants) == len(points.items):
        return literal
    distinct = core.Condition(core.Op(BOOL, at, "allDiff", (points,)))
    kept = core.Comprehension(list_of(literal.type), at, literal, (distinct,))
    return core.Op(literal.type, at, "first", (kept,))


def points_of(checker: "Checker", p: core.Expr, at: Place) -> core.Expr:
    """`defined(p)`. As in Conjure, it is the whole domain of a declared permutation."""
    domain = checker.scope.domain_of(p)
    if domain and not checker.in_macro:
        require_finite(domain, "the domain of this permutation")
        return as_set(domain.args[0])
    return checker.apply("defined", [p], at)


def check_inverse(checker: "Checker", at: Place, node: s.Node) -> core.Expr:
    return _inverse(checker, _permutation(checker, node), at)


def check_compose(checker: "Checker", at: Place, outer: s.Node, inner: s.Node) -> core.Expr:
    g = _permutation(checker, outer)
    h = checker.typed(inner, g.type)
    return replace(expand(checker, _COMPOSE, [replace(g, type=h.type), h], at), type=h.type)


def check_transform(checker: "Checker", at: Place, listed: s.Node, node: s.Node) -> core.Expr:
    """The value with each permutation in turn applied wherever its type occurs."""
    if not (isinstance(listed, s.Literal) and listed.kind is Kind.MATRIX):
        raise InputError("`transform` takes a list of permutations, as in transform([p], x)", at)
    permutations = [_permutation(checker, item) for item in listed.items]
    return reduce(lambda x, p: _moved(checker, p, x), permutations, checker.expr(node))


def check_order(checker: "Checker", at: Place, listed: s.Node, node: s.Node) -> core.Expr:
    sides: Sequence[core.Expr] = checker.expr(node), check_transform(checker, at, listed, node)
    return checker.apply("~<=", sides, at)


def _permutation(checker: "Checker", node: s.Node) -> core.Expr:
    value = checker.expr(node)
    if not value.type.is_permutation:
        raise InputError(f"expected a permutation, found {value.type}", node.at)
    return value


def _inverse(checker: "Checker", p: core.Expr, at: Place) -> core.Expr:
    return replace(expand(checker, _INVERSE, [p], at), type=p.type)


def _moved(checker: "Checker", p: core.Expr, value: core.Expr) -> core.Expr:
    scope, type_, at = checker.scope, value.type, value.at
    if _acts_on(p, type_):
        return core.Op(type_, at, "permute", (p, value))
    if not _acts_inside(p, type_):
        return value
    if type_.kind is Kind.SEQUENCE and _acts_on(p, INT):
        return core.Op(type_, at, "toSequence", (_entries(checker, p, value, "image"),))
    is_list = isinstance(value, core.Comprehension)  # Its positions mean nothing.
    if type_.kind is not Kind.MATRIX or is_list or not _acts_on(p, type_.args[0]):
        return rebuilt(scope, value, type_, lambda part, _: _moved(checker, p, part))
    return core.Op(type_, at, "reindex", (_entries(checker, p, value, "index"), indices_of(value)))


def _entries(checker: "Checker", p: core.Expr, row: core.Expr, lookup: str) -> core.Expr:
    """The entries of a matrix or sequence, once its positions have moved too."""
    at, keys = row.at, indices_of(row)
    if row.type.kind is Kind.SEQUENCE:
        keys = indices_of(each(checker.scope, row, lambda entry: entry))

    def entry(key: core.Expr) -> core.Expr:
        origin = _moved(checker, _inverse(checker, p, at), key)
        return _moved(checker, p, core.Op(row.type.args[-1], at, lookup, (row, origin)))

    return each(checker.scope, keys, entry)


def _acts_on(p: core.Expr, type_: Type) -> bool:
    point = p.type.args[0]
    return point.kind is type_.kind and bool(unify(point, type_)) and _tags(point) == _tags(type_)


def _acts_inside(p: core.Expr, type_: Type) -> bool:
    inner = (INT, *type_.args) if type_.kind is Kind.SEQUENCE else type_.args
    return any(_acts_on(p, arg) or _acts_inside(p, arg) for arg in inner)


def _tags(type_: Type) -> list[str]:
    return [type_.tag, *(tag for arg in type_.args for tag in _tags(arg))]
