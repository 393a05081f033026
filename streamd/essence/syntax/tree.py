"""The syntax tree: a file as it was written, less comments, layout and redundant brackets."""

from collections.abc import Iterator
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import astuple

from streamd.errors import Place
from streamd.essence.types import Kind

_COMPARISONS = """= != < <= > >= <lex <=lex >lex >=lex ~< ~<= ~> ~>= .< .<= .> .>=
    subset subsetEq supset supsetEq subsequence substring"""
_LEVELS = (
    "-> <->",
    "\\/",
    "",  # Essence Prime's `xor`.
    "/\\",
    _COMPARISONS,
    "in",
    "+ - union",
    "* / % intersect",
    "",  # Prefix `-` and `!`.
    "**",
)
PRECEDENCE = {operator: i for i, level in enumerate(_LEVELS, 1) for operator in level.split()}
PREFIX = PRECEDENCE["**"] - 1
UNCHAINABLE = frozenset(PRECEDENCE[operator] for operator in ("->", "=", "in"))
SET_ALGEBRA = ("union", "intersect", "-")
QUANTIFIERS = {"forAll": "and", "exists": "or", "sum": "sum", "product": "product"}


class Node(Struct, frozen=True):
    """Two nodes are equal if they are written alike, wherever they stand."""

    at: Place

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and astuple(self)[1:] == astuple(other)[1:]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(astuple(self)[1:])


class Constant(Node, frozen=True):
    value: int | bool
    tag: str = ""  # The T of `3:T`.


class Name(Node, frozen=True):
    text: str


class Unary(Node, frozen=True):
    operator: str  # negate, not, factorial or bars.
    operand: Node


class Infix(Node, frozen=True):
    """Operands joined by operators of one precedence. It is flat, so a long sum is not deep."""

    operands: tuple[Node, ...]
    operators: tuple[Name, ...]


class Call(Node, frozen=True):
    target: Node
    args: tuple[Node, ...]


class Range(Node, frozen=True):
    lo: Node | None
    hi: Node | None


class Index(Node, frozen=True):
    target: Node
    axes: tuple[Node, ...]


class Domain(Node, frozen=True):
    """A domain; as an expression, it stands in backquotes. A named one has no kind."""

    kind: Kind | None
    args: tuple["Domain", ...] = ()  # As in `Type`: a matrix has one index.
    names: tuple[Name, ...] = ()  # The fields, or the domain's own name.
    ranges: tuple[Node, ...] | None = None
    attributes: tuple[tuple[Name, Node | None], ...] = ()
    tag: str = ""  # The T of `int:T`.


class Literal(Node, frozen=True):
    """A value in brackets, or a pattern. A function's or permutation's items are tuples."""

    kind: Kind
    items: tuple[Node, ...]
    names: tuple[Name, ...] = ()
    index: Domain | None = None


class Annotated(Node, frozen=True):
    value: Node
    domain: Domain


class Generator(Node, frozen=True):
    patterns: tuple[Node, ...]
    relation: str  # `:`, `in` or `subsetEq`; a comprehension spells `in` as `<-`.
    source: Node


class Comprehension(Node, frozen=True):
    body: Node
    clauses: tuple[Node, ...]  # Generators, lettings and conditions.
    index: Domain | None = None


class Quantifier(Node, frozen=True):
    name: str
    generator: Generator
    guard: Node | None
    body: Node


class Bubble(Node, frozen=True):
    """`{ value @ statements }`: a value with variables and conditions of its own."""

    value: Node
    statements: tuple["Statement", ...]


class NewType(Node, frozen=True):
    members: tuple[Name, ...] | None = None
    size: Node | None = None


class Declaration(Node, frozen=True):
    keyword: str  # given or find.
    name: Name
    domain: Domain | NewType


class Letting(Node, frozen=True):
    pattern: Node  # A name, but for in a comprehension.
    value: Node
    domain: Domain | None = None


class Directive(Node, frozen=True):
    keyword: str  # such that, where, minimising, maximising, branching on or heuristic.
    items: tuple[Node, ...]


Statement: TypeAlias = Declaration | Letting | Directive


def cycles_of(permutation: Literal) -> list[tuple[Node, ...]]:
    return [cycle.items for cycle in permutation.items if isinstance(cycle, Literal)]


def names_in(node: Node) -> Iterator[Name]:
    """Every name in a tree, bound or free."""
    pending: list[object] = [node]
    while pending:
        match item := pending.pop():
            case Name():
                yield item
            case Node():
                pending += astuple(item)
            case tuple():
                pending += item
