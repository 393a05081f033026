"""Rebuilds a value part by part, and so converts it to a type that it may stand for.

As in Conjure, a list may stand for a sequence. In Essence Prime, a Boolean stands for 0 or 1.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.checking.scope import Scope
from streamd.essence.languages import Language
from streamd.essence.types import BOOL, INT, Kind, Type, list_of, member_type, unify

Change = Callable[[core.Expr, Type], core.Expr]  # From a part, and the type that it is to have.

_COLLECTORS = {
    Kind.SET: "toSet",
    Kind.PARTITION: "toSet",
    Kind.MSET: "toMSet",
    Kind.RELATION: "toRelation",
    Kind.FUNCTION: "toFunction",
}


def each(scope: Scope, source: core.Expr, body: Callable[[core.Expr], core.Expr]) -> core.Expr:
    """The list of `body` of each member of a collection, or of each entry of a sequence."""
    is_sequence = source.type.kind is Kind.SEQUENCE
    type_ = source.type.args[0] if is_sequence else member_type(source.type)
    assert type_
    member = scope.fresh("member", type_, source.at)
    generator = core.Generator((None, member.name) if is_sequence else member.name, source)
    value = body(member)
    return core.Comprehension(list_of(value.type), source.at, value, (generator,))


def indices_of(matrix: core.Expr) -> core.Expr:
    return core.Op(list_of(matrix.type.args[0]), matrix.at, "indices", (matrix,))


def rebuilt(scope: Scope, value: core.Expr, type_: Type, change: Change) -> core.Expr:
    """A value of the same shape as the given one, with each of its parts changed."""
    at, kind, args = value.at, type_.kind, type_.args
    if kind in (Kind.TUPLE, Kind.RECORD):
        return core.Build(type_, at, tuple(map(change, _fields(value), args)))
    if kind is Kind.VARIANT:
        cases = (
            _where(core.Active(BOOL, at, value, tag), core.Tagged(type_, at, tag, part))
            for tag, part in enumerate(map(change, _fields(value), args))
        )
        return reduce(lambda a, b: core.Op(type_, at, "catchUndef", (a, b)), cases)
    member = args[0] if kind is Kind.SEQUENCE else member_type(type_)
    assert member
    if kind is Kind.MATRIX and isinstance(value, core.Build):
        return replace(value, type=type_, items=tuple(change(x, member) for x in value.items))
    if kind is Kind.MATRIX and isinstance(value, core.Comprehension):
        return replace(value, type=type_, body=change(value.body, member))
    parts = each(scope, value, lambda part: change(part, member))
    if kind is Kind.MATRIX:
        return core.Op(type_, at, "reindex", (parts, indices_of(value)))
    return core.Op(type_, at, _COLLECTORS.get(kind, "toSequence"), (parts,))


def _fields(value: core.Expr) -> Iterator[core.Expr]:
    return (core.Field(type_, value.at, value, i) for i, type_ in enumerate(value.type.args))


def _where(test: core.Expr, value: core.Expr) -> core.Expr:
    """The value, which is undefined unless the test holds."""
    kept = core.Comprehension(list_of(value.type), value.at, value, (core.Condition(test),))
    return core.Op(value.type, value.at, "first", (kept,))


def common_type(scope: Scope, a: Type, b: Type) -> Type | None:
    """The type that values of both types may stand for, if there is one."""
    if same := unify(a, b):
        return same
    kinds = {a.kind, b.kind}
    if kinds == {Kind.BOOL, Kind.INT}:
        return INT if scope.language is Language.PRIME else None
    if kinds in ({Kind.MATRIX}, {Kind.MATRIX, Kind.SEQUENCE}):
        entry = common_type(scope, a.args[-1], b.args[-1])
        is_matrix = Kind.SEQUENCE not in kinds
        return entry and (
            replace(a, args=(a.args[0], entry)) if is_matrix else Type(Kind.SEQUENCE, (entry,))
        )
    if len(kinds) > 1 or a.names != b.names or len(a.args) != len(b.args):
        return None
    args = tuple(
        filter(None, (common_type(scope, *pair) for pair in zip(a.args, b.args, strict=True)))
    )
    return replace(a, args=args) if len(args) == len(a.args) else None


def converted(scope: Scope, value: core.Expr, wanted: Type) -> core.Expr:
    """The value as one of the wanted type; unchanged if it is one already, or cannot be."""
    common = common_type(scope, value.type, wanted)
    if common is None or unify(value.type, common):
        return value
    if value.type == BOOL:
        return core.Op(INT, value.at, "toInt", (value,))
    return rebuilt(scope, value, common, lambda part, type_: converted(scope, part, type_))


def as_numbers(scope: Scope, value: core.Expr) -> core.Expr:
    """The value with integers in place of Booleans, if it is a Boolean or a matrix of them."""

    def numeric(type_: Type) -> Type:
        return list_of(numeric(type_.args[1])) if type_.kind is Kind.MATRIX else INT

    return converted(scope, value, numeric(value.type))


def readings(scope: Scope, args: Sequence[core.Expr]) -> Iterator[Sequence[core.Expr]]:
    """What an operator's arguments may stand for, the plainest first."""
    yield args
    if len(args) == 2:
        a, b = args
        yield converted(scope, a, b.type), converted(scope, b, a.type)
        if member := member_type(b.type):
            yield converted(scope, a, member), b
        for inner in a.type.args:
            yield a, converted(scope, b, inner)
    if scope.language is Language.PRIME:
        yield [as_numbers(scope, arg) for arg in args]
