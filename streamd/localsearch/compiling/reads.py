"""Writes the Python that lists what one term reads: the paths of `watches`.

It may list too much, which costs time, but never too little.
"""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import TypeAlias

from streamd.essence import core
from streamd.essence.types import SCALARS, Kind
from streamd.localsearch.compiling import trees
from streamd.localsearch.compiling.trees import ENTRY, HAS_KEY, UNLISTED, free_names
from streamd.localsearch.compiling.values import ValueWriter
from streamd.localsearch.watches import Reads

Route: TypeAlias = tuple[int, tuple[core.Expr | None, ...]]  # A cell, and a path yet to evaluate.

_ANY_ORDER = frozenset({"and", "or", "xor", "sum", "product", "min", "max", "allDiff", "toSet"})


LONG_LOOP = 32  # A longer loop inside a term is taken to read every entry, not listed one by one.


def asks_for_value(op: core.Op, writer: ValueWriter) -> bool:
    """Whether an equality is between an entry and a fixed value, and so is only right or wrong."""
    a, b = (free_names(arg) <= writer.known for arg in op.args)
    match op.args[a]:
        case core.Var(name=name):
            return a != b and name not in writer.context.cells
        case core.Op(name="index" | "image"):
            return a != b
    return False


class ReadWriter:
    """The code appends to a list called `reads`."""

    def __init__(self, writer: ValueWriter, summed: Collection[core.Expr]) -> None:
        self.writer = writer
        self.summed = summed  # Sums that have cells of their own.
        self.known = set(writer.known)  # With the variables of the loops that are open here.
        self.routes: dict[str, Route] = {
            name: (cell, ()) for name, cell in writer.context.cells.items()
        }

    def visit(self, node: trees.Node, fold: str = "") -> None:
        if node in self.summed or free_names(node).isdisjoint(self.routes):
            return
        if isinstance(node, core.Comprehension):
            self._comprehension(node.clauses, node.body, fold)
        elif isinstance(node, core.Expr) and (route := self._route(node)):
            self._note(route, Reads.VALUE)
        elif not (isinstance(node, core.Op) and self._narrow(node)):
            for child in trees.children(node):
                self.visit(child, node.name if isinstance(node, core.Op) else "")

    def _fixed(self, expr: core.Expr) -> bool:
        return free_names(expr) <= self.known

    def _leads_in(self, expr: core.Expr) -> bool:
        match expr:
            case core.Var(name=name):
                return name in self.routes
            case core.Op(name="index" | "image", args=(target, _)) | core.Slice(target=target):
                return self._leads_in(target) and not isinstance(target, core.Slice)
        return False

    def _route(self, expr: core.Expr) -> Route | None:
        """The path to an entry of a variable. What its keys read is noted on the way."""
        if not self._leads_in(expr):
            return None
        if isinstance(expr, core.Var):
            return self.routes[expr.name]
        assert isinstance(expr, core.Op | core.Slice)
        target, *keys = (expr.target, *expr.axes) if isinstance(expr, core.Slice) else expr.args
        assert isinstance(target, core.Expr)
        route = self._route(target)
        assert route is not None
        for key in keys:
            if isinstance(key, core.Expr) and self._fixed(key):
                route = _then(route, key)
                continue
            for part in key if isinstance(key, tuple) else (key,):
                if part:
                    self.visit(part)
            route = self._any_entry(route, target)
        return route

    def _any_entry(self, route: Route, collection: core.Expr) -> Route:
        if collection.type.kind is not Kind.MATRIX:
            self._note(route, Reads.EXTENT)
        return _then(route, None)

    def _narrow(self, op: core.Op) -> bool:
        """Note an operator that needs only a part of its argument, if this is one."""
        match op.name, op.args:
            case (("=" | "!="), (a, b)) if asks_for_value(op, self.writer):
                return self._holds(a, b) or self._holds(b, a)
            case "in", (x, core.Op(name="defined", args=(f,))):
                return self._has(f, x)
            case "in", (x, core.Op(name="range", args=(f,))):
                return self._holds(f, x, among_entries=True)
            case "in", (x, core.Op(name=name, args=(f,))) if name == UNLISTED:
                return self._holds(f, x, among_entries=True)
            case name, (f, x) if name in ("preImage", trees.HOLDERS):
                return self._holds(f, x, among_entries=True)
            case "in", (x, s) if s.type.kind in (Kind.SET, Kind.RELATION):
                return self._has(s, x)
            case name, (f, x) if name == HAS_KEY:
                return self._has(f, x)
            case "subsetEq", (some, s) if s.type.kind is Kind.SET:
                return self._has_each(some, s, (), Reads.PRESENCE)
            case (("together" | "apart"), (some, partition)) if self._fixed(some):
                if (parts := trees.listing_of(partition)) is not partition:
                    return self._has_each(some, parts, (None,), Reads.PRESENCE)
                return self._has_each(some, partition, (), Reads.COMPANY)
            case name, (core.Var(name=table), keys) if name == ENTRY:
                self.visit(keys)
                with self.writer.out.unless_undefined("pass"):
                    cells = f"V[{self.routes[table][0]}].values()"
                    if self._fixed(keys):
                        cells = f"[{self.writer.entry_cell(op)}]"
                    self.writer.out.add(f"reads += [(cell, (), VALUE) for cell in {cells}]")
                return True
            case "size", (collection,):
                inner = trees.listing_of(collection)
                if inner.type.kind is not Kind.MSET and not isinstance(inner, core.Slice):
                    return self._noted(inner, (), Reads.EXTENT)
        return False

    def _has(self, collection: core.Expr, key: core.Expr) -> bool:
        return self._fixed(key) and self._noted(collection, (key,), Reads.PRESENCE)

    def _holds(self, target: core.Expr, value: core.Expr, among_entries: bool = False) -> bool:
        path = (None, value) if among_entries else (value,)
        scalar = value.type.kind in SCALARS and self._fixed(value)
        return scalar and self._noted(target, path, Reads.PRESENCE)

    def _has_each(
        self, some: core.Expr, target: core.Expr, within: tuple[None, ...], reads: Reads
    ) -> bool:
        if not (self._fixed(some) and (route := self._route(target))):
            return False
        self._note(route, Reads.PRESENCE)
        cell, path = route
        with self.writer.out.unless_undefined("pass"):
            self.writer.each(some, lambda x: self._note((cell, (*path, *within, x)), reads))
        return True

    def _noted(self, target: core.Expr, path: Sequence[core.Expr | None], reads: Reads) -> bool:
        if route := self._route(target):
            self._note((route[0], (*route[1], *path)), reads)
        return route is not None

    def _note(self, route: Route, reads: Reads) -> None:
        """A key that is undefined leaves the term undefined, whatever the variable holds."""
        writer = self.writer
        with writer.out.unless_undefined("pass"):
            path = "".join(f"{writer.value(key) if key else None}, " for key in route[1])
            writer.out.add(f"reads.append(({route[0]}, ({path}), {reads.name}))")

    def _comprehension(self, clauses: Sequence[core.Clause], body: core.Expr, fold: str) -> None:
        known, routes = set(self.known), dict(self.routes)
        with ExitStack() as blocks:
            for clause in clauses:
                if free_names(clause) <= self.known and not self._is_long(clause):
                    blocks.enter_context(self.writer.out.unless_undefined("pass"))
                    blocks.enter_context(self.writer.clauses([clause]))
                    self.known.update(trees.bound_by(clause))
                elif not self._aliased(clause, fold, self._seeks(clause, clauses, body, fold)):
                    self.visit(clause)
            self.visit(body)
        self.known, self.routes = known, routes

    def _is_long(self, clause: core.Clause) -> bool:
        if not (isinstance(clause, core.Generator) and isinstance(clause.source, core.Members)):
            return False
        values = self.writer.constant(clause.source)
        return values is not None and len(values.items) > LONG_LOOP

    def _seeks(
        self, clause: core.Clause, clauses: Sequence[core.Clause], body: core.Expr, fold: str
    ) -> bool:
        """Whether only entries that hold a fixed value count, so that others may come and go."""
        if fold not in ("or", "sum") or clause is not clauses[-1]:
            return False
        test = body.args[0] if isinstance(body, core.Op) and body.name == "toInt" else body
        match test:
            case core.Op(name="in", args=(sought, core.Op(name="range", args=(holder,)) | holder)):
                pass
            case core.Op(name="=", args=(a, b)) if asks_for_value(test, self.writer):
                sought, holder = (a, b) if self._fixed(a) else (b, a)
            case _:
                return False
        is_entry = isinstance(holder, core.Var) and trees.bound_by(clause)[-1:] == [holder.name]
        return is_entry and self._fixed(sought)

    def _aliased(self, clause: core.Clause, fold: str, seeks: bool) -> bool:
        """Follow a name that stands for an entry, so that its uses say what is read."""
        match clause:
            case core.Binding(str(name), value) if not isinstance(value, core.Slice):
                if route := self._route(value):
                    self._note(route, Reads.PRESENCE)
                    self.routes[name] = route
                return route is not None
            case core.Generator(pattern, source):
                inner = trees.listing_of(source)
                if inner is source and inner.type.kind in (Kind.SEQUENCE, Kind.FUNCTION):
                    pattern = pattern[1] if isinstance(pattern, tuple) else ()
                elif not (
                    fold in _ANY_ORDER if inner is not source else inner.type.kind is Kind.MATRIX
                ):
                    return False
                if isinstance(pattern, tuple) or isinstance(inner, core.Slice):
                    return False
                if route := self._route(inner):
                    entry = (
                        _then(route, None) if seeks and pattern else self._any_entry(route, inner)
                    )
                    if pattern:
                        self.routes[pattern] = entry
                return route is not None
        return False


def _then(route: Route, key: core.Expr | None) -> Route:
    return route[0], (*route[1], key)
