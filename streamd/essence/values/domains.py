"""Ground domains: what a declared domain means once the parameters are known."""

from typing import TypeAlias

from msgspec import Struct


class Bounds(Struct, frozen=True):
    """An inclusive range of sizes or counts; `hi` is None where no attribute limits it."""

    lo: int = 0
    hi: int | None = None

    def __contains__(self, count: int) -> bool:
        return self.lo <= count and (self.hi is None or count <= self.hi)


class BoolDomain(Struct, frozen=True):
    pass


class IntDomain(Struct, frozen=True):
    """Integers, or members of an enumerated or unnamed type, as sorted, disjoint, inclusive ranges.

    None is an open end; no ranges is the empty domain.
    """

    ranges: tuple[tuple[int | None, int | None], ...]


class TupleDomain(Struct, frozen=True):
    """Tuples and records."""

    fields: tuple["Domain", ...]


class VariantDomain(Struct, frozen=True):
    fields: tuple["Domain", ...]


class MatrixDomain(Struct, frozen=True):
    index: "Domain"
    entry: "Domain"


class SetDomain(Struct, frozen=True):
    member: "Domain"
    size: Bounds = Bounds()


class MSetDomain(Struct, frozen=True):
    member: "Domain"
    size: Bounds = Bounds()
    occur: Bounds = Bounds()  # The lower bound binds every value of a finite `member`...
    may_omit: bool = False  # ...or, in a parameter's domain, only those that occur.


class SequenceDomain(Struct, frozen=True):
    member: "Domain"
    size: Bounds = Bounds()
    injective: bool = False
    surjective: bool = False


class FunctionDomain(Struct, frozen=True):
    source: "Domain"
    target: "Domain"
    size: Bounds = Bounds()
    total: bool = False
    injective: bool = False
    surjective: bool = False
    # A permutation is held as the points that it moves: the images are the arguments, and no
    # argument is its own image. `size` counts those points, and `injective` is set.
    permutation: bool = False


class RelationDomain(Struct, frozen=True):
    columns: tuple["Domain", ...]
    size: Bounds = Bounds()
    # Compound attributes such as `equivalence` are spelt out as these: reflexive, irreflexive,
    # coreflexive, symmetric, antiSymmetric, aSymmetric, transitive, total, connex, Euclidean,
    # serial, leftTotal, rightTotal.
    properties: frozenset[str] = frozenset()


class PartitionDomain(Struct, frozen=True):
    """Partitions of the whole of `member` into non-empty parts."""

    member: "Domain"
    num_parts: Bounds = Bounds()
    part_size: Bounds = Bounds()
    regular: bool = False


Domain: TypeAlias = (
    BoolDomain
    | IntDomain
    | TupleDomain
    | VariantDomain
    | MatrixDomain
    | SetDomain
    | MSetDomain
    | SequenceDomain
    | FunctionDomain
    | RelationDomain
    | PartitionDomain
)
