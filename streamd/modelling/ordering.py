"""Orders on terms: that of `sort_key`, which generators follow, and Essence's `~<`."""

from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import TypeAlias

from streamd.flat.model import FALSE, TRUE, Lit
from streamd.modelling import linear
from streamd.modelling.bags import counted, from_table
from streamd.modelling.circuit import Circuit
from streamd.modelling.equality import equal, for_all, frequency, occurrences
from streamd.modelling.selection import packed, place
from streamd.modelling.terms import (
    ABSENT,
    BAGS,
    SCALARS,
    VECTORS,
    Bag,
    Entry,
    Item,
    Sum,
    Vector,
    as_bag,
    as_union,
    remembered,
)

Order: TypeAlias = Callable[[Circuit, Item, Item, bool], Lit]


def precedes(c: Circuit, a: Item, b: Item, strict: bool) -> Lit:
    """Lexicographic throughout, with a collection read as the ascending list of its members."""
    if isinstance(a, BAGS):
        a, b = _as_list(c, a), _as_list(c, b)
    return _structural(c, a, b, strict, precedes)


def tilde(c: Circuit, a: Item, b: Item, strict: bool) -> Lit:
    """A collection comes first if it has fewer of the least item on which the two differ."""
    if not isinstance(a, BAGS):
        return _structural(c, a, b, strict, tilde)
    if not strict:
        return c.either(equal(c, a, b), tilde(c, a, b, True))
    a, b = as_bag(c, a), as_bag(c, b)

    def decides(x: Item) -> Lit:
        def agrees_below(y: Item) -> Lit:
            same = linear.equals(c, frequency(c, a, y), frequency(c, b, y))
            return c.implies(tilde(c, y, x, True), same)

        fewer = linear.less(c, frequency(c, a, x), frequency(c, b, x))
        return c.both(fewer, for_all(c, [*a, *b], agrees_below))

    return c.any_of([c.both(lit, decides(x)) for lit, x in b])


def _structural(c: Circuit, a: Item, b: Item, strict: bool, order: Order) -> Lit:
    if isinstance(a, SCALARS):
        return linear.at_most(c, a, b, -strict)
    if isinstance(a, VECTORS):
        slots = zip_longest(packed(c, a), packed(c, b), fillvalue=ABSENT)
        return _lexicographic(c, slots, strict, order)
    a, b = as_union(a), as_union(b)
    ties = [
        c.all_of([equal(c, a.tag, t), equal(c, b.tag, t), order(c, x, b.fields[t], strict)])
        for t, x in a.fields.items()
        if t in b.fields
    ]
    return c.any_of([linear.less(c, a.tag, b.tag), *ties])


def _lexicographic(
    c: Circuit, slots: Iterable[tuple[Entry, Entry]], strict: bool, order: Order
) -> Lit:
    rest = FALSE if strict else TRUE
    for (p, x), (q, y) in reversed(list(slots)):
        if FALSE in (p, q):
            here = FALSE
        elif isinstance(x, Sum) and isinstance(y, Sum):
            here = linear.less(c, x, linear.add(c, y, linear.indicator(rest)))
        elif rest in (TRUE, FALSE):
            here = order(c, x, y, rest == FALSE)
        else:
            here = c.both(order(c, x, y, False), c.either(order(c, x, y, True), rest))
        rest = c.both(c.implies(p, c.both(q, here)), c.either(p, q) if strict else TRUE)
    return rest


@remembered
def ascending(c: Circuit, collection: Item) -> Bag:
    """The collection's members in the order in which a generator yields them."""
    bag = counted(c, collection)
    if bag.ordered:
        return bag
    if not bag.multi and (table := occurrences(c, bag)) is not None:
        return from_table(table)
    entries = list(bag)
    c.reserve(len(entries) ** 2)
    ranks = [
        linear.count(
            c,
            [c.both(p, precedes(c, x, item, j > i)) for j, (p, x) in enumerate(entries) if j != i],
        )
        for i, (_, item) in enumerate(entries)
    ]
    vector = place(c, entries, ranks)
    return Bag(
        vector.present,
        vector.items,
        multi=bag.multi,
        distinct=bag.distinct,
        ordered=True,
        packed=True,
    )


@remembered
def _as_list(c: Circuit, collection: Item) -> Vector:
    bag = ascending(c, collection)
    return Vector(bag.present, bag.items, packed=bag.packed or bag.full)
