"""Operators on sets, multisets, relations and partitions."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from streamd.essence.values.objects import Value, sort_key
from streamd.flat.model import FALSE, TRUE, Lit
from streamd.modelling import linear
from streamd.modelling.circuit import Circuit
from streamd.modelling.equality import contains, equal, for_all, frequency, occurrences, subset
from streamd.modelling.selection import choose
from streamd.modelling.terms import (
    Bag,
    Entry,
    Item,
    Scalar,
    Term,
    as_bag,
    fields_of,
    remembered,
    tuple_of,
    unzip,
)


def from_table(table: dict[Value, Lit]) -> Bag:
    entries = [(table[value], value) for value in sorted(table, key=sort_key)]
    return Bag(*unzip(entries), distinct=True, ordered=True)


def filtered(bag: Bag, lits: Sequence[Lit]) -> Bag:
    """The bag with new literals, each of which implies the old one."""
    entries = list(zip(lits, bag.items, strict=True))
    return Bag(*unzip(entries), multi=bag.multi, distinct=bag.distinct, ordered=bag.ordered)


@remembered
def counted(c: Circuit, collection: Item) -> Bag:
    """The collection with each member present as often as it counts: once, unless in a multiset."""
    bag = as_bag(c, collection)
    if bag.multi or bag.distinct:
        return bag
    if (table := occurrences(c, bag)) is not None:
        return from_table(table)
    entries = list(bag)
    c.reserve(len(entries) ** 2 // 2)
    firsts = [
        c.all_of([lit, *(-c.both(p, equal(c, x, item)) for p, x in entries[:i])])
        for i, (lit, item) in enumerate(entries)
    ]
    return replace(filtered(bag, firsts), distinct=True)


@remembered
def size(c: Circuit, collection: Item) -> Scalar:
    bag = counted(c, collection)
    return linear.count(c, bag.present) if bag.size is None else bag.size


@remembered
def to_set(c: Circuit, collection: Item) -> Bag:
    bag = as_bag(c, collection)
    return Bag(bag.present, bag.items, ordered=bag.ordered) if bag.multi else bag


def to_mset(c: Circuit, collection: Item) -> Bag:
    return replace(counted(c, collection), multi=True, family=None, route=None)


def _beyond(c: Circuit, a: Bag, b: Item) -> list[Lit]:
    """For each entry of `a`: that `b` has no copy of the item left for it."""
    if not a.multi:
        table = occurrences(c, as_bag(c, b)) if a.table is not None else None
        return [-(contains(c, b, x) if table is None else table.get(x, FALSE)) for x in a.items]
    copies = [
        frequency(c, Bag(a.present[:i], a.items[:i], multi=True), item)
        for i, item in enumerate(a.items)
    ]
    return [linear.at_most(c, frequency(c, b, x), n) for x, n in zip(a.items, copies, strict=True)]


def _listed(c: Circuit, collection: Item) -> Bag:
    """The occurrence form where there is one, since it makes set algebra a matter of gates."""
    bag = as_bag(c, collection)
    return bag if bag.multi or occurrences(c, bag) is None else _occurrence_form(c, bag)


@remembered
def _occurrence_form(c: Circuit, bag: Bag) -> Bag:
    return bag if bag.table is not None else from_table(occurrences(c, bag) or {})


def intersect(c: Circuit, a: Item, b: Item) -> Bag:
    a = _listed(c, a)
    return filtered(a, [c.both(p, -q) for p, q in zip(a.present, _beyond(c, a, b), strict=True)])


def difference(c: Circuit, a: Item, b: Item) -> Bag:
    a = _listed(c, a)
    return filtered(a, [c.both(p, q) for p, q in zip(a.present, _beyond(c, a, b), strict=True)])


def union(c: Circuit, a: Item, b: Item) -> Bag:
    a, b = as_bag(c, a), as_bag(c, b)
    if a.multi:
        b = difference(c, b, a)
    return Bag([*a.present, *b.present], [*a.items, *b.items], multi=a.multi)


def proper_subset(c: Circuit, a: Item, b: Item) -> Lit:
    return c.both(subset(c, a, b), -subset(c, b, a))


def power_set(c: Circuit, collection: Item) -> Bag:
    entries = list(counted(c, collection))
    c.reserve(len(entries) * 2 ** len(entries))
    subsets: list[Entry] = []
    for k in range(len(entries) + 1):
        for chosen in combinations(entries, k):
            lits, items = [lit for lit, _ in chosen], [item for _, item in chosen]
            ground = not any(isinstance(item, Term) for item in items)
            part = frozenset(items) if ground else Bag([TRUE] * k, items, distinct=True)
            subsets.append((c.all_of(lits), part))
    return Bag(*unzip(subsets), distinct=True)


def project(c: Circuit, relation: Item, columns: Sequence[Item | None]) -> Bag:
    """The tuples that agree with the given columns, over the others."""
    bag = as_bag(c, relation)
    fixed = tuple(i for i, column in enumerate(columns) if column is not None)
    wanted = tuple_of([columns[i] for i in fixed])
    key = (project, id(bag), fixed)
    if key not in c.memo:
        groups = _split(bag, fixed)
        c.memo[key] = (groups, any(isinstance(given, Term) for given in groups), {}, bag)
    groups, varies, done, _ = c.memo[key]
    if varies or isinstance(wanted, Term):
        entries = []
        for given, group in groups.items():
            agrees = equal(c, given, wanted)
            entries += [(c.both(lit, agrees), rest) for lit, rest in group]
        return Bag(*unzip(entries), distinct=bag.distinct)
    if wanted not in done:
        done[wanted] = Bag(
            *unzip(groups.get(wanted, ())), distinct=bag.distinct, ordered=bag.ordered
        )
    projection: Bag = done[wanted]
    return projection


def _split(relation: Bag, fixed: tuple[int, ...]) -> dict[Item, list[Entry]]:
    groups: dict[Item, list[Entry]] = {}
    for lit, item in relation:
        fields = fields_of(item)
        rest = tuple_of([field for i, field in enumerate(fields) if i not in fixed])
        groups.setdefault(tuple_of([fields[i] for i in fixed]), []).append((lit, rest))
    return groups


@remembered
def participants(c: Circuit, partition: Item) -> Item:
    parts = as_bag(c, partition)
    if parts.labels is not None:
        return frozenset(parts.labels)
    if parts.mates is not None:
        return frozenset(parts.mates)
    return Bag(*unzip([(c.both(p, q), x) for p, part in parts for q, x in as_bag(c, part)]))


def party(c: Circuit, member: Item, partition: Item) -> Item:
    parts = [(c.both(lit, contains(c, part, member)), part) for lit, part in as_bag(c, partition)]
    return choose(c, [*parts, (TRUE, frozenset())])


def together(c: Circuit, members: Item, partition: Item) -> Lit:
    parts = as_bag(c, partition)
    if parts.mates is not None and isinstance(members, frozenset) and members:
        one, *rest = members
        row = parts.mates.get(one)
        return FALSE if row is None else c.all_of([row.get(x, FALSE) for x in rest])
    if parts.labels is not None and isinstance(members, frozenset) and members:
        if not members <= parts.labels.keys():
            return FALSE
        first, *others = [parts.labels[member] for member in members]
        return c.all_of([linear.equals(c, first, other) for other in others])
    return c.any_of([c.both(lit, subset(c, members, part)) for lit, part in parts])


def apart(c: Circuit, members: Item, partition: Item) -> Lit:
    everyone = participants(c, partition)
    inside = for_all(c, as_bag(c, members), lambda member: contains(c, everyone, member))
    return c.both(inside, -together(c, members, partition))
