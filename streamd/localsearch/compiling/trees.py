"""Reading and rewriting core expressions."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

from msgspec.structs import astuple

from streamd.essence import core
from streamd.essence.types import BOOL, INT, list_of

# Operators that only local search has.
UNLISTED = "#unlisted"  # The set, multiset or partition whose members a sequence lists.
HAS_KEY = "#hasKey"  # Whether a sequence or function has an entry at a key.
ENTRY = "#entry"  # Of a defined table, whose variable holds the cell for each tuple of keys.
ASCENDING = "#ascending"  # Its arguments as a tuple, in the order of `sort_key`.
HOLDERS = "#holders"  # The bit mask of the sets in a matrix that hold a member.
BITWISE = {"intersect": "#and", "union": "#or", "-": "#without"}  # Of two masks.
BIT_COUNT = "#bitCount"

Node: TypeAlias = core.Expr | core.DomainExpr | core.Clause
_NODES = (core.Expr, core.DomainExpr, core.Generator, core.Subsets, core.Condition, core.Binding)


def children(node: Node) -> Iterator[Node]:
    if not isinstance(node, core.Const):
        yield from _nodes_in(astuple(node))


def _nodes_in(item: object) -> Iterator[Node]:
    if isinstance(item, tuple):
        for inner in item:
            yield from _nodes_in(inner)
    elif isinstance(item, _NODES):
        yield item


def rewritten(expr: core.Expr, rule: Callable[[core.Expr], core.Expr]) -> core.Expr:
    """The expression with the rule applied to each one in it, innermost first."""
    result: core.Expr = _rewritten(expr, rule)
    return result


def _rewritten(item: Any, rule: Callable[[core.Expr], core.Expr]) -> Any:
    if type(item) is tuple:
        return tuple(_rewritten(inner, rule) for inner in item)
    if not isinstance(item, _NODES) or isinstance(item, core.Const):
        return item
    node = type(item)(*(_rewritten(part, rule) for part in astuple(item)))
    return rule(node) if isinstance(node, core.Expr) else node


def bound_by(clause: core.Clause) -> list[str]:
    if isinstance(clause, core.Condition):
        return []
    return core.pattern_names(
        clause.patterns if isinstance(clause, core.Subsets) else clause.pattern
    )


@lru_cache(maxsize=2**14)
def free_names(node: Node) -> frozenset[str]:
    if isinstance(node, core.Var):
        return frozenset([node.name])
    names = frozenset[str]().union(*map(free_names, children(node)))
    if isinstance(node, core.Comprehension):
        return names.difference(*map(bound_by, node.clauses))
    return names


def fold(name: str, body: core.Expr, clauses: tuple[core.Clause, ...]) -> core.Expr:
    """`and` or `sum` over a comprehension."""
    if not clauses:
        return body
    source = core.Comprehension(list_of(body.type), body.at, body, clauses)
    return core.Op(INT if name == "sum" else BOOL, body.at, name, (source,))


def test(name: str, *args: core.Expr) -> core.Op:
    return core.Op(BOOL, args[0].at, name, args)


def conjuncts(expr: core.Expr) -> Iterator[core.Expr]:
    match expr:
        case core.Op(name="and", args=(core.Build(items=items, index=None),)):
            for item in items:
                yield from conjuncts(item)
        case _:
            yield expr


def listing_of(expr: core.Expr) -> core.Expr:
    """The sequence that lists a collection's members, or else the collection."""
    match expr:
        case core.Op(name=name, args=(inner,)) if name == UNLISTED:
            return inner
        case core.Op(name="parts", args=(core.Op(name=name, args=(inner,)),)) if name == UNLISTED:
            return inner
    return expr


def look_ups(expr: core.Expr) -> tuple[core.Expr, tuple[core.Expr, ...]]:
    """`m[i, j]` or `f(i)(j)` as the table and its keys."""
    if isinstance(expr, core.Op) and expr.name in ("index", "image"):
        table, keys = look_ups(expr.args[0])
        return table, (*keys, expr.args[1])
    return expr, ()


def same(a: object, b: object) -> bool:
    """Whether two nodes are written alike."""
    if type(a) is not type(b):
        return False
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, _NODES):
        return all(same(getattr(a, f), getattr(b, f)) for f in a.__struct_fields__ if f != "at")
    return a == b
