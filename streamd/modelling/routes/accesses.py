"""Expressions that look at an ordering in one place, or in two."""

from collections.abc import Collection, Hashable

from msgspec import Struct
from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.types import INT, Kind
from streamd.modelling.expressions import guard_as_clause, is_name, rewritten, structure
from streamd.modelling.scopes import mentioned

AGGREGATES = ("sum", "and", "or", "min", "max")
_ADDITIVE = ("+", "-", "negate", *AGGREGATES)


class Reading(Struct, frozen=True):
    """`body`, in which `names` stand for the members at `indices`, for each turn of `clauses`."""

    ordering: core.Var
    indices: tuple[core.Expr, ...]
    names: tuple[str, ...]
    body: core.Expr
    clauses: tuple[core.Clause, ...] = ()

    @property
    def strict(self) -> bool:
        """Whether a missing member surely makes the body undefined, or false."""
        return not any(
            (part.type.kind is Kind.BOOL and part is not self.body)
            or isinstance(part, core.Comprehension)
            or (isinstance(part, core.Op) and part.name == "catchUndef")
            for part in core.walk(self.body)
            if isinstance(part, core.Expr)
        )


def bound_in(node: core.Expr) -> set[str]:
    patterns = (
        part.patterns if isinstance(part, core.Subsets) else part.pattern
        for part in core.walk(node)
        if isinstance(part, core.Generator | core.Subsets | core.Binding)
    )
    return {name for pattern in patterns for name in core.pattern_names(pattern)}


def reading_of(expr: core.Expr, orderings: Collection[str]) -> Reading | None:
    """For an aggregate over a comprehension, that of its body; else that of the whole."""
    match expr:
        case core.Op(name=name, args=(core.Comprehension() as source,)) if name in AGGREGATES:
            source = _by_index(guard_as_clause(source) if name == "and" else source, orderings)
            found = _reading(source.body, orderings)
            if found and mentioned(found.body).isdisjoint(bound_in(source) - bound_in(found.body)):
                return replace(found, clauses=source.clauses)
        case core.Op(name=name) if name not in _ADDITIVE:
            if expr.type.kind in (Kind.INT, Kind.ENUM, Kind.UNNAMED, Kind.BOOL):
                return _reading(expr, orderings)
    return None


def _reading(expr: core.Expr, orderings: Collection[str]) -> Reading | None:
    used = {var.name: var for var in core.names_in(expr) if var.name in orderings}
    if len(used) != 1:
        return None
    (ordering,), inner = used.values(), bound_in(expr)
    found: dict[Hashable, tuple[core.Expr, str]] = {}

    def member(part: core.Expr) -> core.Expr | None:
        match part:
            case core.Op(name="image" | "index", args=(core.Var(name=ordering.name), index)):
                if inner.isdisjoint(mentioned(index)):
                    fresh = f"{ordering.name}@{id(index)}"
                    _, name = found.setdefault(structure(index), (index, fresh))
                    return core.Var(part.type, part.at, name)
        return None

    body = rewritten(expr, member)
    if ordering.name in mentioned(body) or len(found) > 2:
        return None
    indices, names = zip(*found.values(), strict=True)
    return Reading(ordering, indices, names, body)


def _by_index(source: core.Comprehension, orderings: Collection[str]) -> core.Comprehension:
    """`[f(x) | (i, x) <- s]` as `[f(s(i)) | (i, _) <- s]`, and so too for `x <- range(s)`."""
    for place, clause in enumerate(source.clauses):
        match clause:
            case core.Generator((str() | None as index, str(name)), core.Var() as ordering) if (
                ordering.type.kind is not Kind.MATRIX
            ):
                pass
            case core.Generator(str(name), core.Op(name="range", args=(core.Var() as ordering,))):
                index = None
            case _:
                continue
        if ordering.name in orderings:
            key = core.Var(INT, source.at, index or f"{name}@")
            clauses = list(source.clauses)
            clauses[place] = core.Generator((key.name, None), ordering)
            access = core.Op(ordering.type.args[-1], source.at, "image", (ordering, key))
            return _substituted(replace(source, clauses=tuple(clauses)), name, access)
    return source


def _substituted(source: core.Comprehension, name: str, value: core.Expr) -> core.Comprehension:
    return rewritten(source, lambda part: value if is_name(part, name) else None)
