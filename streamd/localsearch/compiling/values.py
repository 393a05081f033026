"""Writes the Python that computes an expression.

A name is constant (a parameter), static (fixed for one term, by an unrolled quantifier) or dynamic.
What is constant is worked out now, and what is static once for each term, in its prologue. An
undefined term raises one of FAILURES, and the nearest Boolean catches it, as in the evaluator.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import combinations
from typing import Any

from msgspec.structs import astuple

from streamd.essence import core
from streamd.essence.evaluation.evaluator import Env, compile_expr, compile_members
from streamd.essence.evaluation.operators import build, contents, operator_for
from streamd.essence.types import SCALARS, Kind, Type, member_type
from streamd.essence.values.objects import Matrix, Undefined, Value, as_list, members, sort_key
from streamd.localsearch.compiling.holders import Holders
from streamd.localsearch.compiling.source import Lines, Namespace
from streamd.localsearch.compiling.trees import (
    ASCENDING,
    BIT_COUNT,
    BITWISE,
    ENTRY,
    HAS_KEY,
    HOLDERS,
    UNLISTED,
    free_names,
)
from streamd.localsearch.network import UNDEFINED
from streamd.localsearch.shapes import Collection, Optional, Shape

# A failed look-up raises Python's own error. A static value that was undefined is left unbound.
FAILURES = (Undefined, LookupError, ZeroDivisionError, ValueError, NameError)

_SETS = (Kind.SET, Kind.RELATION, Kind.PARTITION)
_INFIX = {"+": "+", "-": "-", "*": "*", "/": "//", "%": "%", "<": "<", "<=": "<="}
_BITWISE = {BITWISE["intersect"]: "&", BITWISE["union"]: "|", BITWISE["-"]: "& ~"}
_EQUALITY = {"=": "==", "!=": "!=", "<->": "=="}
_SET_INFIX = {"union": "|", "intersect": "&", "-": "-", "subset": "<", "subsetEq": "<="}
_PREFIX = {
    "negate": "-",
    "abs": "abs",
    "!": "not ",
    "toInt": "",
    "parts": "",
    BIT_COUNT: "int.bit_count",
}
_cached_key = lru_cache(maxsize=2**12)(sort_key)


def _undefined() -> Value:
    raise Undefined


def _ascending(*values: Value) -> list[Value]:
    return sorted(values, key=_cached_key)


RUNTIME: dict[str, object] = {
    "FAILURES": FAILURES,
    "UNDEFINED": UNDEFINED,
    "DEFINED": UNDEFINED // 2,
    "undefined": _undefined,
    "ascending": _ascending,
    "as_list": as_list,
    "combinations": combinations,
    "contents": contents,
    "members": members,
}


@dataclass(frozen=True, slots=True)
class Context:
    """What all the terms of a network share."""

    env: Env  # The constants.
    namespace: Namespace
    cells: dict[str, int] = field(default_factory=dict)  # Of variables, searched or defined.
    shapes: dict[str, Shape] = field(default_factory=dict)  # Of the searched ones.
    tables: dict[tuple[int, int], tuple[Value, str]] = field(default_factory=dict)
    holders: dict[str, Holders] = field(default_factory=partial(defaultdict, Holders))

    def shape_at(self, expr: core.Expr) -> Shape | None:
        """The shape of a variable, or of an entry within one."""
        match expr:
            case core.Var(name=name):
                return self.shapes.get(name)
            case core.Op(name="index" | "image", args=(inner, _)):
                if isinstance(outer := self.shape_at(inner), Collection):
                    return outer.entry.image if isinstance(outer.entry, Optional) else outer.entry
        return None


class ValueWriter:
    """`value` writes statements, and returns an expression that must be evaluated right after."""

    def __init__(self, context: Context, out: Lines, static: frozenset[str] = frozenset()) -> None:
        self.context = context
        self.names = context.namespace
        self.out = out
        self.known = static.union(context.env)
        self.prologue: ValueWriter | None = None  # Where static values go, if not here.
        self.sum_cell: Callable[[core.Expr], str | None] = lambda expr: None
        self._least: dict[str, int] = {}  # Lower bounds on the variables of loops.

    def value(self, expr: core.Expr) -> str:
        if fixed := self._fixed(expr):
            return fixed
        if expr.type.kind is not Kind.BOOL or type(expr) is core.Var:
            return self._computed(expr)
        result = self.names.fresh()
        with self.out.unless_undefined(f"{result} = False"):
            self.out.add(f"{result} = {self._computed(expr)}")
        return result

    def stored(self, code: str) -> str:
        if code.isidentifier():
            return code
        name = self.names.fresh()
        self.out.add(f"{name} = {code}")
        return name

    def each(self, source: core.Expr, write: Callable[[core.Expr], None], until: str = "") -> None:
        """Write something for each member of a collection, in any order."""
        match source:
            case core.Comprehension():
                with self.clauses(source.clauses, until):
                    write(source.body)
            case core.Build(index=None) if source.type.kind is Kind.MATRIX:
                for item in source.items:
                    with self.out.block(f"if not ({until})" if until else "if True"):
                        write(item)
            case _:
                name = self.names.fresh("#")
                with self.clauses([core.Generator(name, source)], until):
                    write(core.Var(member_type(source.type) or source.type, source.at, name))

    @contextmanager
    def clauses(
        self, clauses: Sequence[core.Clause], until: str = "", *, ordered: bool = False
    ) -> Iterator[None]:
        """Open a comprehension's loops, which end early once `until` holds."""
        with ExitStack() as blocks:
            for i, clause in enumerate(clauses):
                match clause:
                    case core.Condition(test):
                        blocks.enter_context(self.out.block(f"if {self.value(test)}"))
                    case core.Binding(pattern, value):
                        self._bind(pattern, value.type, self.value(value))
                    case _:
                        after = clauses[i + 1] if i + 1 < len(clauses) else None
                        pattern, type_, values = self._generator(clause, after, ordered)
                        item = self.names.fresh()
                        if isinstance(pattern, str):
                            item, pattern = self.names.identifier(pattern), None
                        blocks.enter_context(self.out.block(f"for {item} in {values}"))
                        if until:
                            blocks.callback(self.out.add, f"if {until}: break")
                        self._bind(pattern, type_, item)
            yield

    def listing(self, source: core.Expr, *, ordered: bool = False) -> str:
        """A collection's members as something with a length."""
        if isinstance(source, core.Members):
            return self._domain_values(source)
        if isinstance(source, core.Comprehension) and (self._varies(source) or not self.prologue):
            result = self.stored("[]")
            with self.clauses(source.clauses, ordered=ordered):
                self.out.add(f"{result}.append({self.value(source.body)})")
            return result
        kind = source.type.kind
        if ordered and kind is not Kind.MATRIX:
            return f"members({self.value(source)})"
        match source:
            case core.Op(name=name, args=(inner,)) if name in (UNLISTED, "parts"):
                return self.value(inner) if name == UNLISTED else self.listing(inner)
            case core.Build(index=None) if kind is Kind.MATRIX and self._varies(source):
                return f"[{', '.join(map(self.value, source.items))}]"
        code = self.value(source)
        if kind in (Kind.MATRIX, Kind.MSET):
            return f"{code}.items"
        return code if kind in _SETS else f"contents({code})"

    def may_stop_early(self, source: core.Expr) -> bool:
        """Whether nothing after the first true member could make `or` undefined."""
        later = source.clauses[1:] if isinstance(source, core.Comprehension) else ()
        return all(
            isinstance(clause, core.Condition | core.Binding) or type(clause.source) is core.Var
            for clause in later
        )

    def entry_cell(self, entry: core.Op) -> str:
        (table,) = free_names(entry.args[0])
        return f"V[{self.context.cells[table]}][{self.value(entry.args[1])}]"

    def _varies(self, expr: core.Expr) -> bool:
        return not free_names(expr) <= self.known

    def constant(self, expr: core.Expr) -> Value | None:
        """None if the expression is not constant, or is undefined."""
        if not self.context.env.keys() >= free_names(expr):
            return None
        try:
            return compile_expr(expr)(dict(self.context.env))
        except Undefined:
            return None

    def _fixed(self, expr: core.Expr) -> str | None:
        """The name of a constant or static value."""
        if self.context.env.keys() >= free_names(expr):
            value = self.constant(expr)
            return "undefined()" if value is None else self.names.constant(value)
        if self._varies(expr) or isinstance(expr, core.Var):
            return None
        return self._hoisted(lambda writer: writer.value(expr))

    def _hoisted(self, write: Callable[["ValueWriter"], str]) -> str | None:
        if self.prologue is None:
            return None
        name = self.names.fresh("s")
        with self.prologue.out.unless_undefined("pass"):
            self.prologue.out.add(f"{name} = {write(self.prologue)}")
        return name

    def _computed(self, expr: core.Expr) -> str:
        match expr:
            case core.Var(name=name) if name in self.context.shapes:
                return self.names.identifier(name)
            case core.Var(name=name) if name in self.context.cells:
                return self._sum_in(str(self.context.cells[name]))
            case core.Var(name=name):
                return self.names.identifier(name)
            case core.Op():
                return self._fold(expr) or self._look_up(expr) or self._operator(expr)
            case core.Build(index=None):
                items = "".join(f"{self.value(item)}, " for item in expr.items)
                if expr.type.kind in (Kind.TUPLE, Kind.RECORD, Kind.SEQUENCE):
                    return f"({items})"
                if expr.type.kind is Kind.SET:
                    return f"frozenset(({items}))"
                kind = self.names.constant(expr.type.kind)
                return f"{self.names.constant(build)}({kind}, ({items}))"
            case core.Field(target=target) if target.type.kind is not Kind.VARIANT:
                return f"{self.value(target)}[{expr.position}]"
            case core.Comprehension():
                return f"as_list({self.listing(expr, ordered=True)})"
        return self._evaluated(expr, compile_expr)

    def _evaluated(
        self, expr: core.Expr, compiler: Callable[[core.Expr], Callable[[Env], Value]]
    ) -> str:
        """Leave a rare kind of node to the evaluator, with the values of its varying parts."""
        parts: dict[str, str] = {}

        def opaque(node: object) -> Any:
            if isinstance(node, core.Expr) and not isinstance(node, core.Members):
                name = self.names.fresh("#")
                parts[name] = self.value(node)
                return core.Var(node.type, node.at, name)
            return rebuilt(node)

        def rebuilt(node: object) -> object:
            if type(node) is tuple:
                return tuple(map(opaque, node))
            if isinstance(node, core.Expr | core.DomainExpr):
                return type(node)(*map(opaque, astuple(node)))
            return node

        outline = rebuilt(expr)
        assert isinstance(outline, core.Expr)
        env = ", ".join(f"{name!r}: {code}" for name, code in parts.items())
        return f"{self.names.constant(compiler(outline))}({{{env}}})"

    def _sum_in(self, cell: str) -> str:
        total = self.stored(f"V[{cell}]")
        self.out.add(f"if {total} > DEFINED: undefined()")
        return total

    def _fold(self, op: core.Op) -> str | None:
        source, out = op.args[0], self.out
        match op.name:
            case "and" | "or":
                result = self.stored(f"({op.name == 'and'})")
                early = op.name == "and" or self.may_stop_early(source)
                decided = f"not {result}" if op.name == "and" else result
                self.each(
                    source,
                    lambda x: out.add(f"{result} = {result} {op.name} {self.value(x)}"),
                    decided if early else "",
                )
                return result
            case "sum" if isinstance(source, core.Comprehension):
                if cell := self.sum_cell(op):
                    return self._sum_in(cell)
                result = self.stored("0")
                self.each(source, lambda x: out.add(f"{result} += {self.value(x)}"))
                return result
            case "sum" | "min" | "max" if not isinstance(source, core.Members):
                return f"{op.name}({self.listing(source)})"
            case "size" if source.type.kind in (Kind.SEQUENCE, Kind.FUNCTION):
                return f"len({self.value(source)})"
            case "size":
                return f"len({self.listing(source)})"
            case "toSet":
                return f"frozenset({self.listing(source)})"
            case "allDiff":
                items = self.stored(self.listing(source))
                return f"(len(set({items})) == len({items}))"
            case "in":
                return f"({self.value(source)} in {self.listing(op.args[1])})"
            case "->":
                result = self.stored("(True)")
                with out.block(f"if {self.value(source)}"):
                    out.add(f"{result} = {self.value(op.args[1])}")
                return result
            case "catchUndef":
                result = self.names.fresh()
                with out.block("try"):
                    out.add(f"{result} = {self.value(source)}")
                with out.block("except FAILURES"):
                    out.add(f"{result} = {self.value(op.args[1])}")
                return result
        return None

    def _look_up(self, op: core.Op) -> str | None:
        if op.name == ENTRY:
            return self._sum_in(self._derived(op.args[1], lambda writer: writer.entry_cell(op)))
        if op.name not in ("index", "image", HAS_KEY):
            return None
        target, key = op.args
        if table := self._table(op):
            return table
        kind = target.type.kind
        if op.name == HAS_KEY:
            a, b = self.value(key), self.value(target)
            return f"({a} <= len({b}))" if kind is Kind.SEQUENCE else f"({a} in {b})"
        if kind is Kind.FUNCTION:
            return f"{self.value(target)}[{self.value(key)}]"
        if kind is Kind.SEQUENCE:
            return f"{self.value(target)}[{self._derived(key, lambda w: w._position(key))}]"
        shape = self.context.shape_at(target)
        if isinstance(shape, Collection):
            keys = self.names.constant(shape.keys)
            position = self._derived(key, lambda w: f"{keys}[{w.value(key)}]")
            return f"{self.value(target)}.items[{position}]"
        matrix = self.stored(self.value(target))
        return f"{matrix}.items[{matrix}.index.index({self.value(key)})]"

    def _derived(self, key: core.Expr, write: Callable[["ValueWriter"], str]) -> str:
        return (None if self._varies(key) else self._hoisted(write)) or write(self)

    def _position(self, key: core.Expr) -> str:
        """In a sequence, from 0. It must not be negative, as Python would count from the end."""
        base, offset = self._offset(key)
        if isinstance(base, core.Var) and self._least.get(base.name, -offset) + offset > 0:
            return f"{self.value(base)} + {offset - 1}" if offset != 1 else self.value(base)
        position = self.stored(f"{self.value(key)} - 1")
        self.out.add(f"if {position} < 0: undefined()")
        return position

    def _offset(self, expr: core.Expr) -> tuple[core.Expr, int]:
        match expr:
            case core.Op(name="+" | "-", args=(base, core.Const(value=int(by)))):
                return base, by if expr.name == "+" else -by
        return expr, 0

    def _table(self, op: core.Op) -> str | None:
        """A look-up in a constant matrix, or a function of a tuple, through nested dicts."""
        root: core.Expr = op
        keys: tuple[core.Expr, ...] = ()
        while isinstance(root, core.Op) and root.name == "index":
            keys = (root.args[1], *keys)
            root = root.args[0]
        argument = op.args[1]
        if op.name == "image" and isinstance(argument, core.Build):
            root, keys = op.args[0], argument.items if argument.type.kind is Kind.TUPLE else ()
        if not keys or (table := self.constant(root)) is None:
            return None
        tables, identity = self.context.tables, (id(table), len(keys))
        if identity not in tables:
            tables[identity] = table, self.names.constant(_nested(table, len(keys)))
        return tables[identity][1] + "".join(f"[{self.value(key)}]" for key in keys)

    def _operator(self, op: core.Op) -> str:
        args, kind = [self.value(arg) for arg in op.args], op.args[0].type.kind
        infix = _INFIX if kind in SCALARS else _SET_INFIX if kind in _SETS else {}
        if symbol := _EQUALITY.get(op.name) or _BITWISE.get(op.name) or infix.get(op.name):
            return f"({args[0]} {symbol} {args[1]})"
        if op.name in _PREFIX:
            return f"({_PREFIX[op.name]}({args[0]}))"
        if op.name == UNLISTED:
            return f"{self.names.constant(build)}({self.names.constant(op.type.kind)}, {args[0]})"
        if op.name == HOLDERS:
            (name,) = free_names(op.args[0])
            return f"{self.names.constant(self.context.holders[name])}({', '.join(args)})"
        if op.name == ASCENDING:
            return f"ascending({', '.join(args)})"
        if op.name == "preImage" and kind is Kind.FUNCTION:
            function, image = map(self.stored, args)
            return f"frozenset([k for k, x in {function}.items() if x == {image}])"
        return f"{self.names.constant(operator_for(op))}({', '.join(args)})"

    def _generator(
        self, clause: core.Generator | core.Subsets, after: core.Clause | None, ordered: bool
    ) -> tuple[core.Pattern, Type, str]:
        source = clause.source
        member = member_type(source.type) or source.type
        if isinstance(clause, core.Subsets):
            k = len(clause.patterns)
            values = f"combinations({self.listing(source, ordered=True)}, {k})"
            return clause.patterns, Type(Kind.TUPLE, (member,) * k), values
        match clause.pattern, source:
            case (None, pattern), _ if source.type.kind is Kind.SEQUENCE:
                return pattern, source.type.args[0], self.value(source)
            case str(name), core.Members(domain=core.DomainExpr(ranges=((lo, hi),))) if lo and hi:
                return name, member, self._range(name, lo, hi, after)
        values = self._derived(source, lambda w: w.listing(source, ordered=ordered))
        return clause.pattern, member, values

    def _range(self, name: str, lo: core.Expr, hi: core.Expr, after: core.Clause | None) -> str:
        """A loop that goes on to `i <= |s|`, or the like, stops there."""
        if (least := self.constant(lo)) is not None:
            self._least[name] = least
        stop = f"{self.value(hi)} + 1"
        match after:
            case core.Condition(core.Op(name="<=" | "<", args=(core.Var() as i, limit))):
                match self._offset(limit)[0]:
                    case core.Op(name="size", args=(core.Var(name=other),)) if (
                        i.name == name != other and other not in self.context.cells
                    ):
                        stop = f"min({stop}, {self.value(limit)} + 1)"
        return f"range({self.value(lo)}, {stop})"

    def _domain_values(self, source: core.Members) -> str:
        if (values := self.constant(source)) is not None:
            return self.names.constant(values.items)
        return self._evaluated(source, compile_members)

    def _bind(self, pattern: core.Pattern, type_: Type, code: str) -> None:
        if isinstance(pattern, str):
            self.out.add(f"{self.names.identifier(pattern)} = {code}")
        elif pattern is not None:
            items = [self.names.fresh() for _ in pattern]
            matrix = type_.kind is Kind.MATRIX
            self.out.add(f"[{', '.join(items)}] = {code}{'.items' * matrix}")
            for i, inner in enumerate(pattern):
                field = type_.args[-1 if matrix else i] if type_.args else type_
                self._bind(inner, field, items[i])


def _nested(table: Value, depth: int) -> Value:
    if depth == 0:
        return table
    if isinstance(table, Matrix):
        return {
            key: _nested(row, depth - 1) for key, row in zip(table.index, table.items, strict=True)
        }
    root: dict[Value, Value] = {}
    for key, image in table.items():
        level = root
        for part in key[:-1]:
            level = level.get(part) or level.setdefault(part, {})
        level[key[-1]] = image
    return root
