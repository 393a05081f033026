"""Compiles core expressions to closures that build circuit terms.

What mentions no decision variable goes to the evaluator, and what does not depend on every
enclosing quantifier is worked out once for each value of those that it does.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, partial

from streamd.essence import commuting, core
from streamd.essence.evaluation import evaluator
from streamd.essence.evaluation import operators as ground
from streamd.essence.types import Kind
from streamd.essence.values.objects import Variant
from streamd.flat.model import FALSE, TRUE, Lit
from streamd.modelling import (
    bags,
    definedness,
    generators,
    linear,
    matrices,
    open_domains,
    operators,
)
from streamd.modelling.circuit import Circuit
from streamd.modelling.definedness import Code, Test
from streamd.modelling.generators import Demand, Step
from streamd.modelling.globals import cumulative
from streamd.modelling.limits import Unrolling
from streamd.modelling.linear import indicator, truth
from streamd.modelling.scopes import Mentions
from streamd.modelling.terms import Item, Term, Union, as_bag, as_union, fields_of, matrix_of


class Lowering:
    """Lowers one top-level expression, with one view of each decision variable."""

    def __init__(
        self,
        circuit: Circuit,
        parameters: Mapping[str, Item],
        variables: Mapping[str, Item],
        lettings: Sequence[core.Letting],
        implied: Collection[core.Expr] = (),
    ) -> None:
        self._implied = implied  # Constraints that the variables' terms cannot break.
        self._timetables: dict[core.Expr, core.Generator] = {}
        self._c = circuit
        self._env = {**parameters, **variables}
        # The names that may be bound to terms.
        self._symbolic = {*variables, *(letting.name for letting in lettings)}
        # The quantified names whose values may differ between two calls of what is being compiled.
        self._varying: frozenset[str] = frozenset()
        self._mentions = Mentions()
        self._unrolling = Unrolling(circuit)
        self._symmetric: set[core.Subsets] = set()  # Those whose names may come in any order.
        self._aliases: dict[str, Code] = {}
        for letting in lettings:  # Worked out in order, so that a long chain needs no deep stack.
            code = definedness.memoised(circuit, self.value(letting.value), self._env, ())
            definedness.attempt(circuit, code)
            self._aliases[letting.name] = code

    def constraint(self, expr: core.Expr) -> Lit:
        """For an expression that must hold, where the solvers' own constraints may stand."""
        self._timetables = dict(cumulative.timetables(expr, self._is_ground))
        return self.literal(expr)()

    def literal(self, expr: core.Expr) -> Test:
        if self._is_ground(expr):
            holds = self._ground(expr)
            return lambda: TRUE if holds() else FALSE
        return self._hoisted(expr, lambda: self._literal(expr))

    def _literal(self, expr: core.Expr) -> Test:
        c = self._c
        if expr in self._implied:
            return lambda: TRUE
        match expr:
            case core.Op(name="!", args=(arg,)):
                inner = self.literal(arg)
                return lambda: -inner()
            case core.Op(name="->", args=(left, right)):
                a, b = self.literal(left), self.literal(right)
                return lambda: TRUE if (lit := a()) == FALSE else c.implies(lit, b())
            case core.Op(name="<->", args=(left, right)):
                a, b = self.literal(left), self.literal(right)
                return lambda: c.iff(a(), b())
            case core.Op(name="and" | "or", args=(core.Build(type=type_, index=None) as parts,)):
                if type_.kind is Kind.MATRIX:
                    return self._chain(parts.items, 1 if expr.name == "and" else -1)
        return definedness.settled(c, self._test(expr))

    def value(self, expr: core.Expr, demand: Demand = Demand.ORDER) -> Code:
        if self._is_ground(expr):
            return self._ground(expr)
        if expr.type.kind is Kind.BOOL and type(expr) is not core.Var:
            test = self.literal(expr)
            return lambda: indicator(test())
        return self._hoisted(expr, lambda: self._term(expr, demand))

    def _hoisted(self, expr: core.Expr, compile_: Callable[[], Code]) -> Code:
        """Code that runs once for each value of the quantified names in the expression."""
        outer = self._varying
        own = self._varying = outer & self._mentions(expr)
        code = compile_()
        self._varying = outer
        if own == outer or isinstance(expr, core.Var):
            return code
        return definedness.memoised(self._c, code, self._env, sorted(own))

    def _is_ground(self, node: object) -> bool:
        return self._symbolic.isdisjoint(self._mentions(node))

    def _ground(self, expr: core.Expr) -> Code:
        code = partial(evaluator.compile_expr(expr), self._env)
        return cache(code) if self._varying.isdisjoint(self._mentions(expr)) else code

    def _chain(self, parts: Sequence[core.Expr], sign: int) -> Test:
        """A conjunction, or with sign -1 a disjunction, that stops at a part which decides it."""
        tests = list(map(self.literal, parts))

        def chain() -> Lit:
            lits = []
            for test in tests:
                if (lit := sign * test()) == FALSE:
                    return sign * FALSE
                lits.append(lit)
            return sign * self._c.all_of(lits)

        return chain

    def _quantifier(self, source: core.Comprehension, sign: int) -> Test:
        """forAll, or with sign -1 exists."""
        c = self._c
        lits: list[Lit] = []

        def innermost() -> Step:
            body = self.literal(source.body)
            return lambda guard: lits.append(
                sign * body() if guard == TRUE else c.implies(guard, sign * body())
            )

        self._symmetric.update(commuting.symmetric_choices(source))
        unroll = self._clauses(source.clauses, Demand.MEMBERS, innermost)

        def quantifier() -> Lit:
            lits.clear()
            unroll(TRUE)
            return sign * (lits[0] if len(lits) == 1 else c.all_of(lits))

        return quantifier

    def _timetable(self, source: core.Comprehension, times: core.Generator) -> Test:
        """forAll over times, as a cumulative constraint if it turns out to be one."""
        if len(source.clauses) > 1:
            source = cumulative.time_innermost(source, times)
            self._timetables[source.body] = times
            return self._quantifier(source, 1)
        c, name, horizon = self._c, f"{times.pattern}@", self._source(times, Demand.MEMBERS)
        self._symbolic.add(name)
        self._varying |= {name}
        excess = self.value(cumulative.excess(source.body, times, name))
        unrolled = self._quantifier(source, 1)

        def timetable() -> Lit:
            time = self._env[name] = cumulative.any_time(c)
            defined, value = definedness.attempt(c, excess)
            found = defined == TRUE and cumulative.cumulative(c, value, time.node, horizon())
            return found or unrolled()

        return timetable

    def _test(self, expr: core.Expr) -> Test:
        c = self._c
        match expr:
            case core.Op(args=(core.Comprehension() as source,)) if expr in self._timetables:
                return self._timetable(source, self._timetables[expr])
            case core.Op(name="and" | "or", args=(core.Comprehension() as source,)):
                return self._quantifier(source, 1 if expr.name == "and" else -1)
            case core.Op(name=name) if name in operators.TESTS:
                return self._operator(expr, lambda holds: TRUE if holds else FALSE)
            case core.Active(tag=tag):
                target = self.value(expr.target)
                return lambda: linear.equals(c, as_union(target()).tag, tag)
            case core.InDomain():
                item, inside = self.value(expr.value), self._membership(expr.domain)
                return lambda: inside()(item())
        code = self._term(expr, Demand.ORDER)
        return lambda: truth(c, code())

    def _operator(self, op: core.Op, from_ground: Callable[[Item], Item] | None = None) -> Code:
        c, apply, fold = self._c, operators.operator_for(op), ground.operator_for(op)
        if from_ground:
            fold = _composed(from_ground, fold)
        demands = [Demand.ORDER] * (len(op.args) - 1) + [
            operators.DEMANDS.get(op.name, Demand.ORDER)
        ]
        codes = list(map(self.value, op.args, demands))
        if len(codes) == 2:
            left, right = codes

            def binary() -> Item:
                a, b = left(), right()
                return apply(c, a, b) if isinstance(a, Term) or isinstance(b, Term) else fold(a, b)

            return binary

        def general() -> Item:
            args = [code() for code in codes]
            return apply(c, *args) if _any_term(args) else fold(*args)

        return general

    def _term(self, expr: core.Expr, demand: Demand) -> Code:
        c = self._c
        match expr:
            case core.Var(name=name):
                return self._aliases.get(name) or partial(self._env.__getitem__, name)
            case core.Op(name="catchUndef", args=args):
                return partial(definedness.catch, c, *map(self.value, args))
            case core.Op():
                return self._operator(expr)
            case core.Build():
                return self._build(expr)
            case core.Tagged(tag=tag):
                inner = self.value(expr.value)
                return lambda: (
                    Union(tag, {tag: x}) if isinstance(x := inner(), Term) else Variant(tag, x)
                )
            case core.Field(position=position):
                inner = self.value(expr.target)
                if expr.target.type.kind is Kind.VARIANT:
                    return lambda: operators.active_field(c, as_union(inner()), position)
                return lambda: fields_of(inner())[position]
            case core.Slice():
                inner, axes = self.value(expr.target), list(map(self._axis, expr.axes))
                return lambda: matrices.sliced(c, inner(), [axis() for axis in axes])
            case core.Project():
                inner, columns = self.value(expr.target), list(map(self._optional, expr.columns))
                return lambda: bags.project(c, inner(), [column() for column in columns])
            case core.Restrict():
                inner, inside = self.value(expr.function), self._membership(expr.domain)
                return lambda: open_domains.restrict(c, as_bag(c, inner()), inside())
            case core.Members(domain=domain):
                return partial(open_domains.members, c, domain, self._domain(domain))
            case core.Comprehension():
                return self._comprehension(expr, demand)
        raise AssertionError(expr)

    def _optional(self, expr: core.Expr | None) -> Code:
        return self.value(expr) if expr else lambda: None

    def _axis(self, axis: core.Expr | core.Span) -> Code:
        if isinstance(axis, core.Expr):
            return self.value(axis)
        lo, hi = map(self._optional, axis)
        return lambda: matrices.Span((lo(), hi()))

    def _domain(self, domain: core.DomainExpr) -> Callable[[], open_domains.Open]:
        """The ground domain or, if a decision variable is in it, its ranges as terms."""
        evaluate = partial(evaluator.compile_domain(domain), self._env)
        doubtful = self._mentions(domain) & self._symbolic
        if not doubtful:
            return evaluate
        ranges, env = list(map(self._axis, domain.ranges)), self._env

        def resolve() -> open_domains.Open:
            if all(name in env and not isinstance(env[name], Term) for name in doubtful):
                return evaluate()
            return open_domains.ranges_of(domain, [code() for code in ranges])

        return resolve

    def _membership(self, domain: core.DomainExpr) -> Callable[[], Callable[[Item], Lit]]:
        resolve = self._domain(domain)
        return lambda: partial(open_domains.holds, self._c, resolve())

    def _build(self, expr: core.Build) -> Code:
        kind, codes = expr.type.kind, list(map(self.value, expr.items))
        index = expr.index and self._domain(expr.index)

        def build() -> Item:
            items = [code() for code in codes]
            if index:
                return matrix_of(items, open_domains.index(index(), len(items), expr.at))
            return (
                operators.build(self._c, kind, items)
                if _any_term(items)
                else ground.build(kind, items)
            )

        return build

    def _comprehension(self, expr: core.Comprehension, demand: Demand) -> Code:
        present: list[Lit] = []
        items: list[Item] = []

        def innermost() -> Step:
            body = self.value(expr.body)

            def collect(guard: Lit) -> None:
                items.append(body())
                present.append(guard)

            return collect

        self._symmetric.update(commuting.symmetric_choices(expr))
        unroll = self._clauses(expr.clauses, demand, innermost)

        def comprehension() -> Item:
            present.clear()
            items.clear()
            unroll(TRUE)
            return matrices.listing(present.copy(), items.copy())

        return comprehension

    def _clauses(
        self, clauses: Sequence[core.Clause], demand: Demand, innermost: Callable[[], Step]
    ) -> Step:
        """Each clause is compiled before what follows it, which may use the names that it binds."""
        if not clauses:
            return innermost()
        c, clause = self._c, clauses[0]
        rest = partial(self._clauses, clauses[1:], demand, innermost)
        if isinstance(clause, core.Condition):
            return generators.condition(c, self.literal(clause.test), rest())
        if isinstance(clause, core.Binding):
            value = self.value(clause.value)
            return generators.letting(value, self._bind(clause.pattern, clause.value), rest())
        source = self._source(clause, demand)
        pattern = clause.patterns if isinstance(clause, core.Subsets) else clause.pattern
        bind = self._bind(pattern, clause.source)
        return generators.loop(c, self._unrolling, source, bind, rest())

    def _source(self, clause: core.Generator | core.Subsets, demand: Demand) -> Code:
        c, source = self._c, clause.source
        if isinstance(clause, core.Generator) and self._is_ground(source):
            values = evaluator.compile_members(source)
            return self._hoisted(source, lambda: partial(values, self._env))
        code = self.value(source, demand)
        if isinstance(clause, core.Subsets):
            size, symmetric = len(clause.patterns), clause in self._symmetric
            return lambda: generators.subsets(c, code(), size, demand, symmetric)
        return lambda: generators.members(c, code(), source.type.kind, demand)

    def _bind(self, pattern: core.Pattern, source: core.Expr) -> generators.Binder:
        names = core.pattern_names(pattern)
        self._varying = self._varying.union(names)
        if not self._is_ground(source):
            self._symbolic.update(names)
        return generators.binder(self._c, self._env, pattern)


def _any_term(items: Iterable[Item]) -> bool:
    return any(isinstance(item, Term) for item in items)


def _composed(outer: Callable[[Item], Item], inner: Callable[..., Item]) -> Callable[..., Item]:
    return lambda *args: outer(inner(*args))
