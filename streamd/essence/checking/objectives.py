"""Checks an objective, and splits a tuple or a list into its parts."""

from collections.abc import Iterator

from msgspec.structs import replace

from streamd.errors import InputError
from streamd.essence import core
from streamd.essence.checking.scope import Scope
from streamd.essence.types import BOOL, INT, SCALARS, Kind, list_of


def check_objective(scope: Scope, minimising: bool, value: core.Expr) -> core.Objective:
    return core.Objective(minimising, value, tuple(_terms(scope, value)))


def _terms(scope: Scope, value: core.Expr) -> Iterator[core.Expr | core.SizedList]:
    type_, at = value.type, value.at
    match value:
        case _ if _is_number(type_.kind):
            yield value
        case core.Alias(name=name):
            yield from _terms(scope, scope.lettings[name])
        case core.Build(items=items) if type_.kind in (Kind.TUPLE, Kind.MATRIX):
            for item in items:
                yield from _terms(scope, item)
        case _ if type_.kind is Kind.TUPLE:
            for i, field in enumerate(type_.args):
                yield from _terms(scope, core.Field(field, at, value, i))
        case _ if type_.kind is Kind.MATRIX and _is_number(type_.args[1].kind):
            entries = core.Op(list_of(type_.args[1]), at, "flatten", (value,))
            yield core.SizedList(entries, core.Op(INT, at, "size", (_same_length(scope, value),)))
        case _:
            hint = "; `toInt` turns a Boolean into 0 or 1" if type_ == BOOL else ""
            wanted = "an integer, or a tuple or list of integers"
            raise InputError(f"an objective must be {wanted}, not {type_}{hint}", at)


def _is_number(kind: Kind) -> bool:
    return kind in SCALARS and kind is not Kind.BOOL


def _same_length(scope: Scope, entries: core.Expr) -> core.Expr:
    """A list that is as long as the given one, and mentions no decision variable."""
    if isinstance(entries, core.Comprehension):
        entries = replace(entries, body=core.Const(entries.body.type, entries.at, 0))
    elif domain := scope.domain_of(entries):
        entries = core.Members(list_of(domain.args[0].type), entries.at, domain.args[0])
    scope.require_ground(entries, "the length of an objective")
    return entries
