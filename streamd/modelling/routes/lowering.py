"""Lowering that reads an ordering from its arcs, wherever an expression looks only at neighbours.

Which places an expression looks at is found by working out its indices on the instance, so it does
not matter how they are written. Any other expression is lowered as usual, on the positions.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from streamd.essence import core
from streamd.essence.types import BOOL, Kind, Type
from streamd.flat.model import TRUE, Lit
from streamd.modelling import bags, linear, matrices
from streamd.modelling.circuit import Circuit
from streamd.modelling.definedness import Code, Test, attempt
from streamd.modelling.generators import Binder, Demand
from streamd.modelling.layouts import ROUTES
from streamd.modelling.linear import indicator, truth
from streamd.modelling.lowering import Lowering
from streamd.modelling.routes import aggregates
from streamd.modelling.routes.accesses import Reading, bound_in, reading_of
from streamd.modelling.routes.graph import Key, Route, Site
from streamd.modelling.routes.sites import site_of
from streamd.modelling.scopes import mentioned
from streamd.modelling.terms import Item, Scalar, Vector, as_vector, unzip


@dataclass(frozen=True, slots=True)
class _Table:
    """An expression for each key. These are 1 where it is undefined, and where it is 0."""

    values: dict[Key, Scalar]
    undefined: dict[Key, Scalar] | None
    false: dict[Key, Scalar]


class RouteLowering(Lowering):
    def __init__(
        self,
        circuit: Circuit,
        parameters: Mapping[str, Item],
        variables: Mapping[str, Item],
        lettings: Sequence[core.Letting],
        implied: Collection[core.Expr],
    ) -> None:
        routes = {name: getattr(view, "route", None) for name, view in variables.items()}
        self._plans = {name for name, r in routes.items() if r and r.graph.layout == ROUTES}
        self._orderings = {name for name, route in routes.items() if route} - self._plans
        super().__init__(circuit, parameters, variables, lettings, implied)

    def constraint(self, expr: core.Expr) -> Lit:
        lit = super().constraint(expr)
        return aggregates.tightened(self._c, lit) if self._plans else lit

    def _bind(self, pattern: core.Pattern, source: core.Expr) -> Binder:
        if self._is_plan(source):
            names = pattern if isinstance(pattern, tuple) else [pattern]
            self._orderings.update(name for name in names if isinstance(name, str))
        return super()._bind(pattern, source)

    def _is_plan(self, expr: core.Expr) -> bool:
        return isinstance(expr, core.Var) and expr.name in self._plans

    def _test(self, expr: core.Expr) -> Test:
        c = self._c
        if nested := self._route_by_route(expr):
            if nested.name == "and":
                return super()._test(nested)
            addends = self.value(nested.args[0], Demand.MEMBERS)
            return lambda: linear.less(c, 0, aggregates.total(c, addends()))
        usual = super()._test(expr)
        if reading := self._reading(expr):
            code = self._read(expr, reading, lambda: indicator(usual()))
            return lambda: truth(c, code())
        return usual

    def _term(self, expr: core.Expr, demand: Demand) -> Code:
        c = self._c
        if nested := self._route_by_route(expr):
            addends = self.value(nested.args[0], Demand.COUNTS)
            return lambda: aggregates.total(c, addends())
        usual = super()._term(expr, demand)
        match expr:
            case core.Op(name="range", args=(core.Var(name=name),)) if name in self._orderings:
                return partial(self._range, name, usual)
        reading = self._reading(expr)
        return self._read(expr, reading, usual) if reading else usual

    def _route_by_route(self, expr: core.Expr) -> core.Op | None:
        """A quantifier over a set of routes, with any later clauses moved into its body."""
        match expr:
            case core.Op(
                name="sum" | "and" | "or",
                args=(core.Comprehension(clauses=(first, *later)) as source,),
            ):
                if isinstance(first, core.Generator) and self._is_plan(first.source):
                    if not later:
                        return expr
                    if expr.name != "or":  # There, an undefined clause would reach less far.
                        body = replace(expr, args=(replace(source, clauses=tuple(later)),))
                        return replace(expr, args=(replace(source, body=body, clauses=(first,)),))
        return None

    def _range(self, name: str, usual: Code) -> Item:
        route: Route | None = getattr(self._env[name], "route", None)
        if route is None:
            return usual()
        if route not in self._c.memo:
            table = {a: route.visits(self._c, a) for a in route.graph.members}
            self._c.memo[route] = bags.from_table(table)
        return self._c.memo[route]

    def _reading(self, expr: core.Expr) -> Reading | None:
        reading = reading_of(expr, self._orderings)
        if reading is None or reading.ordering.name in bound_in(expr):
            return None
        if reading.clauses or self._is_ground(reading.body):
            return reading
        return reading if expr.type == BOOL and len(reading.names) == 1 else None

    def _read(self, expr: core.Expr, reading: Reading, usual: Code) -> Code:
        c, env, outer = self._c, self._env, self._varying
        name = expr.name if reading.clauses and isinstance(expr, core.Op) else ""
        alone = "and" if expr.type == BOOL else "sum"  # What a single turn amounts to.
        indices = core.Build(Type(Kind.TUPLE), expr.at, reading.indices)
        turns = self._comprehension(
            core.Comprehension(expr.type, expr.at, indices, reading.clauses), Demand.COUNTS
        )
        self._varying = outer
        table_for, strict = self._tabulate(reading), reading.strict

        def read() -> Item:
            ordering = env[reading.ordering.name]
            route: Route | None = getattr(ordering, "route", None)
            if route is None or not (name or strict or ordering.present[0] == TRUE):
                return usual()
            defined, looks = attempt(c, turns)
            found = defined == TRUE and site_of(c, ordering, route, as_vector(looks), bool(name))
            if not found or (route.start is not None and name in ("min", "max")):
                return usual()
            site, backwards = found
            table = table_for(route, site, backwards)
            if not name:
                c.need(ordering.present[0])
            if table.undefined:
                c.need(route.avoids(c, site, table.undefined))
            return _aggregate(c, name or alone, route, site, table)

        return read

    def _tabulate(self, reading: Reading) -> Callable[[Route, Site, bool], _Table]:
        c, env, outer = self._c, self._env, self._varying
        context = sorted(outer & mentioned(reading.body))
        self._varying = outer.union(reading.names)
        body = self.value(reading.body)
        self._varying = outer
        known: dict[Hashable, _Table] = {}

        def table(route: Route, site: Site, backwards: bool) -> _Table:
            memo_key = (route.graph, site, backwards, *[env[name] for name in context])
            if memo_key not in known:
                values, undefined, false = {}, {}, {}
                names = reading.names[::-1] if backwards else reading.names
                for key in route.graph.keys(site):
                    env.update(zip(names, key * len(names), strict=False))
                    defined, value = attempt(c, body)
                    values[key] = 0 if value is None else value
                    undefined[key] = indicator(-defined)
                    if reading.body.type == BOOL:
                        false[key] = indicator(-truth(c, values[key]))
                partly = any(fault is not False for fault in undefined.values())
                known[memo_key] = _Table(values, undefined if partly else None, false)
            return known[memo_key]

        return table


def _aggregate(c: Circuit, name: str, route: Route, site: Site, table: _Table) -> Item:
    if name == "and":
        return indicator(route.avoids(c, site, table.false))
    if name == "or":
        return indicator(-route.avoids(c, site, table.values))
    if name in ("min", "max"):
        entries = [(route.graph.occurs(c, site, key), x) for key, x in table.values.items()]
        return matrices.extremum(c, Vector(*unzip(entries), packed=False), name == "max")
    return route.total(c, site, table.values)
