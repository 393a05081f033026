"""Unrolling a comprehension: nested loops, under a guard that may be symbolic."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from functools import partial
from itertools import combinations, pairwise, permutations, repeat
from math import comb
from typing import TypeAlias

from streamd.essence.core import Pattern
from streamd.essence.types import Kind
from streamd.essence.values.objects import Undefined
from streamd.flat.model import FALSE, TRUE, Lit
from streamd.modelling import bags, functions
from streamd.modelling.circuit import Circuit
from streamd.modelling.definedness import under
from streamd.modelling.limits import Unrolling
from streamd.modelling.ordering import ascending, precedes
from streamd.modelling.selection import packed
from streamd.modelling.terms import Collection, Item, Vector, as_bag, as_vector, tuple_of, unzip

Step: TypeAlias = Callable[[Lit], None]  # The rest of a comprehension, given the guard so far.
Binder: TypeAlias = Callable[[Item], None]


class Demand(Enum):
    """What the consumer of a comprehension can tell apart. The less, the smaller the model."""

    MEMBERS = auto()  # forAll, exists, min: neither repeats nor order matter.
    COUNTS = auto()  # sum, allDiff: repeats do.
    ORDER = auto()


def binder(c: Circuit, env: dict[str, Item], pattern: Pattern) -> Binder:
    if pattern is None:
        return lambda item: None
    if isinstance(pattern, str):
        return partial(env.__setitem__, pattern)
    parts = [binder(c, env, part) for part in pattern]

    def bind(item: Item) -> None:
        if isinstance(item, tuple):
            fields: Sequence[Item] = item
        else:
            vector = packed(c, item)
            fields = vector.items[: len(parts)]
            if len(fields) == len(parts) and not vector.full:
                c.need(c.all_of([*vector.present[: len(parts)]]))
            for lit in vector.present[len(parts) :]:
                c.need(-lit)
        if len(fields) != len(parts):
            raise Undefined
        for part, field in zip(parts, fields, strict=True):
            part(field)

    return bind


def members(c: Circuit, source: Item, kind: Kind, demand: Demand) -> Collection:
    if kind is Kind.MATRIX:
        return as_vector(source)
    if kind is Kind.SEQUENCE:
        return functions.pairs(c, source)
    if demand is Demand.MEMBERS:
        return as_bag(c, source)
    return bags.counted(c, source) if demand is Demand.COUNTS else ascending(c, source)


def subsets(c: Circuit, source: Item, size: int, demand: Demand, symmetric: bool) -> Collection:
    """Each ascending choice of `size` members, as a tuple; if `symmetric`, in any order."""
    bag = ascending(c, source) if demand is Demand.ORDER else bags.counted(c, source)
    c.reserve(comb(len(bag.items), size))
    choices, as_they_are = [], bag.ordered or symmetric
    for chosen in (combinations if as_they_are else permutations)(bag, size):
        lits, items = [lit for lit, _ in chosen], [item for _, item in chosen]
        if not as_they_are:
            lits += [precedes(c, a, b, True) for a, b in pairwise(items)]
        choices.append((c.all_of(lits), tuple_of(items)))
    return Vector(*unzip(choices), packed=False)


def loop(
    c: Circuit,
    unrolling: Unrolling,
    source: Callable[[], Collection | Sequence[Item]],
    bind: Binder,
    rest: Step,
) -> Step:
    def turn(item: Item, guard: Lit) -> None:
        bind(item)
        rest(guard)

    def step(guard: Lit) -> None:
        collection = source()
        if isinstance(collection, Collection):
            present: Iterable[Lit] = collection.present
            collection = collection.items
        else:
            present = repeat(TRUE)
        items = iter(collection)
        unrolling.enter(items, len(collection))
        try:
            for item, lit in zip(items, present, strict=False):
                if lit == TRUE:
                    bind(item)
                    rest(guard)
                elif (narrower := c.both(guard, lit)) != FALSE:
                    under(c, narrower, turn, item, narrower)
        finally:
            unrolling.loops.pop()

    return step


def condition(c: Circuit, test: Callable[[], Lit], rest: Step) -> Step:
    def step(guard: Lit) -> None:
        lit = test()
        if lit == TRUE:
            rest(guard)
        elif lit != FALSE and (narrower := c.both(guard, lit)) != FALSE:
            under(c, narrower, rest, narrower)

    return step


def letting(value: Callable[[], Item], bind: Binder, rest: Step) -> Step:
    def step(guard: Lit) -> None:
        bind(value())
        rest(guard)

    return step
