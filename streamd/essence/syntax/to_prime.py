"""Rewrites a streamliner, which may use Essence's constructs, as plain Essence Prime."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import asdict, replace

from streamd.essence.syntax import tree as s
from streamd.essence.syntax.printer import format_expr
from streamd.essence.types import Kind

_GUARDS = {"forAll": "->", "exists": "/\\", "sum": "*"}


def as_prime(tree: s.Node) -> str:
    # The printer quotes a domain that stands as an expression, where Essence Prime does not.
    return format_expr(_rewritten(tree, {})).replace("`", "")


def _rewritten(item: Any, values: Mapping[str, s.Node]) -> Any:
    """`values` are of the names that `x <- [value]` binds, which are written out at each use."""
    match item:
        case tuple():
            return tuple(_rewritten(inner, values) for inner in item)
        case s.Name(text=name):
            return values.get(name, item)
        case s.Comprehension(at, body, clauses):
            kept, values = [], dict(values)
            for clause in clauses:
                match clause:
                    case s.Generator(_, (s.Name(_, name),), "in", s.Literal(items=(value,))):
                        values[name] = _rewritten(value, values)
                    case _:
                        kept.append(_rewritten(clause, values))
            body = _rewritten(body, values)
            if not kept:
                return s.Literal(at, Kind.MATRIX, (body,))
            return _plain(replace(item, body=body, clauses=tuple(kept)))
        case s.Node():
            parts = {name: _rewritten(part, values) for name, part in asdict(item).items()}
            return _plain(replace(item, **parts))
    return item


def _plain(node: s.Node) -> s.Node:
    match node:
        case s.Unary(at, "bars", s.Domain() as domain):
            each = s.Generator(at, (s.Name(at, "counted_"),), ":", domain)
            return s.Quantifier(at, "sum", each, None, s.Constant(at, 1))
        case s.Index(at, s.Index(_, matrix, axes), more) if not any(
            isinstance(axis, s.Range) for axis in axes
        ):
            return s.Index(at, matrix, axes + more)
        case s.Quantifier(at, name, generator, guard, body):
            if guard and name not in _GUARDS:
                return node
            if guard:
                body = s.Infix(at, (guard, body), (s.Name(at, _GUARDS[name]),))
            for each in reversed(_single(generator)):
                body = s.Quantifier(at, name, each, None, body)
            return body
        case s.Comprehension(clauses=clauses):
            generators = [g for c in clauses if isinstance(c, s.Generator) for g in _single(c)]
            conditions = [c for c in clauses if not isinstance(c, s.Generator)]
            return replace(node, clauses=(*generators, *conditions))
    return node


def _single(generator: s.Generator) -> list[s.Generator]:
    """`(i, j) : (A, B)` as `i : A` and `j : B`."""
    match generator:
        case s.Generator(at, (s.Literal(items=names),), ":", s.Domain(_, Kind.TUPLE, domains)):
            pairs = zip(names, domains, strict=True)
            return [g for x, d in pairs for g in _single(s.Generator(at, (x,), ":", d))]
    return [generator]
