"""The typed core language: what the checker makes of a parsed specification.

The evaluator and the flattener read only this. Quantifiers have become operators over
comprehensions, enum members have become integers, named domains have been inlined, and every bound
name is unique, so one dict serves as the environment.
"""

from collections.abc import Iterator
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import astuple

from streamd.errors import Place
from streamd.essence.languages import Language
from streamd.essence.types import Kind, Type
from streamd.essence.values.objects import Value


class Expr(Struct, frozen=True, eq=False):
    type: Type
    at: Place


class Const(Expr, frozen=True):
    value: Value


class Var(Expr, frozen=True):
    name: str


class Alias(Var, frozen=True):
    """A top-level `letting`'s name. The environment lacks it where its value is undefined."""


class Op(Expr, frozen=True):
    """An operator or built-in function, under its Essence spelling unless it is listed here.

    negate, factorial        -x, x!
    abs, size                |x| of an integer, and of a collection
    and, or, xor, sum, product, min, max
                             one argument, a collection; `a /\\ b` and `a \\/ b` are these too
    image                    f(x) of a function or sequence; several arguments arrive as one tuple,
                             and a relation applied to a whole tuple arrives as `in`
    index                    m[i], one dimension at a time
    flatten                  (m) or (m, depth)
    first                    the first entry of a matrix; undefined if there is none
    permute                  p(x) of a permutation: x itself where `image` would be undefined
    toFunction, toSequence   of a list of pairs with different arguments, and of a list
    indices                  a matrix's index values, as a list
    reindex                  (m, list): the matrix's entries under those index values
    circuit                  whether following i -> m[i] goes round all of two or more indices

    `>`, `>=`, `>lex`, `>=lex`, `~>`, `~>=`, `supset` and `supsetEq` arrive mirrored. `pred` and
    `succ` of a Boolean take the value on which they are undefined as a second argument; on an
    enum they may step past its ends, as in Conjure.
    """

    name: str
    args: tuple[Expr, ...]


class Build(Expr, frozen=True):
    """A literal of the node's type. A function's items are pairs, and a partition's are sets."""

    items: tuple[Expr, ...]
    index: "DomainExpr | None" = None  # A matrix's, where it is not int(1..n).


class Tagged(Expr, frozen=True):
    """A variant literal."""

    tag: int
    value: Expr


class Field(Expr, frozen=True):
    """A field of a tuple, record or variant, from 0. A variant's is undefined unless active."""

    target: Expr
    position: int


class Active(Expr, frozen=True):
    target: Expr
    tag: int


Span: TypeAlias = tuple[Expr | None, Expr | None]


class Slice(Expr, frozen=True):
    """m[i, lo..hi, ..]: a span keeps its dimension, and an expression indexes it away."""

    target: Expr
    axes: tuple[Expr | Span, ...]


class Project(Expr, frozen=True):
    """r(x, _): the relation over the columns given as None."""

    target: Expr
    columns: tuple[Expr | None, ...]


class Members(Expr, frozen=True):
    """A finite domain's values, ascending, as a matrix indexed from 1."""

    domain: "DomainExpr"


class InDomain(Expr, frozen=True):
    """Whether a value lies in a domain, which may be infinite; also an attribute as constraint."""

    value: Expr
    domain: "DomainExpr"


class Restrict(Expr, frozen=True):
    function: Expr
    domain: "DomainExpr"


# A name, None for `_`, or the patterns of a tuple's or matrix's items.
Pattern: TypeAlias = "str | tuple[Pattern, ...] | None"


class Generator(Struct, frozen=True, eq=False):
    """Binds each member of a collection, in `sort_key` order where it has none of its own.

    A function or sequence yields pairs, a relation its tuples, a partition its parts. The source of
    `x : D` is `Members`.
    """

    pattern: Pattern
    source: Expr


class Subsets(Struct, frozen=True, eq=False):
    """`{a, b} subsetEq s`: binds each ascending choice of that many members of a set."""

    patterns: tuple[Pattern, ...]
    source: Expr


class Condition(Struct, frozen=True, eq=False):
    test: Expr


class Binding(Struct, frozen=True, eq=False):
    """A local `letting`. One whose value might be undefined has been written out at each use."""

    pattern: Pattern
    value: Expr


Clause: TypeAlias = Generator | Subsets | Condition | Binding


class Comprehension(Expr, frozen=True):
    """A matrix indexed from 1."""

    body: Expr
    clauses: tuple[Clause, ...]


class DomainExpr(Struct, frozen=True, eq=False):
    """A domain that may depend on parameters and bound names; `args` follow those of its type."""

    type: Type
    at: Place
    args: tuple["DomainExpr", ...] = ()
    # Integers, enums and unnamed types: spans, and expressions that give a value or a collection.
    ranges: tuple[Expr | Span, ...] = ()
    attributes: tuple[tuple[str, Expr | None], ...] = ()


class Role(StrEnum):
    GIVEN = "given"
    FIND = "find"


class ImpliedBound(Struct, frozen=True):
    """Where a parameter that Essence Prime leaves undeclared is read from: a matrix's index."""

    matrix: str
    dimension: int  # From 0.
    other: Expr  # The index's other bound.
    is_upper: bool


class Declaration(Struct, frozen=True):
    role: Role
    name: str
    domain: DomainExpr
    at: Place
    implied: ImpliedBound | None = None  # The domain then only guides the generator.


class NewType(Struct, frozen=True):
    """An enumerated or unnamed type. The environment holds its size under its name."""

    name: str
    at: Place
    members: tuple[str, ...] | None = None  # None for a `given` enum and for an unnamed type.
    size: Expr | None = None  # An unnamed type's.


class Letting(Struct, frozen=True):
    """A named value. It may mention decision variables, and is then no part of the instance."""

    name: str
    value: Expr
    domain: DomainExpr | None = None  # Essence Prime's typed letting; it indexes a matrix.


class SizedList(Struct, frozen=True):
    """A list of integers whose length the instance fixes."""

    entries: Expr
    length: Expr


class Objective(Struct, frozen=True):
    minimising: bool
    value: Expr  # As written: an integer, or a tuple or list of them.
    terms: tuple[Expr | SizedList, ...] = ()  # The same, flat; `objective_parts` unrolls the lists.


class Spec(Struct, frozen=True):
    definitions: tuple[Declaration | NewType | Letting, ...]  # In the order of the file.
    wheres: tuple[Expr, ...]
    constraints: tuple[Expr, ...]
    objective: Objective | None = None
    branching: tuple[Expr, ...] = ()
    named_domains: tuple[tuple[str, DomainExpr], ...] = ()  # For text that is checked later.
    language: Language = Language.ESSENCE

    @property
    def givens(self) -> tuple[Declaration, ...]:
        return self._declared(Role.GIVEN)

    @property
    def finds(self) -> tuple[Declaration, ...]:
        return self._declared(Role.FIND)

    @property
    def has_parameters(self) -> bool:
        types = (d for d in self.definitions if isinstance(d, NewType))
        return bool(self.givens) or any(t.members is None and t.size is None for t in types)

    def _declared(self, role: Role) -> tuple[Declaration, ...]:
        return tuple(d for d in self.definitions if isinstance(d, Declaration) and d.role is role)


def domain_algebra(item: Expr | Span) -> tuple[str, DomainExpr, DomainExpr] | None:
    """The operator and the sides of a range that is `A intersect B` or `A - B` on domains."""
    match item:
        case Op(
            name="intersect" | "-" as name,
            args=(
                Op(name="toSet", args=(Members(domain=left),)),
                Op(name="toSet", args=(Members(domain=right),)),
            ),
        ) if left.type.kind is Kind.INT:
            return name, left, right
    return None


_NODES = (Expr, DomainExpr, Generator, Subsets, Condition, Binding)


def pattern_names(pattern: Pattern) -> list[str]:
    if isinstance(pattern, tuple):
        return [name for inner in pattern for name in pattern_names(inner)]
    return [pattern] if pattern else []


def names_in(node: Expr | DomainExpr) -> Iterator[Var]:
    """Every use of a name in an expression or domain, bound or free."""
    return (part for part in walk(node) if isinstance(part, Var))


def walk(node: Expr | DomainExpr) -> Iterator[Expr | DomainExpr | Clause]:
    """The node and all that is inside it, in no set order."""
    pending: list[object] = [node]
    while pending:
        item = pending.pop()
        if isinstance(item, tuple):
            pending += item
        elif isinstance(item, _NODES):
            yield item
            if not isinstance(item, Const):
                pending += astuple(item)
