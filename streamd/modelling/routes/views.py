"""The terms of an ordering that is represented by arcs.

Its positions are gates, so they cost the solver nothing unless a constraint asks for one.
"""

from collections.abc import Sequence
from itertools import permutations

from streamd.essence.values.domains import (
    Bounds,
    Domain,
    FunctionDomain,
    IntDomain,
    MatrixDomain,
    SequenceDomain,
    SetDomain,
)
from streamd.flat.model import TRUE, Lit
from streamd.modelling import linear, nonlinear
from streamd.modelling.circuit import Circuit, Node, Op
from streamd.modelling.layouts import ROUTES
from streamd.modelling.limits import MAX_NODES
from streamd.modelling.routes.aggregates import tightened
from streamd.modelling.routes.graph import Graph, Key, Route, Site
from streamd.modelling.slots import count_of, largest_size, listing
from streamd.modelling.terms import Bag, Item, Scalar, Vector, tuple_of, unzip

_FEWEST = 2
_SPARSITY = 16  # Arcs lose to slots when the members outnumber the places by this much.
_NODES_PER_ARC = 4


def as_arcs(c: Circuit, domain: Domain, layout: str) -> Item | None:
    """The variable's term, or None if the instance does not suit arcs."""
    match domain:
        case SetDomain(SequenceDomain() as route):
            return _routes(c, route, domain.size)
        case SequenceDomain():
            return _sequence(c, domain.member, domain.size, domain.surjective, layout)
        case MatrixDomain(index, entry):
            size = Bounds(count_of(index), count_of(index))
            if vector := _sequence(c, entry, size, False, layout, index):
                vector.index, vector.size = listing(index), None
            return vector
        case FunctionDomain(source, target):
            count = count_of(source)
            is_total = domain.total or (domain.surjective and count == count_of(target))
            if not is_total or count not in domain.size:
                return None
            if vector := _sequence(
                c, target, Bounds(count, count), domain.surjective, layout, source
            ):
                pairs = [tuple_of(pair) for pair in zip(listing(source), vector.items, strict=True)]
                bag = Bag(vector.present, pairs, distinct=True, ordered=True, packed=True)
                bag.route = vector.route
                return bag
    return None


def _members(domain: Domain, places: int) -> Sequence[int] | None:
    count = count_of(domain)
    if not isinstance(domain, IntDomain) or _NODES_PER_ARC * count**2 > MAX_NODES:
        return None
    if min(count, places) < _FEWEST or count > _SPARSITY * places:
        return None
    members = listing(domain)
    return members if members[-1] - members[0] < _SPARSITY * count else None


def _sequence(
    c: Circuit, member: Domain, size: Bounds, onto: bool, layout: str, keys: Domain | None = None
) -> Vector | None:
    most = largest_size(size, count_of(member))
    members = _members(member, most)
    least = max(size.lo, count_of(member) if onto else 0)
    if members is None or least > most:
        return None
    graph = Graph(c, members, layout, complete=least == len(members))
    length = graph.total(c, Site.EACH, _ones(graph))
    c.require(linear.between(c, length, least, most))
    length = least if least == most else linear.scalar(c, linear.node_of(c, length))
    places = {key: place for place, key in enumerate(listing(keys) if keys else range(1, most + 1))}
    first = nonlinear.one_hot(c, _firsts(c, graph))
    stops = _stops(c, graph, _successors(c, graph), first, most)
    return Vector(_present(c, length, least, most), stops, length, route=Route(graph, None, places))


def _firsts(c: Circuit, graph: Graph) -> dict[int, Lit]:
    least = graph.members[0]
    return {**graph.first, least: c.either(graph.first[least], graph.empty)}


def _routes(c: Circuit, route: SequenceDomain, count: Bounds) -> Bag | None:
    """A slot for each member, which holds the route that starts there."""
    most = largest_size(route.size, count_of(route.member))
    members = _members(route.member, most * largest_size(count, count_of(route.member)))
    least = max(route.size.lo, 1)
    if members is None or route.surjective or least > most:
        return None
    graph = Graph(c, members, ROUTES, complete=False)
    ones, successors = _ones(graph), _successors(c, graph)
    places = {place + 1: place for place in range(most)}
    entries: list[tuple[Lit, Item]] = [] if route.size.lo else [(c.variable(), ())]
    sized = []
    for a in members:
        each = Route(graph, a, places)
        length = each.total(c, Site.EACH, ones)
        sized.append(c.implies(graph.first[a], linear.between(c, length, least, most)))
        stops = _stops(c, graph, successors, a, most)
        vector = Vector(_present(c, length, least, most), stops, length, route=each)
        entries.append((graph.first[a], vector))
    c.require(tightened(c, c.all_of(sized)))
    bag = Bag(*unzip(entries), distinct=True, ordered=True, route=Route(graph))
    c.require(linear.between(c, linear.count(c, bag.present), count.lo, count.hi))
    return bag


def _ones(graph: Graph) -> dict[Key, Scalar]:
    return dict.fromkeys(permutations(graph.members, 1), 1)


def _present(c: Circuit, length: Scalar, least: int, most: int) -> list[Lit]:
    return [TRUE if place < least else linear.less(c, place, length) for place in range(most)]


def _successors(c: Circuit, graph: Graph) -> tuple[Node, ...]:
    """One for each integer from the least member to the greatest."""
    nodes = {a: linear.node_of(c, graph.successor(c, a)) for a in graph.members}
    least, greatest = graph.members[0], graph.members[-1]
    return tuple(nodes.get(a, nodes[least]) for a in range(least, greatest + 1))


def _stops(
    c: Circuit, graph: Graph, successors: tuple[Node, ...], first: Scalar, count: int
) -> list[Scalar]:
    stops = [first]
    while len(stops) < count:
        if isinstance(last := stops[-1], int):
            node = successors[last - graph.members[0]]
        else:
            node = c.gate_over((Op.ELEMENT, linear.node_of(c, last), successors), graph.members)
        stops.append(linear.scalar(c, node))
    return stops
