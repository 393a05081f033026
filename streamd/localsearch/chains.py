"""Chains such as `forAll i . m[i-1, ..] <=lex m[i, ..]`, which sorting satisfies best.

They usually break a symmetry, which helps a complete solver and only hinders local search. So it
leaves them out, sorts the solution that it finds, and checks that this one is a solution too.
"""

from collections.abc import Collection, Iterator
from itertools import compress, product
from typing import TypeAlias

from streamd.essence import core
from streamd.essence.types import Kind, Type
from streamd.essence.values import domains as d
from streamd.essence.values.enumeration import enumerate_domain
from streamd.essence.values.objects import Matrix, Value, sort_key
from streamd.localsearch.compiling.trees import free_names

Rows: TypeAlias = list[tuple[Value, ...]]


def chained_table(constraint: core.Expr, parameters: Collection[str]) -> str | None:
    """The name of the table that the constraint orders, if it is such a chain."""
    match constraint:
        case core.Op(name="and", args=(core.Comprehension(body=core.Op(name="<=lex" | "<lex")),)):
            match list(free_names(constraint).difference(parameters)):
                case [name]:
                    type_ = next(v.type for v in core.names_in(constraint) if v.name == name)
                    return name if _is_table(type_) else None
    return None


def sortings(domain: d.Domain, table: Value) -> Iterator[Value]:
    """With its rows and columns in order, only its rows, or only its columns; up, then down."""
    if isinstance(domain, d.RelationDomain):
        xs, ys = map(enumerate_domain, domain.columns)
        for rows in _sorted([tuple([(x, y) in table for y in ys]) for x in xs]):
            yield frozenset(
                (x, y) for x, row in zip(xs, rows, strict=True) for y in compress(ys, row)
            )
    else:
        for rows in _sorted([row.items for row in table.items]):
            yield Matrix(table.index, tuple(Matrix(table.items[0].index, row) for row in rows))


def _is_table(type_: Type) -> bool:
    """A matrix of matrices, or a binary relation, which is one of Booleans."""
    if type_.kind is Kind.RELATION:
        return len(type_.args) == 2
    return type_.kind is Kind.MATRIX and type_.args[1].kind is Kind.MATRIX


def _sorted(table: Rows) -> Iterator[Rows]:
    if not (table and table[0]):
        return
    key = None if isinstance(table[0][0], int) else sort_key
    for down, (by_rows, by_columns) in product((False, True), ((1, 1), (1, 0), (0, 1))):
        rows, before = table, None
        while rows != before:  # Each pass moves the table the same way in one order, so this ends.
            before = rows
            if by_rows:
                rows = sorted(rows, key=key, reverse=down)
            if by_columns:
                rows = _transposed(sorted(_transposed(rows), key=key, reverse=down))
        yield rows


def _transposed(rows: Rows) -> Rows:
    return list(zip(*rows, strict=True))
