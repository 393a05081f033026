"""A domain as the search sees it: how to open a value into its entries, and close it again.

Every collection opens into a tuple, so one set of moves serves sets, sequences, matrices,
functions, relations and partitions alike.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from streamd.essence.values import domains as d
from streamd.essence.values.counting import ASTRONOMICAL, domain_size
from streamd.essence.values.enumeration import enumerate_domain
from streamd.essence.values.objects import Function, Matrix, Value, as_mset

Items: TypeAlias = tuple[Value, ...]

MAX_SLOTS = 2_000  # A listed set that may have more members than this...
DEFAULT_SLOTS = 64  # ...gets room for this many, or for one for each value that a member may hold.
SPARSE = 4  # A set is listed if its domain has this many values for each member.


class Scalar(Struct, frozen=True):
    values: Sequence[Value]


class Record(Struct, frozen=True):
    fields: tuple["Shape", ...]


class Alternatives(Struct, frozen=True):
    """A variant."""

    fields: tuple["Shape", ...]


class Optional(Struct, frozen=True):
    """An entry of a partial function: an image, or None."""

    image: "Shape"


class Collection(Struct, frozen=True):
    domain: d.Domain
    entry: "Shape"
    lo: int  # The least number of entries, not counting None.
    hi: int
    open: Callable[[Value], Items]
    close: Callable[[Items], Value]
    ordered: bool = False
    distinct: bool = False
    # Of a matrix or function, whose entries can change but not come and go: each key's position.
    keys: Mapping[Value, int] | None = None
    listed: bool = False  # Unordered, but held as a tuple so that each member has a slot.

    @property
    def resizable(self) -> bool:
        return self.keys is None and self.lo < self.hi

    @property
    def is_partition(self) -> bool:
        return isinstance(self.domain, d.PartitionDomain)

    @property
    def is_partial(self) -> bool:
        return type(self.entry) is Optional

    def padded(self, items: Items) -> Items:
        """A partial function has these on its first keys."""
        return items + (None,) * (len(self.keys or ()) - len(items))

    def closed(self, items: Items) -> Value | None:
        """The value with these entries; None if they are too few, too many, or repeat."""
        present = [x for x in items if x is not None] if self.is_partial else items
        if not self.lo <= len(present) <= self.hi:
            return None
        if self.distinct and len(set(present)) < len(present):
            return None
        return self.close(items)


Shape: TypeAlias = Scalar | Record | Alternatives | Optional | Collection

_ITEMS = attrgetter("items")


def shape_of(domain: d.Domain) -> Shape:
    match domain:
        case d.BoolDomain() | d.IntDomain():
            return Scalar(enumerate_domain(domain))
        case d.TupleDomain(fields):
            return Record(tuple(map(shape_of, fields)))
        case d.VariantDomain(fields):
            return Alternatives(tuple(map(shape_of, fields)))
        case d.MatrixDomain(index, entry):
            keys = enumerate_domain(index)
            n, close = len(keys), partial(Matrix, keys)
            return Collection(
                domain, shape_of(entry), n, n, _ITEMS, close, ordered=True, keys=_positions(keys)
            )
        case d.FunctionDomain(permutation=True):
            return _permutation(domain)
        case d.FunctionDomain():
            return _function(domain)
        case d.SetDomain(member, size):
            return _set(domain, member, size)
        case d.RelationDomain(columns, size):
            return _set(domain, d.TupleDomain(columns), size)
        case d.MSetDomain(member, size, occur):
            hi = _most(size, ASTRONOMICAL if occur.hi is None else count(member) * occur.hi)
            return Collection(domain, shape_of(member), size.lo, hi, _ITEMS, as_mset)
        case d.SequenceDomain(member, size, injective):
            hi = _most(size, count(member) if injective else ASTRONOMICAL)
            return Collection(
                domain, shape_of(member), size.lo, hi, tuple, tuple, True, distinct=injective
            )
        case d.PartitionDomain(member, parts, size):
            part = d.SetDomain(member, d.Bounds(max(size.lo, 1), size.hi))
            hi = _most(parts, count(member) // part.size.lo)
            return Collection(domain, shape_of(part), parts.lo, hi, tuple, frozenset)


def listed(shape: Shape, room: int = 0) -> Collection | None:
    """The shape with a slot for each member, or None if it is better held as it is.

    Where the domain allows a vast number of members, the slots are fewer, but at least `room`.
    """
    if not isinstance(shape, Collection) or shape.ordered:
        return None
    match shape.domain:
        case d.RelationDomain():
            return None
        case d.SetDomain(member):
            if not isinstance(shape.entry, Collection) and shape.hi * SPARSE > count(member):
                return None
    hi = shape.hi
    if hi > MAX_SLOTS and not shape.is_partition:
        inner = shape.entry.hi if isinstance(shape.entry, Collection) else MAX_SLOTS
        hi = min(hi, max(2 * shape.lo, room, DEFAULT_SLOTS, min(inner, MAX_SLOTS)))
    return replace(shape, hi=hi, open=tuple, close=tuple, listed=True)


def as_sequence(function: Collection) -> Collection:
    """A partial function as the sequence of its images, which closes onto its first keys."""
    assert isinstance(function.entry, Optional)
    return replace(
        function,
        entry=function.entry.image,
        open=lambda value: tuple([x for x in function.open(value) if x is not None]),
        close=lambda items: function.close(function.padded(items)),
        keys=None,
    )


def count(domain: d.Domain) -> int:
    """No fewer than the domain's values."""
    size = domain_size(domain)
    return ASTRONOMICAL if size is None else size


def _most(size: d.Bounds, limit: int) -> int:
    return limit if size.hi is None else min(size.hi, limit)


def _positions(keys: Sequence[Value]) -> dict[Value, int]:
    return {key: i for i, key in enumerate(keys)}


def _set(domain: d.Domain, member: d.Domain, size: d.Bounds) -> Collection:
    hi = _most(size, count(member))
    return Collection(domain, shape_of(member), size.lo, hi, tuple, frozenset, distinct=True)


def _permutation(domain: d.FunctionDomain) -> Collection:
    """Opens into every point's image, where the value holds only the points that move."""
    keys, image = enumerate_domain(domain.source), shape_of(domain.target)

    def open_(moved: Function) -> Items:
        return tuple(map(moved.get, keys, keys))

    def close(items: Items) -> Function:
        return Function({k: x for k, x in zip(keys, items, strict=True) if x != k})

    n = len(keys)
    return Collection(domain, image, n, n, open_, close, True, True, _positions(keys))


def _function(domain: d.FunctionDomain) -> Collection:
    keys, image = enumerate_domain(domain.source), shape_of(domain.target)
    lo = max(domain.size.lo, len(keys) if domain.total else 0)
    hi = _most(domain.size, min(len(keys), count(domain.target)) if domain.injective else len(keys))

    def open_(function: Function) -> Items:
        return tuple(map(function.get, keys))

    def close_total(items: Items) -> Function:
        return Function(zip(keys, items, strict=True))

    def close_partial(items: Items) -> Function:
        return Function({k: x for k, x in zip(keys, items, strict=True) if x is not None})

    entry, close = (image, close_total) if lo == len(keys) else (Optional(image), close_partial)
    return Collection(domain, entry, lo, hi, open_, close, True, domain.injective, _positions(keys))
