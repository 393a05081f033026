"""Whether the order of two members matters to what a quantifier says of them."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import asdict

from streamd.essence import core
from streamd.essence.types import BOOL, Kind, list_of, set_of

_COMMUTATIVE = frozenset({"=", "!=", "<->", "intersect", "union", "+", "*"})
_UNORDERED = frozenset({"and", "or", "xor", "sum", "product", "min", "max", "allDiff"})


def symmetric_choices(comprehension: core.Comprehension) -> list[core.Subsets]:
    clauses = comprehension.clauses
    return [
        clause
        for k, clause in enumerate(clauses, 1)
        if isinstance(clause, core.Subsets)
        and is_symmetric(clause, clauses[k:], comprehension.body)
    ]


def is_symmetric(clause: core.Subsets, later: Sequence[core.Clause], body: core.Expr) -> bool:
    """Whether any swap of the names gives the same text, but for commuting operands."""
    names = [pattern for pattern in clause.patterns if isinstance(pattern, str)]
    if len(names) < len(clause.patterns):
        return False
    rest = (*later, body)
    same = _form(rest, {})
    return all(_form(rest, {a: b, b: a}) == same for a, b in pairwise(names))


def once_per_pair(constraint: core.Expr) -> core.Expr:
    """`forAll a, b in s, a != b . p` as `forAll {a, b} subsetEq s . p`, if that says the same."""
    clauses, body = opened(constraint)
    match clauses:
        case [
            core.Generator(str(a), source),
            core.Generator(str(b), other),
            core.Condition(core.Op(name="!=", args=(core.Var(name=x), core.Var(name=y)))),
            *later,
        ] if {x, y} == {a, b} and _form(source, {}) == _form(other, {}):
            if isinstance(source, core.Members):
                source = core.Op(set_of(source.domain.type), source.at, "toSet", (source,))
            pairs = core.Subsets((a, b), source)
            if source.type.kind is Kind.SET and is_symmetric(pairs, later, body):
                every = core.Comprehension(list_of(BOOL), constraint.at, body, (pairs, *later))
                return core.Op(BOOL, constraint.at, "and", (every,))
    return constraint


def opened(constraint: core.Expr) -> tuple[list[core.Clause], core.Expr]:
    """The clauses and the body of nested `forAll`s, with each `p -> q` as a condition."""
    clauses: list[core.Clause] = []
    while True:
        match constraint:
            case core.Op(name="->", args=(test, body)):
                clauses.append(core.Condition(test))
            case core.Op(name="and", args=(core.Comprehension(body=body, clauses=more),)):
                clauses += more
            case _:
                return clauses, constraint
        constraint = body


def _form(node: object, swap: Mapping[str, str]) -> Hashable:
    match node:
        case core.Var(name=name):
            return swap.get(name, name)
        case core.Const(value=value):
            return (core.Const, value)
        case core.Op(name=name, args=args) if name in _COMMUTATIVE:
            return (name, _unordered(args, swap))
        case core.Op(name=name, args=(core.Build(items=items),)) if name in _UNORDERED:
            return (name, _unordered(items, swap))
        case core.Op(name="abs", args=(core.Op(name="-", args=args),)):
            return ("distance", _unordered(args, swap))
        case core.Build(items=items) if node.type.kind in (Kind.SET, Kind.MSET):
            return (node.type.kind, _unordered(items, swap))
        case tuple():
            return tuple(_form(item, swap) for item in node)
        case core.Expr() | core.DomainExpr() | core.Generator() | core.Subsets():
            return _fields(node, swap)
        case core.Condition() | core.Binding():
            return _fields(node, swap)
    return node


def _fields(node: Struct, swap: Mapping[str, str]) -> Hashable:
    return (type(node), *(_form(part, swap) for name, part in asdict(node).items() if name != "at"))


def _unordered(nodes: Sequence[core.Expr], swap: Mapping[str, str]) -> Hashable:
    return frozenset(Counter(_form(node, swap) for node in nodes).items())
