"""Checks domains, and inlines the named ones."""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from streamd.errors import InputError, Place
from streamd.essence import core
from streamd.essence.checking.conversions import as_numbers
from streamd.essence.spelling import did_you_mean
from streamd.essence.syntax import tree as s
from streamd.essence.types import BOOL, INT, SCALARS, Kind, Type, member_type, permutation_of, unify
from streamd.essence.values.attributes import ATTRIBUTES, NUM_MOVED, NUMERIC, PERMUTES, SIZE

if TYPE_CHECKING:
    from streamd.essence.checking.checker import Checker

# A domain of these kinds is infinite without one of these attributes.
_BOUNDING = {
    Kind.MSET: ("size", "maxSize", "maxOccur"),
    Kind.SEQUENCE: ("size", "maxSize", "injective", "bijective"),
}


def check_domain(checker: "Checker", node: s.Domain) -> core.DomainExpr:
    match node.kind:
        case None:
            return _named(checker, node)
        case Kind.BOOL:
            return core.DomainExpr(BOOL, node.at)
        case Kind.INT:
            return _integers(checker, node)
        case Kind.PERMUTATION:
            return _permutations(checker, node)
    args = tuple(check_domain(checker, arg) for arg in node.args)
    names: tuple[str, ...] = ()
    if node.names:
        order = field_order(node.names)
        names, args = tuple(node.names[i].text for i in order), tuple(args[i] for i in order)
    if node.kind is Kind.MATRIX and args[0].type.kind not in SCALARS:
        message = f"a matrix cannot be indexed by {args[0].type}; use a function"
        raise InputError(message, node.args[0].at)
    if not args and node.kind in (Kind.RELATION, Kind.VARIANT):
        raise InputError(f"a {node.kind} needs at least one domain in its brackets", node.at)
    type_ = Type(node.kind, tuple(arg.type for arg in args), names)
    attributes = tuple(check_attribute(checker, type_, *pair) for pair in node.attributes)
    return core.DomainExpr(type_, node.at, args, attributes=attributes)


def _integers(checker: "Checker", node: s.Domain) -> core.DomainExpr:
    type_ = Type(Kind.INT, tag=node.tag) if node.tag else INT
    if node.ranges is None:
        return universe(type_, node.at)
    ranges: list[core.Expr | core.Span] = []
    for item in node.ranges:
        inner = checker.as_domain(item) if checker.is_prime else None
        ranges += inner.ranges if inner and inner.type == INT else [_range(checker, item, INT)]
    return core.DomainExpr(type_, node.at, ranges=tuple(ranges))


def _permutations(checker: "Checker", node: s.Domain) -> core.DomainExpr:
    points = check_domain(checker, node.args[0])
    type_ = permutation_of(points.type)
    sizes = (check_attribute(checker, type_, *pair) for pair in node.attributes)
    return core.DomainExpr(type_, node.at, (points, points), attributes=(*sizes, (PERMUTES, None)))


def field_order(names: tuple[s.Name, ...]) -> list[int]:
    """The positions of a record's or variant's fields, sorted by name."""
    seen = set()
    for name in names:
        if name.text in seen:
            raise InputError(f"the field `{name.text}` appears twice", name.at)
        seen.add(name.text)
    return sorted(range(len(names)), key=lambda i: names[i].text)


def _named(checker: "Checker", node: s.Domain) -> core.DomainExpr:
    (name,) = node.names
    domain = checker.scope.lookup(name, [kind.value for kind in Kind])
    if not isinstance(domain, core.DomainExpr):
        hint = "; `in` and `<-` go over a value's members" if member_type(domain.type) else ""
        raise InputError(f"`{name.text}` is a value, not a domain{hint}", name.at)
    if node.ranges is None:
        return replace(domain, at=node.at)
    if domain.type.kind not in (Kind.ENUM, Kind.INT):
        raise InputError(f"`{name.text}` is not an enum, so it takes no ranges", name.at)
    least, greatest = whole_span(domain.type, node.at)
    ranges = (_range(checker, item, domain.type) for item in node.ranges)
    closed = ((r[0] or least, r[1] or greatest) if isinstance(r, tuple) else r for r in ranges)
    return core.DomainExpr(domain.type, node.at, ranges=tuple(closed))


def _range(checker: "Checker", node: s.Node, type_: Type) -> core.Expr | core.Span:
    if isinstance(node, s.Range):
        return checker.span(node, type_)
    item = checker.expr(node)
    if checker.is_prime:
        item = as_numbers(checker.scope, item)
    if not unify(member_type(item.type) or item.type, type_):
        raise InputError(f"expected {type_} or a set of them, found {item.type}", node.at)
    return item


def check_attribute(
    checker: "Checker", type_: Type, name: s.Name, value: s.Node | None
) -> tuple[str, core.Expr | None]:
    kind = Kind.PERMUTATION if type_.is_permutation else type_.kind
    known = ATTRIBUTES.get(kind, ())
    if name.text not in known:
        hint = did_you_mean(name.text, known)
        raise InputError(f"a {kind} has no attribute `{name.text}`{hint}", name.at)
    if (name.text in NUMERIC) != (value is not None):
        raise InputError(f"`{name.text}` takes {'no' if value else 'a'} value", name.at)
    if type_.kind is Kind.RELATION and value is None:
        one_sided = name.text in ("leftTotal", "rightTotal")
        if len(type_.args) != 2 or not (one_sided or unify(*type_.args)):
            message = f"`{name.text}` needs a relation between two columns of one type"
            raise InputError(message, name.at)
    text = SIZE[NUM_MOVED.index(name.text)] if name.text in NUM_MOVED else name.text
    return text, checker.typed(value, INT) if value else None


def whole_span(type_: Type, at: Place) -> core.Span:
    """The least and greatest values of a scalar type; integers have none."""
    if type_.kind is Kind.BOOL:
        return core.Const(BOOL, at, False), core.Const(BOOL, at, True)
    if type_.kind in (Kind.ENUM, Kind.UNNAMED):
        return core.Const(type_, at, 1), core.Var(type_, at, type_.names[0])
    return None, None


def universe(type_: Type, at: Place) -> core.DomainExpr:
    """The domain of all values of a type."""
    if type_.kind in SCALARS and type_ != BOOL:
        return core.DomainExpr(type_, at, ranges=(whole_span(type_, at),))
    return core.DomainExpr(type_, at, tuple(universe(arg, at) for arg in type_.args))


def _is_unbounded(item: core.Expr | core.Span) -> bool:
    if algebra := core.domain_algebra(item):
        name, *sides = algebra
        left, right = (any(map(_is_unbounded, side.ranges)) for side in sides)
        return left and (right or name == "-")
    return isinstance(item, tuple) and None in item


def require_finite(domain: core.DomainExpr, what: str) -> None:
    if any(map(_is_unbounded, domain.ranges)):
        raise InputError(f"{what} is unbounded; give `int` both bounds, as in int(1..n)", domain.at)
    bounding = _BOUNDING.get(domain.type.kind)
    if bounding and not any(name in bounding for name, _ in domain.attributes):
        raise InputError(f"{what} is unbounded; give the {domain.type.kind} a `maxSize`", domain.at)
    for arg in domain.args:
        require_finite(arg, what)
