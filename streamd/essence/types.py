"""Essence's types."""

from enum import StrEnum

from msgspec import Struct
from msgspec.structs import astuple, replace


class Kind(StrEnum):
    ANY = "?"  # The members of an empty literal that nothing else pins down.
    BOOL = "bool"
    INT = "int"
    ENUM = "enum"
    UNNAMED = "unnamed"
    TUPLE = "tuple"
    RECORD = "record"
    VARIANT = "variant"
    MATRIX = "matrix"
    SET = "set"
    MSET = "mset"
    SEQUENCE = "sequence"
    FUNCTION = "function"
    RELATION = "relation"
    PARTITION = "partition"
    PERMUTATION = "permutation"  # In syntax only: its type is a function's, see `permutation_of`.


class Type(Struct, frozen=True):
    """A type constructor and its arguments.

    `args` holds the fields of a tuple, record or variant; (index, entry) of a matrix; (source,
    target) of a function; the columns of a relation; and the member of any other collection.
    `names` holds the fields of a record or variant, sorted, or an enum's or unnamed type's name.
    """

    kind: Kind
    args: tuple["Type", ...] = ()
    names: tuple[str, ...] = ()
    tag: str = ""  # The T of `int:T`, which only `transform` heeds.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Type) and astuple(self)[:-1] == astuple(other)[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.kind, self.args, self.names))

    @property
    def is_permutation(self) -> bool:
        return self.kind is Kind.FUNCTION and bool(self.names)

    def __str__(self) -> str:
        args = [str(arg) for arg in self.args]
        match self.kind:
            case Kind.ENUM | Kind.UNNAMED:
                return self.names[0]
            case Kind.TUPLE:
                return f"tuple ({', '.join(args)})"
            case Kind.RECORD | Kind.VARIANT:
                fields = (f"{name} : {arg}" for name, arg in zip(self.names, args, strict=True))
                return f"{self.kind} {{{', '.join(fields)}}}"
            case Kind.MATRIX:
                return f"matrix indexed by [{args[0]}] of {args[1]}"
            case Kind.FUNCTION if self.is_permutation:
                return f"permutation of {args[0]}"
            case Kind.FUNCTION:
                return f"function {args[0]} --> {args[1]}"
            case Kind.RELATION:
                return f"relation of ({' * '.join(args)})"
            case Kind.PARTITION:
                return f"partition from {args[0]}"
        return f"{self.kind} of {args[0]}" if args else self.kind.value


ANY = Type(Kind.ANY)
BOOL = Type(Kind.BOOL)
INT = Type(Kind.INT)

SCALARS = frozenset({Kind.BOOL, Kind.INT, Kind.ENUM, Kind.UNNAMED})


def list_of(entry: Type) -> Type:
    return Type(Kind.MATRIX, (INT, entry))


def set_of(member: Type) -> Type:
    return Type(Kind.SET, (member,))


def tuple_of(*fields: Type) -> Type:
    return Type(Kind.TUPLE, fields)


def permutation_of(point: Type) -> Type:
    """A permutation is a function that is defined on the points that it moves, and no others."""
    return Type(Kind.FUNCTION, (point, point), (Kind.PERMUTATION.value,))


def member_type(collection: Type) -> Type | None:
    """What a generator over the collection yields; None if it is no collection."""
    match collection.kind:
        case Kind.ANY:
            return ANY
        case Kind.MATRIX | Kind.SET | Kind.MSET:
            return collection.args[-1]
        case Kind.SEQUENCE:
            return tuple_of(INT, *collection.args)
        case Kind.FUNCTION | Kind.RELATION:
            return tuple_of(*collection.args) if collection.args else ANY
        case Kind.PARTITION:
            return set_of(*collection.args)
    return None


def unify(a: Type, b: Type) -> Type | None:
    """The type that both can have, or None. Matrices need only agree on their entries."""
    if a is b or b.kind is Kind.ANY:
        return a
    if a.kind is Kind.ANY:
        return b
    if a.kind is not b.kind or a.names != b.names:
        return None
    if a.kind is Kind.INT:
        return a if a.tag else b
    if a.kind is Kind.RELATION and not (a.args and b.args):  # `relation()` has any arity.
        return a if a.args else b
    if a.kind is Kind.MATRIX:
        entry = unify(a.args[1], b.args[1])
        return entry and Type(a.kind, (a.args[0], entry))
    args = tuple(filter(None, map(unify, a.args, b.args)))
    return replace(a, args=args) if len(args) == len(a.args) == len(b.args) else None
