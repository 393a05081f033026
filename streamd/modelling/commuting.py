"""Whether the order of the names in `{a, b} subsetEq s` matters to what follows it."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import asdict

from streamd.essence import core
from streamd.essence.types import Kind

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
