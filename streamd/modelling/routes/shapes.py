"""Which variables are orderings, and whether their constraints look at neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamd.essence import core
from streamd.essence.core import Comprehension, Generator, Op
from streamd.essence.types import Kind
from streamd.modelling.expressions import conjuncts, is_name
from streamd.modelling.layouts import CYCLE, PATH, ROUTES
from streamd.modelling.routes.accesses import Reading, bound_in, reading_of
from streamd.modelling.routes.repeats import all_differ, at_most_once, disjoint
from streamd.modelling.scopes import mentioned

_NUMBERS = (Kind.INT, Kind.ENUM, Kind.UNNAMED)


@dataclass(frozen=True, slots=True)
class Ordering:
    layouts: tuple[str, ...]  # The best first.
    implied: tuple[core.Expr, ...]  # The constraints that these layouts cannot break.
    preferred: bool  # Whether no constraint goes through its positions.


def ordering_of(spec: core.Spec, find: core.Declaration) -> Ordering | None:
    """None unless no member can occur twice, and some expression reads neighbours."""
    is_plan = find.domain.type.kind is Kind.SET
    route = find.domain.args[0] if is_plan else find.domain
    kinds = (Kind.SEQUENCE,) if is_plan else (Kind.SEQUENCE, Kind.MATRIX, Kind.FUNCTION)
    if route.type.kind not in kinds or route.type.args[-1].kind not in _NUMBERS:
        return None
    if route.type.kind is not Kind.SEQUENCE and route.type.args[0].kind not in _NUMBERS:
        return None
    injective = any(name in ("injective", "bijective") for name, _ in route.attributes)
    constraints = list(conjuncts(spec.constraints))
    implied = [each for each in constraints if all_differ(each, find)]
    if is_plan and injective:
        implied += [each for each in constraints if disjoint(each, find.name)]
        injective = any(at_most_once(each, find.name, route.args[-1]) for each in constraints)
    if not (injective or implied):
        return None
    exprs = [each for each in constraints if each not in implied]
    exprs += [d.value for d in spec.definitions if isinstance(d, core.Letting)]
    exprs += [spec.objective.value] if spec.objective else []
    names = _routes_in(exprs, find.name) if is_plan else {find.name}
    readings, positional = _readings(exprs, names)
    pairs = [reading for reading in readings if len(reading.indices) == 2]
    steps = [reading for reading in pairs if _reads_steps(reading)]
    if not steps:
        return None
    closes = any(
        not reading.clauses or not all(map(_is_shift, reading.indices)) for reading in pairs
    )
    layouts = (ROUTES,) if is_plan else (CYCLE, PATH) if closes else (PATH, CYCLE)
    scattered = any(reading.clauses and reading not in steps for reading in pairs)
    return Ordering(layouts, tuple(implied), not (positional or scattered))


def _routes_in(exprs: Sequence[core.Expr], plan: str) -> set[str]:
    clauses = (part for expr in exprs for part in core.walk(expr) if isinstance(part, Generator))
    return {c.pattern for c in clauses if is_name(c.source, plan) and isinstance(c.pattern, str)}


def _readings(exprs: Sequence[core.Expr], names: set[str]) -> tuple[list[Reading], bool]:
    """All that there are, and whether some other quantifier indexes an ordering."""
    readings = []
    covered: set[object] = set()
    indexed: set[object] = set()
    for expr in exprs:
        bound = bound_in(expr) - names
        for part in core.walk(expr):
            if not isinstance(part, Op):
                continue
            is_access = part.name in ("image", "index") and any(
                is_name(part.args[0], name) for name in names
            )
            if is_access and bound & mentioned(part.args[1]):
                indexed.add(part)
            if reading := reading_of(part, names):
                if reading.clauses:
                    covered.update(core.walk(part))
                if reading.clauses or all(bound.isdisjoint(mentioned(i)) for i in reading.indices):
                    readings.append(reading)
    return readings, not indexed <= covered


def _reads_steps(reading: Reading) -> bool:
    """Whether one counter gives both indices, and moves them the same way."""
    bound = bound_in(
        Comprehension(reading.body.type, reading.body.at, reading.body, reading.clauses)
    )
    first, second = (mentioned(index) & bound for index in reading.indices)
    for part in (part for index in reading.indices for part in core.walk(index)):
        if isinstance(part, Op) and part.name == "-" and mentioned(part.args[1]) & bound:
            return False
    return first == second and len(first) == 1


def _is_shift(index: core.Expr) -> bool:
    parts = core.walk(index)
    return all(part.name in ("+", "-", "pred", "succ") for part in parts if isinstance(part, Op))
