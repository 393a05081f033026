"""Representations: variables for a domain, built from those of its members.

Each abstract value has exactly one assignment. A slot that may be unused is given a `live` literal:
while that is false its variables rest at their lower bounds, and its constraints are off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from streamd.essence.domains import (
    BoolDomain,
    Bounds,
    Domain,
    FunctionDomain,
    IntDomain,
    MatrixDomain,
    MSetDomain,
    PartitionDomain,
    RelationDomain,
    SequenceDomain,
    SetDomain,
    TupleDomain,
    VariantDomain,
)
from streamd.essence.enumeration import domain_size, enumerate_domain
from streamd.flat.model import FALSE, TRUE, Lit
from streamd.modelling import linear
from streamd.modelling.attributes import has_attributes
from streamd.modelling.circuit import Circuit
from streamd.modelling.equality import all_different, contains
from streamd.modelling.layouts import Layout
from streamd.modelling.limits import MAX_NODES, ModelTooLarge
from streamd.modelling.linear import indicator, scalar, truth
from streamd.modelling.nonlinear import one_hot
from streamd.modelling.ordering import precedes
from streamd.modelling.terms import Bag, Item, Scalar, Union, Vector, tuple_of

_MAX_ONE_HOT = 1000
_LONG_ROWS = range(16, 129)  # Of slots: worth implied constraints, whose number is quadratic.
# Listing a domain's values is given up when they outnumber the slots by this much.
_FEW, _SPARSITY = 2000, 64


@dataclass(frozen=True, slots=True)
class View:
    """A variable under one representation."""

    term: Item
    key: list[Scalar]  # Determines the value; symmetry breaking orders keys lexicographically.
    sorted_key: bool = True  # That order agrees with `sort_key`.


def represent(c: Circuit, domain: Domain, layout: Layout, live: Lit = TRUE) -> View:
    view = _shape(c, domain, layout, live)
    c.require(has_attributes(c, view.term, domain), when=live)
    return view


def _shape(c: Circuit, domain: Domain, layout: Layout, live: Lit) -> View:
    match domain:
        case BoolDomain() | IntDomain():
            x = _number(c, _values(domain), live, layout.name == "bools")
            return View(x, [x])
        case TupleDomain(fields):
            views = [represent(c, *pair, live) for pair in zip(fields, layout.inner, strict=True)]
            return _joined(Vector([TRUE] * len(views), [view.term for view in views]), views)
        case VariantDomain():
            return _variant(c, domain, layout, live)
        case MatrixDomain():
            index = _listing(domain.index)
            views = _repeat(c, domain.entry, _entry_layout(layout), [live] * len(index))
            return _joined(Vector([TRUE] * len(views), [v.term for v in views], index=index), views)
        case SequenceDomain():
            return _sequence(c, domain, layout, live)
        case SetDomain():
            return _set(c, domain, layout.name, layout.inner[0], live)
        case RelationDomain():
            tuples = SetDomain(TupleDomain(domain.columns), domain.size)
            return _set(c, tuples, layout.name, Layout("", layout.inner), live)
        case MSetDomain():
            return _mset(c, domain, layout, live)
        case FunctionDomain():
            return _function(c, domain, layout, live)
        case PartitionDomain():
            return _partition(c, domain, layout, live)


def _listing(domain: Domain) -> Sequence[Item]:
    if _count(domain) > MAX_NODES:
        raise ModelTooLarge
    return enumerate_domain(domain)


def _values(domain: BoolDomain | IntDomain) -> Sequence[int]:
    if isinstance(domain, BoolDomain):
        return range(2)
    return enumerate_domain(domain) if len(domain.ranges) == 1 else _listing(domain)


def _count(domain: Domain) -> int:
    """An upper bound on the number of values, cut off where it is past any use."""
    size = domain_size(domain)
    return MAX_NODES**2 if size is None else min(size, MAX_NODES**2)


def _most(size: Bounds, ceiling: int) -> int:
    return ceiling if size.hi is None else max(0, min(size.hi, ceiling))


def _too_many_to_list(domain: Domain, slots: int) -> bool:
    return _count(domain) > max(_FEW, _SPARSITY * slots)


def _number(c: Circuit, values: Sequence[int], live: Lit, bools: bool = False) -> Scalar:
    if not values:
        c.require(-live)
        return 0
    if values[0] == values[-1]:
        return values[0]
    if bools and len(values[: _MAX_ONE_HOT + 1]) in range(3, _MAX_ONE_HOT + 1):
        lits = [c.variable() for _ in values]
        c.require(linear.equals(c, linear.count(c, lits), indicator(live)))
        return one_hot(c, dict(zip(values, lits, strict=True)))
    node = c.variable(values)
    if live != TRUE:
        c.require(c.equals(node, values[0]), when=-live)
        c.live[node] = live
    return scalar(c, node)


def _flag(c: Circuit, live: Lit) -> Lit:
    return truth(c, _number(c, range(2), live))


def _entry_layout(layout: Layout) -> Layout:
    return Layout("bools") if layout.name == "bools" else layout.inner[-1]


def _repeat(c: Circuit, domain: Domain, layout: Layout, lives: Sequence[Lit]) -> list[View]:
    before = len(c)
    views = [represent(c, domain, layout, live) for live in lives[:1]]
    c.reserve((len(c) - before) * (len(lives) - 1))
    return views + [represent(c, domain, layout, live) for live in lives[1:]]


def _joined(term: Item, views: Sequence[View]) -> View:
    return View(term, [x for view in views for x in view.key], all(v.sorted_key for v in views))


def _slotted(term: Item, present: Sequence[Lit], views: Sequence[View], exact: bool) -> View:
    """An unused slot sorts before a used one, as a shorter list does before a longer."""
    key: list[Scalar] = []
    for lit, view in zip(present, views, strict=True):
        key += view.key if lit == TRUE else [indicator(lit), *view.key]
    return View(term, key, exact and all(view.sorted_key for view in views))


def _variant(c: Circuit, domain: VariantDomain, layout: Layout, live: Lit) -> View:
    tag = _number(c, range(len(domain.fields)), live)
    views = [
        represent(c, field, inner, c.both(live, linear.equals(c, tag, position)))
        for position, (field, inner) in enumerate(zip(domain.fields, layout.inner, strict=True))
    ]
    union = Union(tag, {position: view.term for position, view in enumerate(views)})
    return _joined(union, [View(tag, [tag]), *views])


def _used_slots(
    c: Circuit, name: str, least: int, most: int, live: Lit
) -> tuple[list[Lit], Scalar]:
    """Which of `most` slots are used, always the first ones, and how many."""
    c.reserve(most)
    if name == "flags":
        lits = [TRUE if slot < least else _flag(c, live) for slot in range(most)]
        for earlier, later in pairwise(lits):
            c.require(earlier, when=later)
        return lits, linear.count(c, lits)
    marker = _number(c, range(max(0, min(least, most)), most + 1), live)
    return [linear.less(c, slot, marker) for slot in range(most)], marker


def _sequence(c: Circuit, domain: SequenceDomain, layout: Layout, live: Lit) -> View:
    most = _most(domain.size, _count(domain.member) if domain.injective else MAX_NODES**2)
    present, size = _used_slots(c, "marker", domain.size.lo, most, live)
    views = _repeat(c, domain.member, _entry_layout(layout), [c.both(live, p) for p in present])
    return _slotted(Vector(present, [view.term for view in views], size), present, views, True)


def _break_symmetry(c: Circuit, slots: Sequence[View], lives: Sequence[Lit], strict: bool) -> None:
    for (a, b), lit in zip(pairwise(slots), lives[1:], strict=True):
        c.require(precedes(c, tuple_of(a.key), tuple_of(b.key), strict), when=lit)


def _tie_slots_to_ranks(c: Circuit, bag: Bag, values: Sequence[Item], live: Lit) -> None:
    """Implied: slot i holds at most v just when the set has over i members up to v.

    Without it, placing known members in a long row of slots is a matching problem for the solver.
    """
    rank: Scalar = 0
    for value in values:
        rank = linear.add(c, rank, indicator(contains(c, bag, value)))
        rank = scalar(c, linear.node_of(c, rank))
        for slot, (lit, item) in enumerate(bag):
            reached = c.both(lit, precedes(c, item, value, False))
            c.require(c.iff(reached, linear.less(c, slot, rank)), when=live)


def _explicit(
    c: Circuit,
    member: Domain,
    inner: Layout,
    name: str,
    size: Bounds,
    live: Lit,
    multi: bool = False,
) -> View:
    """The members in slots, in ascending order of their keys."""
    present, used = _used_slots(c, name, size.lo, size.hi or 0, live)
    lives = [c.both(live, lit) for lit in present]
    views = _repeat(c, member, inner, lives)
    _break_symmetry(c, views, lives, strict=not multi)
    ordered = all(view.sorted_key for view in views)
    items = [view.term for view in views]
    bag = Bag(present, items, used, multi=multi, distinct=not multi, ordered=ordered, packed=True)
    for lit, item in bag:
        if lit == TRUE and not multi and isinstance(item, Vector | Bag):
            item.family = bag
    return _slotted(bag, present, views, True)


def _set(c: Circuit, domain: SetDomain, name: str, inner: Layout, live: Lit) -> View:
    most = _most(domain.size, _count(domain.member))
    if name != "occurrence" or _too_many_to_list(domain.member, most):
        view = _explicit(c, domain.member, inner, name, Bounds(domain.size.lo, most), live)
        if view.term.ordered and most == _count(domain.member) and most in _LONG_ROWS:
            _tie_slots_to_ranks(c, view.term, _listing(domain.member), live)
        return view
    values = _listing(domain.member)
    present = [_flag(c, live) for _ in values]
    # Among sets of one size, the one that has the first value on which they differ sorts first.
    key = [indicator(-lit) for lit in present]
    return View(Bag(present, values, distinct=True, ordered=True), key, domain.size.lo == most)


def _mset(c: Circuit, domain: MSetDomain, layout: Layout, live: Lit) -> View:
    copies = _most(domain.occur, _most(domain.size, MAX_NODES**2))
    most = _most(domain.size, copies * _count(domain.member))
    if layout.name != "occurrence" or _too_many_to_list(domain.member, most):
        size = Bounds(domain.size.lo, most)
        return _explicit(c, domain.member, layout.inner[0], layout.name, size, live, multi=True)
    c.reserve(copies * _count(domain.member))
    counts = {value: _number(c, range(copies + 1), live) for value in _listing(domain.member)}
    present = [linear.less(c, copy, n) for n in counts.values() for copy in range(copies)]
    items = [value for value in counts for _ in range(copies)]
    bag = Bag(present, items, linear.total(c, counts.values()), multi=True, ordered=True)
    bag.counts = counts
    return View(bag, list(counts.values()), sorted_key=False)


def _function(c: Circuit, domain: FunctionDomain, layout: Layout, live: Lit) -> View:
    most = _most(domain.size, _count(domain.source))
    if layout.name not in ("ints", "bools", "array") or _too_many_to_list(domain.source, most):
        return _function_as_relation(c, domain, layout, Bounds(domain.size.lo, most), live)
    keys = _listing(domain.source)
    present = [TRUE if domain.total else _flag(c, live) for _ in keys]
    lives = [live if domain.total else lit for lit in present]
    views = _repeat(c, domain.target, _entry_layout(layout), lives)
    items = [tuple_of([key, view.term]) for key, view in zip(keys, views, strict=True)]
    bag = Bag(present, items, distinct=True, ordered=True, packed=domain.total)
    return _slotted(bag, present, views, domain.total)


def _function_as_relation(
    c: Circuit, domain: FunctionDomain, layout: Layout, size: Bounds, live: Lit
) -> View:
    """Pairs in slots, in strictly ascending order of their arguments."""
    if domain.total:
        c.reserve((size.hi or 0) ** 2)  # Each argument is looked for in each slot.
    present, used = _used_slots(c, layout.name, size.lo, size.hi or 0, live)
    lives = [c.both(live, lit) for lit in present]
    keys = _repeat(c, domain.source, layout.inner[0], lives)
    images = _repeat(c, domain.target, layout.inner[1], lives)
    _break_symmetry(c, keys, lives, strict=True)
    views = [_joined(tuple_of([k.term, v.term]), [k, v]) for k, v in zip(keys, images, strict=True)]
    ordered = all(key.sorted_key for key in keys)
    bag = Bag(present, [v.term for v in views], used, distinct=True, ordered=ordered, packed=True)
    return _slotted(bag, present, views, True)


def _partition(c: Circuit, domain: PartitionDomain, layout: Layout, live: Lit) -> View:
    members = _listing(domain.member)
    smallest = max(1, domain.part_size.lo)
    largest = _most(domain.part_size, len(members))
    most = _most(domain.num_parts, len(members) // smallest)
    least = max(domain.num_parts.lo, -(-len(members) // max(1, largest)))
    c.reserve(len(members) * most)
    if layout.name == "parts":
        part = SetDomain(domain.member, Bounds(smallest, largest))
        name = "explicit" if smallest == largest else "occurrence"
        view = _explicit(c, part, Layout(name, layout.inner), "marker", Bounds(least, most), live)
        _require_disjoint(c, view.term, members, live)
        return view
    present, used = _used_slots(c, "marker", least, most, live)
    bools = layout.name == "bools"
    labels = [_number(c, range(1, min(i + 1, most) + 1), live, bools) for i in range(len(members))]
    parts = []
    opened = [TRUE] * len(members)  # Whether the previous part has a member before each position.
    for label, is_used in enumerate(present, 1):
        lits = [linear.equals(c, x, label) for x in labels]
        seen = [FALSE]
        for lit, allowed in zip(lits, opened, strict=True):
            c.require(allowed, when=c.both(live, lit))
            seen.append(c.either(seen[-1], lit))
        c.require(c.iff(is_used, seen.pop()), when=live)
        opened = seen
        parts.append(Bag(lits, members, distinct=True, ordered=True))
    bag = Bag(present, parts, used, distinct=True, ordered=True, packed=True)
    bag.labels = dict(zip(members, labels, strict=True))
    return View(bag, labels, sorted_key=False)


def _require_disjoint(c: Circuit, parts: Bag, members: Sequence[Item], live: Lit) -> None:
    entries = [(c.both(p, q), x) for p, part in parts for q, x in part]
    if all(lit == TRUE for lit, _ in entries):
        c.require(all_different(c, entries), when=live)
        return
    for member in members:
        owners = [c.both(lit, contains(c, part, member)) for lit, part in parts]
        c.require(linear.at_most(c, linear.count(c, owners), 1), when=live)
