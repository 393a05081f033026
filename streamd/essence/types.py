"""Essence's types."""

from dataclasses import dataclass
from enum import StrEnum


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


@dataclass(frozen=True, slots=True)
class Type:
    """A type constructor and its arguments.

    `args` holds the fields of a tuple, record or variant; (index, entry) of a matrix; (source,
    target) of a function; the columns of a relation; and the member of any other collection.
    `names` holds the fields of a record or variant, sorted, or an enumerated or unnamed type's name.
    """

    kind: Kind
    args: tuple["Type", ...] = ()
    names: tuple[str, ...] = ()


ANY = Type(Kind.ANY)
BOOL = Type(Kind.BOOL)
INT = Type(Kind.INT)
