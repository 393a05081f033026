"""The arcs of one ordering, or of a set of disjoint ones, and what can be read from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise, permutations
from typing import TypeAlias

from streamd.flat.model import FALSE, TRUE, Lit, Tour
from streamd.modelling import linear, nonlinear
from streamd.modelling.circuit import Circuit, Node, Op
from streamd.modelling.layouts import CYCLE, PATH, ROUTES
from streamd.modelling.linear import indicator
from streamd.modelling.terms import Scalar, Sum
from streamd.modelling.variables import Variables

Key: TypeAlias = tuple[int, ...]  # One member, or two.


class Site(Enum):
    """Where in a route an expression looks."""

    FIRST = auto()
    LAST = auto()
    EACH = auto()
    STEP = auto()  # Each member, and the next.
    CLOSING = auto()  # The last member, and the first.
    ROUND = auto()  # Both of those.


class Graph:
    """A cycle is a circuit on the members, cut before the first. The others go through a depot."""

    def __init__(self, c: Circuit, members: Sequence[int], layout: str, complete: bool) -> None:
        self.members = members
        self.layout = layout
        self.arcs = {pair: c.variable() for pair in permutations(members, 2)}
        self.loops = {a: FALSE if complete else c.variable() for a in members}
        self.first = {a: c.variable() for a in members}
        self.empty = FALSE if complete or layout == ROUTES else c.variable()
        self.last = {a: c.variable() for a in members if layout != CYCLE}
        c.require(c.gate((Op.GLOBAL, self.post)))
        if layout == CYCLE:  # With under two members, a cycle has no arcs.
            no_arcs = c.all_of(self.loops.values())
            c.require(linear.equals(c, linear.count(c, [*self.first.values(), self.empty]), 1))
            c.require(no_arcs, when=self.empty)
            for a in members:
                c.require(no_arcs, when=c.both(self.first[a], self.loops[a]))

    def post(self, variables: Variables) -> None:
        node = {a: i for i, a in enumerate(self.members, self.layout != CYCLE)}
        arcs = [(node[a], node[b], lit) for (a, b), lit in self.arcs.items()]
        arcs += [(node[a], node[a], lit) for a, lit in self.loops.items()]
        if self.layout != CYCLE:
            arcs += [(0, node[a], lit) for a, lit in self.first.items()]
            arcs += [(node[a], 0, lit) for a, lit in self.last.items()]
            arcs.append((0, 0, self.empty))
        if self.layout == ROUTES:  # CP-SAT takes a depot that no route leaves for a failure.
            spare = len(node) + 1
            arcs += [(0, spare, TRUE), (spare, 0, TRUE)]
        tails, heads, lits = zip(*[arc for arc in arcs if arc[2] != FALSE], strict=True)
        tour = Tour(tails, heads, variables.equivalent(lits), self.layout == ROUTES)
        variables.flat.tours.append(tour)
        if self.layout == PATH:  # A circuit of members alone would leave the depot out.
            for lit in self.loops.values() if self.empty != FALSE else ():
                variables.flat.clauses.append(variables.equivalent([-self.empty, lit]))

    def keys(self, site: Site) -> list[Key]:
        if site in (Site.FIRST, Site.LAST, Site.EACH):
            return [(a,) for a in self.members]
        lone = [(a, a) for a in self.members if site is Site.CLOSING]
        return [*self.arcs, *(key for key in lone if self.loops[key[0]] != FALSE)]

    def occurs(self, c: Circuit, site: Site, key: Key) -> Lit:
        """That some route has these members there."""
        a, b, cyclic = key[0], key[-1], self.layout == CYCLE
        if site is Site.STEP:
            return c.both(self.arcs[a, b], -self.first[b]) if cyclic else self.arcs[a, b]
        if site is Site.CLOSING:
            link = self.arcs.get((a, b), self.loops[a]) if cyclic else self.last[a]
            return c.both(link, self.first[b])
        if site is Site.ROUND:
            if cyclic:
                return self.arcs[a, b]
            return c.either(self.arcs[a, b], self.occurs(c, Site.CLOSING, key))
        if site is Site.EACH:
            return c.either(-self.loops[a], self.first[a]) if cyclic else -self.loops[a]
        if site is Site.LAST and cyclic:
            return c.any_of([self.occurs(c, Site.CLOSING, (a, b)) for b in self.members])
        return self.first[a] if site is Site.FIRST else self.last[a]

    def total(self, c: Circuit, site: Site, weights: Mapping[Key, Scalar]) -> Scalar:
        """The sum of the weights that occur, in all routes."""
        parts: list[tuple[int, Scalar]] = []
        for key, weight in weights.items():
            if not isinstance(weight, int):
                parts.append((1, nonlinear.guarded(c, self.occurs(c, site, key), weight)))
            elif site is Site.STEP and self.layout == CYCLE:
                # Adding the closing step cancels the second term, and leaves the cut free.
                parts.append((weight, indicator(self.occurs(c, Site.ROUND, key))))
                parts.append((-weight, indicator(self.occurs(c, Site.CLOSING, key))))
            elif weight:
                parts.append((weight, indicator(self.occurs(c, site, key))))
        return linear.combine(c, parts)

    def successor(self, c: Circuit, a: int) -> Scalar:
        """The member after this one, if there is one."""
        none = self.loops[a] if self.layout == CYCLE else c.either(self.loops[a], self.last[a])
        return nonlinear.one_hot(c, {b: self.arcs.get((a, b), none) for b in self.members})

    def follow(self, start: int | None, holds: Callable[[Lit], bool]) -> list[int]:
        """The route that an assignment spells, from this member or else from the only first one."""
        route = [a for a in self.members if holds(self.first[a])] if start is None else [start]
        while route and len(route) < len(self.members):
            a = route[-1]
            b = next((b for b in self.members if b != a and holds(self.arcs[a, b])), route[0])
            if b == route[0]:
                break
            route.append(b)
        return route

    def spell(self, routes: Sequence[Sequence[int]]) -> Iterator[tuple[Lit, bool]]:
        routes = [route for route in routes if route]
        if self.layout == CYCLE:
            steps = {step for route in routes for step in pairwise([*route, route[0]])}
            visited = {a for a, b in steps if a != b}
        else:
            steps = {step for route in routes for step in pairwise(route)}
            visited = {a for route in routes for a in route}
        yield from ((lit, pair in steps) for pair, lit in self.arcs.items())
        yield from ((lit, a not in visited) for a, lit in self.loops.items())
        for lits, end in ((self.first, 0), (self.last, -1)):
            ends = {route[end] for route in routes}
            yield from ((lit, a in ends) for a, lit in lits.items())
        yield self.empty, not routes


class Tally:
    """For each member, the sum of the weights from there to the end of its route.

    A member that no route visits counts as a route of its own.
    """

    def __init__(self, c: Circuit, graph: Graph, site: Site, weights: Mapping[Key, Scalar]) -> None:
        self.graph, self.site, self.weights = graph, site, weights
        spans: dict[int, tuple[int, int]] = {}
        for key, weight in weights.items():
            lo, hi = linear.bounds(weight)
            least, most = spans.get(key[0], (0, 0) if site is Site.STEP else (lo, hi))
            spans[key[0]] = (min(lo, least), max(hi, most))
        lows, highs = zip(*spans.values(), strict=True)
        self.rises = site is not Site.LAST and min(lows) >= 0
        lo, hi = min(lows), max(highs)
        if site is not Site.LAST:
            lo = min(lo, sum(min(0, x) for x in lows)) if lo < 0 else lo
            hi = max(hi, sum(max(0, x) for x in highs)) if hi > 0 else hi
        self.nodes = {a: c.gate((Op.CASES, self, a), lo, hi) for a in graph.members}

    def alone(self, a: int) -> Scalar:
        return 0 if self.site is Site.STEP else self.weights[a,]

    def cases(self, a: int) -> Iterator[tuple[Lit, dict[Node, int], int]]:
        graph = self.graph
        for lit in (graph.last[a], graph.loops[a]):
            yield lit, *_parts(self.alone(a))
        for b in graph.members:
            if b != a:
                key = (a, b) if self.site is Site.STEP else (a,)
                terms, const = _parts(0 if self.site is Site.LAST else self.weights[key])
                yield graph.arcs[a, b], {**terms, self.nodes[b]: 1}, const


def _parts(x: Scalar) -> tuple[dict[Node, int], int]:
    return (x.terms, x.const) if isinstance(x, Sum) else ({}, int(x))


@dataclass(frozen=True, slots=True, eq=False)
class Route:
    """A graph's only route or, among several, the one that starts at a given member."""

    graph: Graph
    start: int | None = None
    places: Mapping[int, int] = field(default_factory=dict)  # Of each index or argument, from 0.

    def total(self, c: Circuit, site: Site, weights: Mapping[Key, Scalar]) -> Scalar:
        if self.start is None:
            return self.graph.total(c, site, weights)
        key = (Tally, id(weights))
        if key not in c.memo:
            c.memo[key] = Tally(c, self.graph, site, weights)
        return linear.scalar(c, c.memo[key].nodes[self.start])

    def avoids(self, c: Circuit, site: Site, faults: Mapping[Key, Scalar]) -> Lit:
        """That the route has none of the keys whose fault is 1."""
        if self.start is not None:
            return linear.at_most(c, self.total(c, site, faults), 0)
        return avoided(c, self.graph, site, faults)

    def visits(self, c: Circuit, member: int) -> Lit:
        if self.start is None:
            return self.graph.occurs(c, Site.EACH, (member,))
        key = (Route.visits, self.graph, member)
        if key not in c.memo:
            c.memo[key] = {(a,): int(a == member) for a in self.graph.members}
        return linear.truth(c, self.total(c, Site.EACH, c.memo[key]))

    def has_stretch(self, c: Circuit, stretch: Sequence[int]) -> Lit:
        if not self._may_have(stretch):
            return FALSE
        return c.both(self.visits(c, stretch[0]), self._steps(c, stretch))

    def equals(self, c: Circuit, members: Sequence[int]) -> Lit:
        if self.start not in (None, members[0]) or not self._may_have(members):
            return FALSE
        graph, first, last = self.graph, members[0], members[-1]
        ends = graph.occurs(c, Site.CLOSING, (last, first))
        return c.both(ends, self._steps(c, members))

    def _may_have(self, members: Sequence[int]) -> bool:
        return len(self.graph.first.keys() & members) == len(members)

    def _steps(self, c: Circuit, members: Sequence[int]) -> Lit:
        return c.all_of([self.graph.occurs(c, Site.STEP, step) for step in pairwise(members)])


def avoided(c: Circuit, graph: Graph, site: Site, faults: Mapping[Key, Scalar]) -> Lit:
    """That no route has any of the keys whose weight is not 0."""
    lits = {key: linear.equals(c, fault, 0) for key, fault in faults.items()}
    return c.all_of(
        [c.implies(graph.occurs(c, site, key), lit) for key, lit in lits.items() if lit != TRUE]
    )
