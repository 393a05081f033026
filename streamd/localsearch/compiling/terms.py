"""Adds constraints and sums to a network, as families of compiled terms."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from streamd.essence import core
from streamd.essence.values.objects import Value
from streamd.localsearch.compiling.reads import ReadWriter
from streamd.localsearch.compiling.source import Lines
from streamd.localsearch.compiling.trees import free_names, look_ups, rewritten
from streamd.localsearch.compiling.unrolling import Family, unroll
from streamd.localsearch.compiling.values import RUNTIME, Context, ValueWriter
from streamd.localsearch.compiling.violations import violation
from streamd.localsearch.network import Network
from streamd.localsearch.watches import Reads

Keys: TypeAlias = tuple[Value, ...]

MIN_ADDENDS = 8  # A shorter sum inside a term is quicker to work out whole than to keep in a cell.
MAX_VIOLATION = 2**200  # So that a weighted sum of them is a float.


class TermCompiler:
    def __init__(self, network: Network, context: Context, budget: int) -> None:
        """`budget` is the most terms that one quantifier is unrolled into."""
        self.network = network
        self.context = context
        self.budget = budget
        context.namespace.objects.update(
            RUNTIME,
            **Reads.__members__,
            V=network.cells,
            add_term=network.add_term,
            add_to=network.add_to,
        )

    def add_constraint(self, expr: core.Expr) -> None:
        for family in self._unrolled("and", expr):
            self._builder(family, (), constraint=True)(None)

    def add_sum(self, expr: core.Expr) -> int:
        """The cell that holds the value of an integer expression."""
        if isinstance(expr, core.Var) and expr.name in self.context.cells:
            return self.context.cells[expr.name]
        (family,) = self._unrolled("sum", expr)
        return self._summer(family, ())()

    def add_table(self, expr: core.Expr, names: tuple[str, ...], keys: Sequence[Keys]) -> int:
        """A cell that holds, for each binding of the names, the cell of the expression's value."""
        env = self.context.env
        sample = env | dict(zip(names, keys[len(keys) // 2], strict=True)) if keys else env
        whole = Family((), expr, frozenset([*env, *names]), max(len(keys), 1), sample)
        (family,) = unroll("sum", whole, self.context, self.budget)
        cell_for = self._summer(family, names)
        return self.network.add_cell({key: cell_for(*key) for key in keys})

    def _unrolled(self, fold: str, expr: core.Expr) -> list[Family]:
        whole = Family((), expr, frozenset(self.context.env), 1, self.context.env)
        return list(unroll(fold, whole, self.context, self.budget))

    def _summer(self, family: Family, outer: tuple[str, ...]) -> Callable[..., int]:
        """From the values of the outer names to the cell of the sum, which is made once."""
        add_terms = self._builder(family, outer, constraint=False)
        cells: dict[Keys, int] = {}

        def cell_for(*values: Value) -> int:
            if values not in cells:
                cells[values] = self.network.add_sum()
                add_terms(cells[values], *values)
            return cells[values]

        return cell_for

    def _builder(
        self, family: Family, outer: tuple[str, ...], *, constraint: bool
    ) -> Callable[..., None]:
        """A function that adds the family's terms, given their sum's cell and the outer values."""
        names, out = self.context.namespace, Lines()
        static = sorted((free_names(family.term) & family.known) - self.context.env.keys())
        parameters = ", ".join(map(names.identifier, static))
        add_one, add_all = names.fresh("add_one"), names.fresh("add_all")
        with out.block(f"def {add_one}(to, {parameters})"):
            self._write_term(out, family, constraint)
        header = f"def {add_all}(to, {', '.join(map(names.identifier, outer))})"
        with out.block(header), ValueWriter(self.context, out).clauses(family.static):
            if constraint or set(outer) <= set(static):
                out.add(f"{add_one}(to, {parameters})")
            else:  # Sums that overlap, as a sliding window's do, share their addends.
                made = names.constant({})
                key = "".join(f"{names.identifier(name)}, " for name in static)
                out.add(f"term = {made}.get(key := ({key}))")
                out.add(f"if term is None: {made}[key] = {add_one}(to, {parameters})")
                out.add("else: add_to(to, term)")
        names.run(out)
        builder: Callable[..., None] = names.objects[add_all]
        return builder

    def _write_term(self, out: Lines, family: Family, constraint: bool) -> None:
        """The prologue, the function itself, and the list of what it reads."""
        context, names, body = self.context, self.context.namespace, Lines()
        writer, summed = ValueWriter(context, body, family.known), set[core.Expr]()
        writer.prologue = ValueWriter(context, out, family.known)
        out.add("reads = []")

        def sum_cell(expr: core.Expr) -> str | None:
            if not (call := self._inner_sum(_unaliased(expr, family), family)):
                return None
            summed.add(expr)
            cell = names.fresh("c")
            out.add(f"{cell} = {call}", f"reads.append(({cell}, (), VALUE))")
            return cell

        writer.sum_cell = sum_cell
        with body.block("def term()"):
            for name in sorted(free_names(family.term) & context.shapes.keys()):
                body.add(f"{names.identifier(name)} = V[{context.cells[name]}]")
            if constraint:
                score = violation(writer, family.term)
                body.add(f"return {score} if {score} < {MAX_VIOLATION} else {MAX_VIOLATION}")
            else:
                with body.unless_undefined("return UNDEFINED"):
                    body.add(f"return {writer.value(family.term)}")
        out.add(*body.lines)
        ReadWriter(writer.prologue, summed).visit(family.term)
        out.add("return add_term(term, reads, to)")

    def _inner_sum(self, expr: core.Expr, outer: Family) -> str | None:
        """The call that gives a sum within a term its own cell; None if it is not worth one."""
        free, context = free_names(expr), self.context
        if not (free - outer.known) <= context.cells.keys():
            return None
        whole = Family((), expr, outer.known, outer.size, outer.sample)
        (family,) = unroll("sum", whole, context, self.budget)
        if family.size < MIN_ADDENDS * outer.size:
            return None
        static = tuple(sorted((free & outer.known) - context.env.keys()))
        summer = context.namespace.constant(self._summer(family, static))
        return f"{summer}({', '.join(map(context.namespace.identifier, static))})"


def _unaliased(expr: core.Expr, family: Family) -> core.Expr:
    """With each name that the term binds to a fixed entry of a variable written as that entry."""
    entries: dict[str, core.Expr] = {}
    match family.term:
        case core.Op(args=(core.Comprehension(clauses=clauses),)):
            for clause in clauses:
                if isinstance(clause, core.Binding) and isinstance(clause.pattern, str):
                    _, keys = look_ups(clause.value)
                    if keys and all(free_names(key) <= family.known for key in keys):
                        entries[clause.pattern] = clause.value
    return rewritten(expr, lambda x: entries.get(x.name, x) if isinstance(x, core.Var) else x)
