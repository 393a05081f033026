"""An instance: a specification's parameters, bound to values and checked."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from msgspec.structs import replace

from streamd.errors import InputError, Place, TooLargeError
from streamd.essence import core
from streamd.essence.evaluation.evaluator import Env, compile_domain, compile_expr, metered
from streamd.essence.evaluation.witness import describe_failure
from streamd.essence.languages import Language, only_in
from streamd.essence.lettings import EssenceFile
from streamd.essence.limits import MAX_VALUES
from streamd.essence.source import Source, within_memory
from streamd.essence.spelling import did_you_mean
from streamd.essence.types import Kind, Type
from streamd.essence.values.attributes import MAY_OMIT
from streamd.essence.values.conjure_json import JsonFile, is_json
from streamd.essence.values.counting import is_finite
from streamd.essence.values.domains import Domain
from streamd.essence.values.fitting import misfit, unindexed, with_declared_indices
from streamd.essence.values.literals import format_enum, format_value
from streamd.essence.values.objects import Undefined, Value


@dataclass(frozen=True, slots=True)
class Instance:
    env: Env  # Givens, the lettings that depend on no decision variable, and new types' sizes.
    enums: dict[str, tuple[str, ...]]  # The members of enumerated and unnamed types.


@dataclass(frozen=True, slots=True)
class _Values:
    """Parameters that a program chose, behind the interface of a file."""

    values: Mapping[str, Value]
    at: Place

    @property
    def names(self) -> Iterable[str]:
        return self.values

    def place(self, name: str) -> Place:
        return self.at

    def members(self, name: str) -> tuple[str, ...]:
        given = self.values[name]
        return _numbered(name, given, self.at) if isinstance(given, int) else tuple(given)

    def note_enum(self, name: str, members: Iterable[str]) -> None:
        pass

    def value(self, name: str, type_: Type) -> Value:
        return self.values[name]


ValueFile: TypeAlias = EssenceFile | JsonFile | _Values


def bind(spec: core.Spec, param: Source | None) -> Instance:
    """Read a parameter file, in Essence or JSON, and check its domains and `where` clauses."""
    if param is None:
        return _bind(spec, None, {}, None)
    with within_memory(param):
        return _bind_file(spec, param)


def _bind_file(spec: core.Spec, param: Source) -> Instance:
    env: Env = {}
    file = open_values(param, spec, env)
    lettings = [d.name for d in spec.definitions if isinstance(d, core.Letting)]
    for name in (*lettings, *(find.name for find in spec.finds)):
        if name in file.names:
            message = f"`{name}` is not a parameter; declare it with `given`, or remove it here"
            raise InputError(message, file.place(name))
    return _bind(spec, file, env, param.place())


def bind_values(spec: core.Spec, values: Mapping[str, Value]) -> Instance:
    """As `bind`, from values. A given enum's value is its size, or its members' names."""
    at = Place("parameters", 1, 1)
    return _bind(spec, _Values(values, at), {}, at)


def format_param(spec: core.Spec, instance: Instance) -> str:
    lines = [f"{spec.language.header}\n"]
    for definition in spec.definitions:
        match definition:
            case core.NewType(name, _, None, None):
                lines.append(format_enum(name, instance.enums[name]))
            case core.Declaration(core.Role.GIVEN, name, domain, implied=None):
                text = format_value(instance.env[name], domain.type, instance.enums)
                lines.append(f"letting {name} be {text}")
    return "\n".join(lines) + "\n"


def open_values(source: Source, spec: core.Spec, env: Env) -> ValueFile:
    return JsonFile(source) if is_json(source) else EssenceFile(source, spec, env)


def ground_domain(declaration: core.Declaration, env: Env) -> Domain:
    try:
        return compile_domain(declaration.domain)(metered(env))
    except Undefined:
        message = f"a bound in the domain of `{declaration.name}` is undefined for this instance"
        raise InputError(message, declaration.domain.at) from None


def require_name(file: ValueFile, name: str, spec: core.Spec, start: Place) -> None:
    """Refuse a file that lacks a name, at the letting that misspells it if there is one."""
    if name in file.names:
        return
    declared = {definition.name for definition in spec.definitions}
    for other in file.names:
        if other not in declared and (hint := did_you_mean(other, [name])):
            raise InputError(
                f"`{name}` has no value, and `{other}` is unknown{hint}", file.place(other)
            )
    raise InputError(f"`{name}` has no value; add one to this file", start)


def _bind(spec: core.Spec, file: ValueFile | None, env: Env, start: Place | None) -> Instance:
    instance = Instance(env, {})
    decisions = {find.name for find in spec.finds}

    def file_with(name: str, declared_at: Place) -> ValueFile:
        if file is None or start is None:
            raise InputError(f"`{name}` is a parameter, so a parameter file is needed", declared_at)
        require_name(file, name, spec, start)
        return file

    for definition in spec.definitions:
        match definition:
            case core.NewType(name, at, members, size):
                if size:
                    members = _numbered(name, _size(size, env), at)
                elif members is None:
                    members = _distinct(name, file_with(name, at))
                instance.enums[name], env[name] = members, len(members)
                if file:
                    file.note_enum(name, members)
            case core.Letting(name, value, core.DomainExpr() as domain):
                env[name] = _typed(
                    core.Declaration(core.Role.GIVEN, name, domain, value.at), value, instance
                )
            case core.Letting(name, value):
                if any(var.name in decisions for var in core.names_in(value)):
                    decisions.add(name)
                else:
                    with suppress(Undefined):
                        env[name] = compile_expr(value)(metered(env))
            case core.Declaration(_, name, _, at, core.ImpliedBound() as bound) if (
                file is None or name not in file.names
            ):
                env[name] = _implied(bound, spec, file_with(bound.matrix, at), env)
            case core.Declaration(core.Role.GIVEN, name, _, at):
                if spec.language is Language.ESSENCE:
                    _require_finite_indices(definition, env)
                env[name] = _given(definition, file_with(name, at), instance)
    for find in spec.finds:
        ground_domain(find, env)
    for where in spec.wheres:
        if not compile_expr(where)(metered(env)):
            culprit = f"{start.file} is not a valid instance: " if start else ""
            detail = describe_failure(where, env, instance.enums)
            raise InputError(f"{culprit}this `where` clause is false{detail}", where.at)
    return instance


def _given(given: core.Declaration, file: ValueFile, instance: Instance) -> Value:
    domain = ground_domain(replace(given, domain=_lenient(given.domain)), instance.env)
    type_ = given.domain.type
    value = with_declared_indices(domain, type_, file.value(given.name, type_))
    if fault := misfit(given.name, domain, type_, value, instance.enums):
        raise InputError(fault, file.place(given.name))
    return value


def _require_finite_indices(given: core.Declaration, env: Env) -> None:
    pending = [given.domain]
    while pending:
        part = pending.pop()
        pending += part.args
        if part.type.kind is Kind.MATRIX:
            index = part.args[0]
            if not is_finite(ground_domain(replace(given, domain=index), env)):
                instead = "give it both bounds, as in int(1..n)"
                raise only_in(Language.PRIME, "an unbounded index", instead, index.at)


def _typed(declared: core.Declaration, expr: core.Expr, instance: Instance) -> Value:
    name, type_ = declared.name, declared.domain.type
    domain = ground_domain(declared, instance.env)
    try:
        written = compile_expr(expr)(metered(instance.env))
    except Undefined:
        raise InputError(f"the value of `{name}` is undefined", expr.at) from None
    is_literal = isinstance(expr, core.Build)
    value = with_declared_indices(domain, type_, unindexed(written) if is_literal else written)
    if fault := misfit(name, domain, type_, value, instance.enums):
        raise InputError(fault, expr.at)
    return value


def _implied(bound: core.ImpliedBound, spec: core.Spec, file: ValueFile, env: Env) -> int:
    type_ = next(given.domain.type for given in spec.givens if given.name == bound.matrix)
    rows = file.value(bound.matrix, type_)
    for _ in range(bound.dimension):
        rows = rows.items[0] if rows.items else rows
    reach = len(rows.items) - 1
    return _size(bound.other, env) + (reach if bound.is_upper else -reach)


def _lenient(domain: core.DomainExpr) -> core.DomainExpr:
    """What Conjure asks of a parameter, which is less than it asks of a decision variable."""
    attributes = () if domain.type.kind is Kind.PARTITION else domain.attributes
    if domain.type.kind is Kind.MSET:
        attributes += ((MAY_OMIT, None),)
    return replace(domain, args=tuple(map(_lenient, domain.args)), attributes=attributes)


def _size(size: core.Expr, env: Env) -> int:
    try:
        return int(compile_expr(size)(metered(env)))
    except Undefined:
        raise InputError("this is undefined for this instance", size.at) from None


def _numbered(name: str, size: int, at: Place) -> tuple[str, ...]:
    if size > MAX_VALUES:
        raise TooLargeError(f"`{name}` is over the limit of {MAX_VALUES:,} members", at)
    return tuple(f"{name}_{i}" for i in range(1, size + 1))


def _distinct(name: str, file: ValueFile) -> tuple[str, ...]:
    members = file.members(name)
    for member, count in Counter(members).most_common(1):
        if count > 1:
            raise InputError(f"`{name}` lists `{member}` twice", file.place(name))
    return members
