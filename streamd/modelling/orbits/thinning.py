"""One turn of a `forAll` for each orbit, where the others provably say the same."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.commuting import is_symmetric
from streamd.essence.evaluation.evaluator import compile_domain
from streamd.essence.values.objects import Undefined, Value, as_list
from streamd.modelling.orbits.groups import Group
from streamd.modelling.orbits.sorts import (
    STILL,
    UNKNOWN,
    Prover,
    Scope,
    Sort,
    Unproved,
    bound,
    sort_of,
)
from streamd.modelling.slots import count_of, listing
from streamd.streamliners.symmetry.action import Images
from streamd.streamliners.symmetry.axes import Outline

_MAX_TURNS = 100_000  # A longer quantifier is left to the translation, and its limits.


def thinned(
    spec: core.Spec, parameters: Mapping[str, Value], finds: Mapping[str, Outline], group: Group
) -> core.Spec:
    """A specification with the same solutions among those that the group leaves unchanged."""
    scope = {name: sort_of(outline, group.elements[0]) for name, outline in finds.items()}
    for letting in spec.definitions:
        if isinstance(letting, core.Letting) and letting.name not in parameters:
            scope[letting.name] = UNKNOWN
            with suppress(Unproved):
                prover = Prover(parameters, group.elements[0])
                scope[letting.name] = prover.sort(letting.value, scope)
    constraints = (_thinned(each, parameters, scope, group) for each in spec.constraints)
    return replace(spec, constraints=tuple(constraints))


def _thinned(
    constraint: core.Expr, parameters: Mapping[str, Value], scope: Scope, group: Group
) -> core.Expr:
    match constraint:
        case core.Op(name="and", args=(core.Comprehension(clauses=(first, *later)) as loop,)):
            if not (isinstance(first, core.Generator) and isinstance(first.source, core.Members)):
                return constraint
        case _:
            return constraint
    prover, domain = Prover(parameters, group.elements[0]), first.source.domain
    for sort in prover.sorts_of_domain(domain, first.pattern)[:-1]:
        inner, rest = bound(scope, first.pattern, sort), later
        if other := _greater_name(first, later, loop.body, parameters):
            inner, rest = bound(inner, other, sort), later[2:]
        try:
            prover.body(rest, loop.body, inner)
            ground = compile_domain(domain)(dict(parameters))
        except (Unproved, Undefined):
            continue
        if count_of(ground) > _MAX_TURNS:
            break
        orbits = group.orbits(listing(ground), partial(_image, sort))
        bases = core.Const(first.source.type, domain.at, as_list(orbit.base for orbit in orbits))
        loop = replace(loop, clauses=(replace(first, source=bases), *later))
        return replace(constraint, args=(loop,))
    return constraint


def _greater_name(
    first: core.Generator,
    later: Sequence[core.Clause],
    body: core.Expr,
    parameters: Mapping[str, Value],
) -> str | None:
    """The q of `forAll p, q : D, p < q`, if the rest is the same with p and q swapped.

    The guard then only spares repeats. Each base is the least of its orbit, so every pair has an
    image that starts with a base.
    """
    match first, later:
        case core.Generator(str(p), core.Members(domain=own)), [
            core.Generator(str(q), core.Members(domain=other)),
            core.Condition(core.Op(name="<" | "<=", args=(core.Var(name=a), core.Var(name=b)))),
            *rest,
        ] if (a, b) == (p, q) and is_symmetric(core.Subsets((p, q), first.source), rest, body):
            if all(var.name in parameters for var in core.names_in(other)):
                with suppress(Undefined):
                    env = dict(parameters)
                    return q if compile_domain(own)(env) == compile_domain(other)(env) else None
    return None


def _image(sort: Sort, value: Value, images: Images) -> Value:
    if isinstance(sort, str):
        return value if sort == STILL else images[sort][value]
    if isinstance(value, frozenset):
        return frozenset(_image(sort[0], x, images) for x in value)
    return tuple(_image(part, x, images) for x, part in zip(value, sort, strict=True))
