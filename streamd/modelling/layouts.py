"""Layouts: the names of the representations that each layer of a domain may take."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from streamd.essence.core import DomainExpr
from streamd.essence.types import Kind, Type

UNORDERED = "unordered"
ARC_LAYOUTS = CYCLE, PATH, ROUTES = "cycle", "path", "routes"
_NUMBERS = (Kind.INT, Kind.ENUM, Kind.UNNAMED)


@dataclass(frozen=True, slots=True)
class Layout:
    name: str = ""  # Empty for a layer that has only one representation.
    inner: tuple["Layout", ...] = ()  # In the order of the type's arguments.

    def names(self) -> list[str]:
        own = [self.name] if self.name else []
        return own + [name for layout in self.inner for name in layout.names()]

    def __str__(self) -> str:
        return "/".join(self.names())


@dataclass(frozen=True, slots=True)
class Options:
    compact: str = ""
    sparse: str = ""
    first_level: tuple[str, ...] = ()  # The other direct representations.
    second_level: tuple[str, ...] = ()  # Those that go through another abstract type.

    def names(self, pruned: bool) -> list[str]:
        later = () if pruned else self.second_level
        return list(dict.fromkeys([self.compact, *self.first_level, *later]))


def _is_flat(type_: Type) -> bool:
    """Whether a type's values are few enough to list, unless its numbers are many."""
    if type_.kind in (Kind.TUPLE, Kind.RECORD, Kind.VARIANT):
        return all(map(_is_flat, type_.args))
    return type_.kind is Kind.BOOL or type_.kind in _NUMBERS


def _has(domain: DomainExpr, *attributes: str) -> bool:
    return any(name in attributes for name, _ in domain.attributes)


def _is_unbounded_family(domain: DomainExpr) -> bool:
    """Such as a graph's edges. It would take a slot for every possible member, so it lists them."""
    [member] = domain.args
    is_subset = member.type.kind is Kind.SET and _is_flat(member.type.args[0])
    return is_subset and _has(member, "size") and not _has(domain, "size", "maxSize")


def options(domain: DomainExpr) -> Options:
    kind, args = domain.type.kind, domain.type.args
    fixed_size = _has(domain, "size")
    explicit = ("explicit",) if fixed_size else ("marker", "flags")
    arrays = ("ints", "bools") if args and args[-1].kind in _NUMBERS else ("array",)
    match kind:
        case Kind.MATRIX | Kind.SEQUENCE if len(arrays) > 1:
            return Options("ints", "ints", arrays)
        case Kind.FUNCTION:
            compact = arrays[0] if _is_flat(args[0]) else explicit[0]
            # A total function has a pair for every argument, so slots would save it nothing.
            is_total = _has(domain, "total")
            return Options(compact, compact if is_total else explicit[0], arrays, explicit)
        case Kind.RELATION if all(map(_is_flat, args)):
            return Options("occurrence", explicit[0], (), explicit)
        case Kind.SET | Kind.MSET if _is_flat(args[0]):
            compact = explicit[0] if fixed_size else "occurrence"
            return Options(compact, explicit[0], ("occurrence", *explicit))
        case Kind.SET if _is_unbounded_family(domain):
            return Options("occurrence", explicit[0], explicit)
        case Kind.SET | Kind.MSET | Kind.RELATION:
            return Options(
                explicit[0], explicit[0], explicit, ("occurrence",) if fixed_size else ()
            )
        case Kind.PARTITION:
            return Options("labels", "parts", ("bools", "parts"))
    return Options()


def _listed(domain: DomainExpr, name: str) -> int:
    """How many leading arguments this layout lists value by value, and so does not represent."""
    if name in ("occurrence", "labels") or domain.type.kind is Kind.PARTITION:
        return len(domain.args)
    return int(domain.type.kind is Kind.MATRIX or name in ("ints", "bools", "array"))


def compact(domain: DomainExpr) -> Layout:
    return Layout(options(domain).compact, tuple(map(compact, domain.args)))


def _with(domain: DomainExpr, name: str, inner: tuple[Layout, ...]) -> Layout:
    # A listed argument keeps its compact layout, for an instance that is too large to list.
    listed = _listed(domain, name)
    return Layout(name, (*map(compact, domain.args[:listed]), *inner))


def sparse(domain: DomainExpr) -> Layout:
    name = options(domain).sparse
    return _with(domain, name, tuple(map(sparse, domain.args[_listed(domain, name) :])))


def unordered(domain: DomainExpr, numbers: str = "ints") -> Layout:
    """The compact layout without symmetry breaking, and with this layout for arrays of numbers."""
    kind, layout = domain.type.kind, compact(domain)
    if kind is Kind.PARTITION:
        return Layout(UNORDERED, layout.inner)
    if kind is Kind.SET and not _is_flat(domain.type.args[0]):
        return Layout(UNORDERED, (unordered(domain.args[0], numbers),))
    if layout.name == "ints":
        return Layout(numbers, layout.inner)
    if kind is Kind.MATRIX or layout.name == "array":
        return Layout(layout.name, (layout.inner[0], unordered(domain.args[-1], numbers)))
    return layout


def every(domain: DomainExpr, pruned: bool) -> Iterator[Layout]:
    """Each layout of a domain, the compact one first."""
    for name in options(domain).names(pruned):
        arguments = domain.args[_listed(domain, name) :]
        for inner in product(*[every(argument, pruned) for argument in arguments]):
            yield _with(domain, name, inner)


def parse(domain: DomainExpr, names: list[str]) -> Layout | None:
    """The layout that these names spell, outermost first; it takes them from the list."""
    allowed = options(domain).names(pruned=False)
    name = names.pop(0) if allowed != [""] and names else ""
    inner = [parse(domain_, names) for domain_ in domain.args]
    found = tuple(layout for layout in inner if layout)
    return Layout(name, found) if name in allowed and len(found) == len(inner) else None
