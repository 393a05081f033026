"""Splits a `forAll` or a `sum` into one term for each binding, so that a move affects few.

A quantifier over a variable is unrolled over all that the variable could hold: the slots of a
listed set, the keys of a function, the possible members of a set. Each term then tests whether its
own slot, key or member is there.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.commuting import is_symmetric
from streamd.essence.evaluation.evaluator import Env, bind_pattern, compile_expr, compile_members
from streamd.essence.types import INT, Kind, Type, member_type, set_of, tuple_of
from streamd.essence.values import domains as d
from streamd.essence.values.enumeration import enumerate_domain
from streamd.essence.values.objects import Undefined, Value
from streamd.localsearch.compiling import trees
from streamd.localsearch.compiling.closeness import sums_over_neighbours
from streamd.localsearch.compiling.trees import free_names, test
from streamd.localsearch.compiling.values import Context
from streamd.localsearch.shapes import Collection, count


class Family(Struct, frozen=True):
    """Terms that share their code, one for each binding of the static clauses."""

    static: tuple[core.Clause, ...]
    term: core.Expr
    known: frozenset[str]  # The static names, with those from outside.
    size: int  # An estimate.
    sample: Env  # A typical binding, for such estimates.


def unroll(fold: str, outer: Family, context: Context, budget: int) -> Iterator[Family]:
    """Families whose `and`, or whose `sum`, is that of the outer one; each within the budget."""
    family, guards = outer, list[core.Clause]()
    while True:
        pending, body = _opened(fold, family.term)
        if not pending or sums_over_neighbours(family.term, context.env):
            break
        pending.reverse()
        while pending:
            clause = pending.pop()
            if free_names(clause) <= family.known:
                if (grown := _grown(family, clause)).size <= budget:
                    family = grown
                    continue
            elif isinstance(clause, core.Condition | core.Binding):
                guards.append(clause)
                continue
            elif spelt := _spelt_out(
                clause, family, context, budget, _commutes(clause, pending, body)
            ):
                pending += reversed(spelt)
                continue
            yield replace(family, term=trees.fold(fold, body, (*guards, clause, *pending[::-1])))
            return
        family = replace(family, term=body)
    parts = list(trees.conjuncts(family.term))
    if fold == "and" and len(parts) > 1 and not guards:
        for part in parts:
            yield from unroll(fold, replace(family, term=part), context, budget)
        return
    if fold == "and" and free_names(family.term) <= family.known:
        family = _grown(family, core.Condition(test("!", family.term)))
    yield replace(family, term=trees.fold(fold, family.term, tuple(guards)))


def _opened(fold: str, expr: core.Expr) -> tuple[list[core.Clause], core.Expr]:
    match expr:
        case core.Op(name=name, args=(core.Comprehension() as source,)) if name == fold:
            clauses: list[core.Clause] = []
            for clause in source.clauses:
                if isinstance(clause, core.Condition):
                    clauses += map(core.Condition, trees.conjuncts(clause.test))
                else:
                    clauses.append(clause)
            return clauses, source.body
        case core.Op(name="->", args=(condition, body)) if fold == "and":
            return list(map(core.Condition, trees.conjuncts(condition))), body
    return [], expr


def _grown(family: Family, clause: core.Clause) -> Family:
    sample, size = dict(family.sample), 1
    with suppress(Undefined, KeyError):  # The sample may have nothing to bind a name to.
        if isinstance(clause, core.Binding):
            bind_pattern(clause.pattern, compile_expr(clause.value)(sample), sample)
        elif not isinstance(clause, core.Condition):
            values = compile_members(clause.source)(sample)
            patterns = clause.patterns if isinstance(clause, core.Subsets) else (clause.pattern,)
            size = max(1, math.comb(len(values), len(patterns)))
            bind_pattern(patterns, tuple(values[len(values) // 2 :][: len(patterns)]), sample)
    known = family.known.union(trees.bound_by(clause))
    return Family((*family.static, clause), family.term, known, family.size * size, sample)


def _commutes(clause: core.Clause, pending: Sequence[core.Clause], body: core.Expr) -> bool:
    return isinstance(clause, core.Subsets) and is_symmetric(clause, pending, body)


def _spelt_out(
    clause: core.Generator | core.Subsets,
    family: Family,
    context: Context,
    budget: int,
    any_order: bool,
) -> list[core.Clause] | None:
    """A generator over a variable, as a static generator and tests; None if it cannot be."""
    source = trees.listing_of(clause.source)
    shape = context.shapes.get(source.name) if isinstance(source, core.Var) else None
    if not isinstance(shape, Collection):
        return None
    patterns = clause.patterns if isinstance(clause, core.Subsets) else (clause.pattern,)
    keyed = shape.ordered or shape.listed
    keys = _keys(shape, budget)
    if keys is None or family.size * math.comb(len(keys), len(patterns)) > budget:
        return None
    at, kind = source.at, source.type.kind
    member = member_type(clause.source.type) or INT
    key_type = (INT if kind is Kind.SEQUENCE else source.type.args[0]) if keyed else member
    names = [core.Var(key_type, at, context.namespace.fresh("#")) for _ in patterns]
    every = core.Const(set_of(key_type), at, frozenset(keys))
    clauses: list[core.Clause] = [core.Subsets(tuple(name.name for name in names), every)]
    if not keyed:
        clauses += (core.Condition(test("in", name, source)) for name in names)
        return [*clauses, *map(core.Binding, patterns, names)]
    if shape.lo < len(keys) or source.type.is_permutation:
        clauses += (core.Condition(test(trees.HAS_KEY, source, name)) for name in names)
    look_up = "index" if kind is Kind.MATRIX else "image"
    entries = tuple(core.Op(source.type.args[-1], at, look_up, (source, name)) for name in names)
    if len(entries) > 1 and any_order:
        return [*clauses, *map(core.Binding, patterns, entries)]
    if len(entries) > 1:
        ascending = core.Op(
            Type(Kind.TUPLE, (member,) * len(entries)), at, trees.ASCENDING, entries
        )
        return [*clauses, core.Binding(patterns, ascending)]
    pattern, pair = patterns[0], (names[0], entries[0])
    if shape.listed or kind is Kind.MATRIX:
        return [*clauses, core.Binding(pattern, entries[0])]
    if isinstance(pattern, tuple):
        return [*clauses, *map(core.Binding, pattern, pair)]
    return [*clauses, core.Binding(pattern, core.Build(tuple_of(*member.args), at, pair))]


def _keys(shape: Collection, most: int) -> Sequence[Value] | None:
    if shape.keys is not None:
        return list(shape.keys)
    if shape.ordered or shape.listed:
        return range(1, shape.hi + 1) if shape.hi <= most else None
    match shape.domain:
        case d.SetDomain(member) if count(member) <= most:
            return enumerate_domain(member)
        case d.RelationDomain(columns) if count(d.TupleDomain(columns)) <= most:
            return enumerate_domain(d.TupleDomain(columns))
    return None
