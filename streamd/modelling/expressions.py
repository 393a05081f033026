"""Comparing and rewriting expressions of the core language."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from streamd.essence import core
from streamd.essence.types import Kind, Type

_Part = TypeVar("_Part")
_NODES = (core.Expr, core.DomainExpr, core.Generator, core.Subsets, core.Condition, core.Binding)


def _operands(node: Any) -> dict[str, Any]:
    return {name: part for name, part in asdict(node).items() if name not in ("type", "at")}


def structure(node: object) -> Hashable:
    """What two expressions or domains share when they are written alike."""
    if isinstance(node, tuple):
        return tuple(map(structure, node))
    if isinstance(node, core.Const):
        return (node.type, node.value)
    if isinstance(node, _NODES):
        kind = node.type.kind if isinstance(node, core.Expr | core.DomainExpr) else None
        return (type(node).__name__, kind, *map(structure, _operands(node).values()))
    return node


def rewritten(node: _Part, rule: Callable[[core.Expr], core.Expr | None]) -> _Part:
    """The node, with each outermost expression for which the rule gives another replaced."""

    def visit(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(visit, part))
        if isinstance(part, core.Expr) and (other := rule(part)):
            return other
        if isinstance(part, core.Const | core.Var) or not isinstance(part, _NODES):
            return part
        return replace(part, **{name: visit(each) for name, each in _operands(part).items()})

    result: _Part = visit(node)
    return result


def conjuncts(constraints: Iterable[core.Expr]) -> Iterator[core.Expr]:
    for constraint in constraints:
        match constraint:
            case core.Op(name="and", args=(core.Build(type=Type(Kind.MATRIX), items=items),)):
                yield from conjuncts(items)
            case _:
                yield constraint


def guard_as_clause(source: core.Comprehension) -> core.Comprehension:
    """`forAll x . p -> q` as `forAll x, p . q`."""
    match source.body:
        case core.Op(name="->", args=(test, body)):
            clauses = (*source.clauses, core.Condition(test))
            return guard_as_clause(replace(source, body=body, clauses=clauses))
    return source


def is_name(expr: object, name: object) -> bool:
    return isinstance(expr, core.Var) and expr.name == name
