"""Random values of a shape. They keep its sizes and distinctness; `attributes` scores the rest."""

from collections.abc import Sequence
from itertools import accumulate, cycle, islice, pairwise
from random import Random

from streamd.essence.values import domains as d
from streamd.essence.values.enumeration import enumerate_domain
from streamd.essence.values.objects import Value, Variant
from streamd.localsearch.shapes import (
    Alternatives,
    Collection,
    Items,
    Optional,
    Record,
    Scalar,
    Shape,
    count,
)

MAX_SPARE = 200  # The entries that a draw may have beyond the least number.
MAX_DEALT = 100_000
TRIES = 20  # For each entry that has to differ from the others.


class NoValue(Exception):
    """A draw failed. The domain may well be empty."""


def draw(shape: Shape, rng: Random, fill: float = 1.0) -> Value:
    """`fill` scales the sizes of collections; at 0 the value is the smallest there is."""
    match shape:
        case Scalar(values):
            if not values:
                raise NoValue
            return rng.choice(values) if fill else values[0]
        case Record(fields):
            return tuple(draw(field, rng, fill) for field in fields)
        case Alternatives(fields):
            tag = rng.randrange(len(fields))
            return Variant(tag, draw(fields[tag], rng, fill))
        case Optional(image):
            return draw(image, rng, fill)
    if shape.is_partition:
        return deal(shape, rng, fill * rng.random())
    if shape.lo > shape.hi:
        raise NoValue
    size = shape.lo + rng.randint(0, round(fill * min(shape.hi - shape.lo, MAX_SPARE)))
    entry = shape.entry.image if isinstance(shape.entry, Optional) else shape.entry
    if shape.distinct:
        items = _distinct(entry, size, rng, fill)
    else:
        items = tuple(draw(entry, rng, fill) for _ in range(size))
    if shape.keys is not None and size < len(shape.keys):
        items = tuple(_shuffled(items + (None,) * (len(shape.keys) - size), rng))
    return shape.close(items)


def deal(shape: Shape, rng: Random, fill: float = 1.0) -> Value:
    """A value that holds each innermost value once, as a tour or a packing does.

    `fill` scales the number of hands. Raises NoValue if the shape has no such value.
    """
    match shape:
        case Collection(entry=Scalar(values)) if 0 < len(values) <= MAX_DEALT:
            value = _deal_evenly(shape, values, rng)
        case Collection(entry=Collection(keys=None) as hand):
            value = _deal_hands(shape, hand, rng, fill)
            if value is None and shape.ordered and 0 < count(hand.domain) <= MAX_DEALT:
                value = _deal_evenly(shape, enumerate_domain(hand.domain), rng)
        case Collection(entry=Collection(entry=Optional()) as hand):
            value = _deal_hands(shape, hand, rng, fill)
        case Collection(entry=Collection() as row):
            value = shape.closed(tuple(deal(row, rng, fill) for _ in range(shape.lo)))
        case _:
            value = None
    if value is None:
        raise NoValue
    return value


# The ways to make a start, with their fills.
DRAWS = ((deal, 1.0), (deal, 0.0), (draw, 1.0), (draw, 0.1), (draw, 0.0))


def _deal_evenly(shape: Collection, values: Sequence[Value], rng: Random) -> Value | None:
    size = max(shape.lo, min(shape.hi, len(values)))
    return shape.closed(tuple(islice(cycle(_shuffled(values, rng)), size)))


def _deal_hands(shape: Collection, hand: Collection, rng: Random, fill: float) -> Value | None:
    card = hand.entry.image if isinstance(hand.entry, Optional) else hand.entry
    if isinstance(shape.domain, d.PartitionDomain):
        cards, regular = enumerate_domain(shape.domain.member), shape.domain.regular
    elif isinstance(card, Scalar) and len(card.values) <= MAX_DEALT:
        cards, regular = card.values, False
    else:
        return None
    n = len(cards)
    counts = [
        k
        for k in range(shape.lo, min(shape.hi, max(n, shape.lo)) + 1)
        if k * hand.lo <= n <= k * hand.hi and not (regular and k and n % k)
    ]
    if not counts:
        return None
    k = counts[round(fill * (len(counts) - 1))]
    deck = tuple(_shuffled(cards, rng))
    ends = accumulate((n // k + (i < n % k) for i in range(k)), initial=0)
    return shape.closed(tuple(hand.close(hand.padded(deck[a:b])) for a, b in pairwise(ends)))


def _distinct(entry: Shape, size: int, rng: Random, fill: float) -> Items:
    if isinstance(entry, Scalar):
        return tuple(rng.sample(entry.values, size))
    found: dict[Value, None] = {}
    for attempt in range(TRIES * max(size, TRIES) if size else 0):
        found[draw(entry, rng, fill if attempt < size else 1.0)] = None
        if len(found) == size:
            break
    if len(found) == size:
        return tuple(found)
    # Draws miss some values, and a small domain may need them all.
    if not isinstance(entry, Collection) or count(entry.domain) > MAX_DEALT:
        raise NoValue
    if len(values := enumerate_domain(entry.domain)) < size:
        raise NoValue
    return tuple(rng.sample(values, size))


def _shuffled(values: Value, rng: Random) -> list[Value]:
    return rng.sample(values, len(values))
