"""Essence Prime's domains: set algebra on them, and bounds that a matrix implies."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from streamd.errors import InputError
from streamd.essence import core
from streamd.essence.syntax import tree as s
from streamd.essence.types import BOOL, INT, Kind, list_of, set_of

if TYPE_CHECKING:
    from streamd.essence.checking.checker import Checker


def check_algebra(checker: "Checker", node: s.Infix) -> core.DomainExpr:
    """`union`, `intersect` and `-` on domains."""
    result, *rest = (_integers(checker, operand) for operand in node.operands)
    for operator, other in zip(node.operators, rest, strict=True):
        ranges = result.ranges + other.ranges
        if operator.text != "union":
            sets = as_set(result), as_set(other)
            ranges = (core.Op(set_of(INT), operator.at, operator.text, sets),)
        result = replace(result, ranges=ranges)
    return result


def _integers(checker: "Checker", node: s.Node) -> core.DomainExpr:
    domain = checker.as_domain(node)
    if domain is None or domain.args:
        raise InputError("expected a domain of integers, such as int(3)", node.at)
    return as_integers(domain)


def as_integers(domain: core.DomainExpr) -> core.DomainExpr:
    """The domain, with int(0..1) for `bool`."""
    if domain.type != BOOL:
        return domain
    span = core.Const(INT, domain.at, 0), core.Const(INT, domain.at, 1)
    return core.DomainExpr(INT, domain.at, ranges=(span,))


def as_set(domain: core.DomainExpr) -> core.Expr:
    members = core.Members(list_of(domain.type), domain.at, domain)
    return core.Op(set_of(domain.type), domain.at, "toSet", (members,))


class OpenEnd(NamedTuple):
    """A name that nothing has declared, as a bound of one of a matrix's index domains."""

    name: s.Name
    dimension: int  # From 0.
    other: s.Node  # The other bound.
    is_upper: bool


def open_ends(checker: "Checker", domain: s.Domain) -> Iterator[OpenEnd]:
    """The caller declares each before it asks for the next."""
    dimension = 0
    while domain.kind is Kind.MATRIX:
        index, domain = domain.args
        match index.ranges:
            case (s.Range(_, s.Node() as lo, s.Node() as hi),):
                for end, other in ((hi, lo), (lo, hi)):
                    if isinstance(end, s.Name) and end.text not in checker.scope.names:
                        yield OpenEnd(end, dimension, other, end is hi)
        dimension += 1
