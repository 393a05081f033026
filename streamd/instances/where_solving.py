"""Solves for parameters that random draws cannot fit to their `where` clauses.

The parameters become decision variables and the clauses become constraints. The solver tries the
values of the failed draw first, in a random order, so the answer keeps its density and magnitudes.
"""

import random
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.evaluation.evaluator import compile_domain
from streamd.essence.types import BOOL, INT, Kind
from streamd.essence.values.domains import IntDomain
from streamd.essence.values.objects import Value
from streamd.flat.model import FlatModel
from streamd.instances.scales import Style
from streamd.instances.steps import Definition, Dependencies, Step
from streamd.modelling.heuristics import models
from streamd.modelling.translation import Translation, translate
from streamd.solvers.protocol import Query, Values
from streamd.solvers.registry import find_solver

SOLVER = "cpsat"
MOST_SECONDS = 10.0
# Presolve, and all that reasons about symmetry, would overrule the hints.
_OBEDIENT = "cpsat-lean:cp_model_presolve=false,hint_conflict_limit=10000"


def solve_wheres(
    steps: Sequence[Step],
    needs: Dependencies,
    styles: Mapping[str, Style],
    env: Mapping[str, Value],
    seed: int,
) -> dict[str, Value] | None:
    """New values for the parameters in `styles` that meet the clauses of `steps`, if any do."""
    known = {name: value for name, value in env.items() if name not in styles}
    definitions: list[Definition] = []
    as_drawn: list[core.Expr] = []
    conditions = [w for step in steps for w in step.wheres if styles.keys() & needs.of(w)]
    for step in steps:
        given = step.given
        if isinstance(given, core.Declaration) and given.name in styles:
            variable = core.Var(given.domain.type, given.at, given.name)
            value = core.Const(given.domain.type, given.at, env[given.name])
            as_drawn.append(core.Op(BOOL, given.at, "=", (variable, value)))
            domain = _finite(given.domain, styles[given.name], dict(env), amount=True)
            if domain.type.kind is Kind.RELATION:
                # The draw may lack a property such as `transitive`, and still has to be encoded.
                conditions.append(core.InDomain(BOOL, given.at, variable, given.domain))
                domain = replace(domain, attributes=())
            given = replace(given, role=core.Role.FIND, domain=domain)
        definitions += [given, *step.derived] if given else step.derived
        for definition in step.derived:
            if styles.keys() & needs.of_name(definition.name):
                known.pop(definition.name, None)

    spec = core.Spec(tuple(definitions), wheres=(), constraints=())
    [choice] = models(spec, 1)

    def flattened(constraints: Sequence[core.Expr]) -> Translation:
        return translate(replace(spec, constraints=tuple(constraints)), dict(known), choice)

    # Both models spell a solution with the same outputs, whatever the representation.
    drawn, wanted = flattened(as_drawn).flat, flattened(conditions)
    encoding = _solve(drawn, Query(seed))
    hints = []
    if encoding is not None:
        pairs = zip(wanted.flat.outputs, drawn.outputs, strict=True)
        hints = [(var, encoding[twin]) for var, twin in pairs]
        random.Random(seed).shuffle(hints)
    solution = _solve(wanted.flat, Query(seed, seconds=MOST_SECONDS, hints=dict(hints)))
    return None if solution is None else wanted.decode(solution)


def _solve(model: FlatModel, query: Query) -> Values | None:
    solutions: list[Values] = []
    find_solver(_OBEDIENT).solve(model, query, solutions.append)
    return solutions[0] if solutions else None


def _finite(
    domain: core.DomainExpr, style: Style, env: dict[str, Value], *, amount: bool
) -> core.DomainExpr:
    """The part of a domain that the sampler draws from."""

    def number(value: int | None) -> core.Const:
        return core.Const(INT, domain.at, value)

    kind = domain.type.kind
    if kind is Kind.INT:
        ground = compile_domain(domain)(env)
        assert isinstance(ground, IntDomain)
        spans = style.clip(ground, amount=amount).ranges
        return replace(domain, ranges=tuple((number(lo), number(hi)) for lo, hi in spans))
    indices = {Kind.MATRIX: 1, Kind.FUNCTION: 1}.get(kind, 0)
    if kind in (Kind.SET, Kind.RELATION, Kind.PARTITION) or domain.type.is_permutation:
        indices = len(domain.args)
    args = tuple(
        _finite(arg, style, env, amount=amount and position >= indices)
        for position, arg in enumerate(domain.args)
    )
    attributes = domain.attributes
    if kind in (Kind.SEQUENCE, Kind.MSET) and not {"size", "maxSize"} & dict(attributes).keys():
        least = getattr(compile_domain(domain)(env), "size").lo  # noqa: B009
        attributes += (("maxSize", number(least + style.span)),)
    return replace(domain, args=args, attributes=attributes)
