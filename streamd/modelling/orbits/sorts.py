"""Proofs that an expression is equivariant: permute its bound names, and its value follows.

A *sort* says how a value follows. It is an axis for a scalar that the group moves, `STILL` for any
value that stays as it is, and otherwise the sorts of its parts: the fields of a tuple, (key, entry)
of a matrix, function or sequence, and (member,) of any other collection. A decision variable is its
own image, so it has the sort of its domain. Parameters are `STILL`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import TypeAlias

from streamd.essence import core
from streamd.essence.commuting import is_symmetric
from streamd.essence.evaluation.evaluator import compile_domain
from streamd.essence.types import ANY, SCALARS, Kind, Type, member_type
from streamd.essence.values.objects import Undefined, Value
from streamd.modelling.slots import count_of, listing
from streamd.streamliners.symmetry.action import Images
from streamd.streamliners.symmetry.axes import Outline

Sort: TypeAlias = "str | tuple[Sort, ...]"
Scope: TypeAlias = Mapping[str, Sort]
STILL = ""
UNKNOWN = "?"  # Of a letting that is not proved to follow.

_MAX_ATTEMPTS = 500  # At choosing sorts for quantifiers, which is exponential in their nesting.
_FOLDS = frozenset({"and", "or", "xor", "sum", "product", "min", "max"})
_BAGS = (Kind.SET, Kind.MSET, Kind.RELATION, Kind.PARTITION)


class Unproved(Exception):
    """The expression may tell apart values that the group exchanges."""


def sort_of(outline: Outline, axes: Images) -> Sort:
    own = outline.axis if outline.axis and outline.axis in axes else STILL
    match outline.kind:
        case kind if kind in SCALARS:
            return own
        case Kind.SEQUENCE:
            return _of(own, sort_of(outline.args[0], axes))
        case kind if kind in _BAGS:
            return _of(sort_of(outline.member, axes))
    return _of(*(sort_of(arg, axes) for arg in outline.args))


def bound(scope: Scope, pattern: core.Pattern, sort: Sort) -> Scope:
    if isinstance(pattern, tuple):
        for k, part in enumerate(pattern):
            scope = bound(scope, part, _part(sort, k))
        return scope
    return {**scope, pattern: sort} if pattern else scope


class Prover:
    def __init__(self, parameters: Mapping[str, Value], axes: Images) -> None:
        self._parameters = parameters
        self._axes = axes
        self._attempts = 0

    def sorts_of_domain(self, domain: core.DomainExpr, pattern: core.Pattern = None) -> list[Sort]:
        """The sorts under which the domain is its own image, `STILL` last."""
        if not all(var.name in self._parameters for var in core.names_in(domain)):
            return [STILL]
        if not _keeps_sorts(pattern, domain.type):
            return [STILL]
        if domain.type.kind in (Kind.SET, Kind.TUPLE):
            return [_of(*parts) for parts in product(*map(self.sorts_of_domain, domain.args))]
        if domain.type.kind not in SCALARS - {Kind.BOOL}:
            return [STILL]
        try:
            ground = compile_domain(domain)(dict(self._parameters))
        except Undefined:
            return [STILL]
        sized = (axis for axis, values in self._axes.items() if len(values) == count_of(ground))
        return [*(a for a in sized if self._axes[a].keys() == set(listing(ground))), STILL]

    def body(self, clauses: Sequence[core.Clause], body: core.Expr, scope: Scope) -> Sort:
        """The sort of a comprehension's entries, whose order may change."""
        if not clauses:
            return self.sort(body, scope)
        clause, *later = clauses
        for inner in self._scopes(clause, later, body, scope):
            self._attempts += 1
            if self._attempts > _MAX_ATTEMPTS:
                break
            try:
                return self.body(later, body, inner)
            except Unproved:
                continue
        raise Unproved

    def _scopes(
        self, clause: core.Clause, later: Sequence[core.Clause], body: core.Expr, scope: Scope
    ) -> Iterator[Scope]:
        match clause:
            case core.Condition(test):
                self.sort(test, scope)
                yield scope
            case core.Binding(pattern, value):
                sort = self.sort(value, scope)
                if sort == STILL or _keeps_sorts(pattern, value.type):
                    yield bound(scope, pattern, sort)
            case core.Generator(pattern, core.Members(domain=domain)):
                self._still(domain, scope)
                for sort in self.sorts_of_domain(domain, pattern):
                    yield bound(scope, pattern, sort)
            case core.Generator(pattern, source):
                is_sequence = source.type.kind is Kind.SEQUENCE
                sort = self.sort(source, scope) if is_sequence else self._member(source, scope)
                if sort == STILL or _keeps_sorts(pattern, member_type(source.type) or ANY):
                    yield bound(scope, pattern, sort)
            case core.Subsets(patterns, source):
                sort = self._member(source, scope)
                if sort == STILL or is_symmetric(clause, later, body):
                    yield bound(scope, patterns, _of(*[sort] * len(patterns)))

    def sort(self, expr: core.Expr, scope: Scope) -> Sort:
        def of(inner: core.Expr) -> Sort:
            return self.sort(inner, scope)

        match expr:
            case core.Var(name=name):
                if (sort := scope.get(name, STILL)) == UNKNOWN:
                    raise Unproved
                return sort
            case core.Op():
                return self._operator(expr, of, lambda inner: self._member(inner, scope))
            case core.Field(target=target, position=k) if target.type.kind is not Kind.VARIANT:
                return _part(of(target), k)
            case core.Build(items=items) if expr.type.kind in (Kind.TUPLE, Kind.RECORD):
                return _of(*map(of, items))
            case core.Build(items=items) if items and expr.type.kind in (Kind.SET, Kind.MSET):
                return _of(_same(*map(of, items)))
            case core.Project(target=target, columns=columns):
                row = _part(of(target), 0)
                for k, column in enumerate(columns):
                    _same(_part(row, k), of(column) if column else _part(row, k))
                return _of(_of(*(_part(row, k) for k, given in enumerate(columns) if not given)))
        return self._still(expr, scope)

    def _operator(
        self, op: core.Op, of: Callable[[core.Expr], Sort], member: Callable[[core.Expr], Sort]
    ) -> Sort:
        match op.name, op.args:
            case (("=" | "!=" | "subset" | "subsetEq"), (a, b)):
                _same(of(a), of(b))
            case (("intersect" | "union" | "-"), (a, b)) if op.type.kind in _BAGS:
                return _same(of(a), of(b))
            case (("index" | "image"), (a, key)):
                whole = of(a)
                _same(_part(whole, 0), of(key))
                return _part(whole, 1)
            case ("in", (x, a)) | ("freq", (a, x)):
                _same(of(x), member(a))
            case (name, (a,)) if name in _FOLDS:
                _same(STILL, member(a))
            case (("size" | "allDiff"), (a,)):
                member(a)
            case (("toSet" | "toMSet" | "parts"), (a,)):
                return _of(member(a))
            case (("defined" | "range"), (a,)) if a.type.kind is Kind.FUNCTION:
                return _of(_part(of(a), int(op.name == "range")))
            case ("preImage", (a, x)) if a.type.kind is Kind.FUNCTION:
                _same(_part(of(a), 1), of(x))
                return _of(_part(of(a), 0))
            case (("together" | "apart"), (x, a)):
                _same(_of(member(x)), member(a))
            case ("party", (x, a)):
                return _same(_of(of(x)), member(a))
            case _:
                _same(STILL, *map(of, op.args))
        return STILL

    def _member(self, collection: core.Expr, scope: Scope) -> Sort:
        """The sort of its members, for a use to which their order is nothing."""
        match collection:
            case core.Comprehension(body=body, clauses=clauses):
                return self.body(clauses, body, scope)
            case core.Build(type=Type(kind=Kind.MATRIX), items=items, index=None) if items:
                return _same(*(self.sort(item, scope) for item in items))
            case core.Slice(target=target, axes=axes) if axes.count((None, None)) == 1:
                sort = self.sort(target, scope)
                for axis in axes:
                    if isinstance(axis, core.Expr):
                        _same(_part(sort, 0), self.sort(axis, scope))
                    elif axis != (None, None):
                        raise Unproved
                    sort = _part(sort, 1)
                return sort
        sort, kind = self.sort(collection, scope), collection.type.kind
        if kind is Kind.FUNCTION:
            return sort
        if kind is Kind.MATRIX or kind in _BAGS:
            return _part(sort, int(kind is Kind.MATRIX))
        return _same(STILL, sort)

    def _still(self, node: core.Expr | core.DomainExpr, scope: Scope) -> Sort:
        return _same(STILL, *(scope.get(var.name, STILL) for var in core.names_in(node)))


def _keeps_sorts(pattern: core.Pattern, type_: Type) -> bool:
    """Whether it takes only tuples apart: a pattern for a matrix or a set relies on its order."""
    if not isinstance(pattern, tuple):
        return True
    return type_.kind is Kind.TUPLE and all(map(_keeps_sorts, pattern, type_.args))


def _of(*parts: Sort) -> Sort:
    return parts if any(part != STILL for part in parts) else STILL


def _part(sort: Sort, k: int) -> Sort:
    return STILL if isinstance(sort, str) else sort[k]


def _same(first: Sort, *others: Sort) -> Sort:
    if any(other != first for other in others):
        raise Unproved
    return first
