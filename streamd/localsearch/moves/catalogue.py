"""Which moves a shape has. A nested shape has its own, and those of its entries."""

from collections.abc import Callable, Iterator
from functools import partial
from random import Random

from streamd.essence.values import domains as d
from streamd.essence.values.objects import Value, Variant
from streamd.localsearch.drawing import NoValue, draw
from streamd.localsearch.moves.between import Between
from streamd.localsearch.moves.picking import Guide, Move, Picker
from streamd.localsearch.moves.tours import Tours
from streamd.localsearch.moves.within import SMALL, Within
from streamd.localsearch.shapes import (
    Alternatives,
    Collection,
    Optional,
    Record,
    Scalar,
    Shape,
    as_sequence,
)
from streamd.localsearch.watches import Path

FEW_VALUES = 4  # With no more, a step to a nearby value is the same as a jump to any.


def moves_for(shape: Shape, rng: Random, guide: Guide | None = None) -> Iterator[Move]:
    """Each move keeps the shape's sizes and distinctness."""
    match shape:
        case Scalar(values) if len(values) > 1:
            yield partial(_jump, shape, rng)
            if len(values) > FEW_VALUES:
                yield partial(_step, shape, rng)
        case Record(fields):
            for i, field in enumerate(fields):
                yield from (partial(_in_field, i, m) for m in moves_for(field, rng, guide))
            yield partial(_redraw, shape, rng)
        case Alternatives(fields):
            for i, field in enumerate(fields):
                yield from (partial(_in_variant, i, m) for m in moves_for(field, rng, guide))
            yield partial(_redraw, shape, rng)
        case Optional(image):
            yield from (partial(_in_image, m) for m in moves_for(image, rng, guide))
            yield partial(_redraw, image, rng)
        case Collection():
            yield from _within(shape, rng, guide)
            if isinstance(shape.entry, Collection) and shape.hi > 1:
                yield from _between(shape, shape.entry, rng, guide)
                if _may_be_a_sequence(shape.entry):
                    yield from _between(shape, as_sequence(shape.entry), rng, guide)
            elif _may_be_a_sequence(shape):
                yield from _within(as_sequence(shape), rng, guide)


def _may_be_a_sequence(shape: Collection) -> bool:
    """A partial function from integers is often one that is defined on 1..k."""
    match shape.domain:
        case d.FunctionDomain(source=d.IntDomain()):
            return shape.is_partial
    return False


def _within(shape: Collection, rng: Random, guide: Guide | None) -> Iterator[Move]:
    own, entry = Within(shape, rng), shape.entry
    if shape.is_partition:
        yield partial(_redraw, shape, rng)
        return
    if not (shape.distinct and isinstance(entry, Scalar) and shape.lo == len(entry.values)):
        inner = list(moves_for(entry, rng))
        yield from (partial(own.change, move) for move in inner)
        if inner and isinstance(entry, Collection) and shape.hi > 1:
            yield partial(own.imitate, inner)
    if shape.resizable:
        yield from (own.insert, own.remove)
    elif isinstance(entry, Optional):
        yield own.remove
    if not shape.ordered:
        if not shape.listed and (admits := _admits(entry)):
            yield partial(_toggle, Picker(shape, rng), admits)
        if isinstance(entry, Record) and shape.hi > 1:
            yield partial(_trade_field, Picker(shape, rng))
    elif shape.hi > 1 or isinstance(entry, Optional):
        yield own.swap
        if isinstance(entry.image if isinstance(entry, Optional) else entry, Scalar):
            yield from (own.reverse, own.shift)
            if guide:
                tours = Tours(shape, rng, guide)
                yield from (tours.reverse, tours.shift)
            if not shape.distinct:
                yield from (own.copy, own.retire)


def _between(
    shape: Collection, member: Collection, rng: Random, guide: Guide | None
) -> Iterator[Move]:
    plain = Between(shape, member, rng)
    if member.keys is not None:
        yield from (plain.align, plain.approach)
    if member.is_partition:
        return
    for between in (plain, Between(shape, member, rng, guide)) if guide else (plain,):
        yield between.trade
        if member.resizable or member.keys is not None:
            yield between.transfer
        if member.resizable and member.ordered:
            yield between.cross
    if member.resizable:
        yield plain.dissolve
        if shape.resizable:
            yield plain.split


def _jump(shape: Scalar, rng: Random, value: Value, focus: Path) -> Value:
    """To the value that the focus names, or to any other."""
    values = shape.values
    if focus and focus[0] != value and focus[0] is not None and focus[0] in values:
        return values[values.index(focus[0])]
    new = values[int(rng.random() * (len(values) - 1))]
    return values[-1] if new == value else new


def _step(shape: Scalar, rng: Random, value: Value, focus: Path) -> Value | None:
    """By a distance whose logarithm is uniform, but often by one."""
    values = shape.values
    distance = 1 if rng.random() < 0.5 else int(len(values) ** rng.random())
    i = values.index(value) + (distance if rng.random() < 0.5 else -distance)
    return values[max(0, min(i, len(values) - 1))]


def _redraw(shape: Shape, rng: Random, value: Value, focus: Path) -> Value | None:
    try:
        return draw(shape, rng, max(SMALL, rng.random()))
    except NoValue:
        return None


def _in_field(i: int, move: Move, value: Value, focus: Path) -> Value | None:
    new = move(value[i], ())
    return None if new is None else (*value[:i], new, *value[i + 1 :])


def _in_variant(tag: int, move: Move, value: Variant, focus: Path) -> Value | None:
    new = move(value.value, ()) if value.tag == tag else None
    return None if new is None else Variant(tag, new)


def _in_image(move: Move, value: Value, focus: Path) -> Value | None:
    return None if value is None else move(value, focus)


def _admits(shape: Shape) -> Callable[[Value], bool] | None:
    """A test for the values of a shape made of scalars."""
    if isinstance(shape, Scalar):
        return shape.values.__contains__
    if isinstance(shape, Record):
        tests = [test for field in shape.fields if (test := _admits(field))]
        if len(tests) == len(shape.fields):
            return lambda row: all(test(x) for test, x in zip(tests, row, strict=True))
    return None


def _toggle(
    picker: Picker, admits: Callable[[Value], bool], value: Value, focus: Path
) -> Value | None:
    """Put the member that the focus names into a set, alone or in place of another."""
    if not focus or (new := focus[0]) is None or not admits(new):
        return None
    shape = picker.shape
    items = shape.open(value)
    if new in items:
        return None
    if items and (len(items) == shape.hi or picker.random() < 0.5):
        i = picker.position(items, ())
        items = items[:i] + items[i + 1 :]
    return shape.close((*items, new)) if len(items) < shape.hi else None


def _trade_field(picker: Picker, value: Value, focus: Path) -> Value | None:
    """Two tuples swap a field, which keeps the counts in each column of a relation."""
    shape = picker.shape
    if len(items := shape.open(value)) < 2:
        return None
    i = picker.position(items, focus)
    j = picker.other(items, i)
    a, b, changed = items[i], items[j], list(items)
    k = picker.rng.randrange(len(a))
    changed[i], changed[j] = (*a[:k], b[k], *a[k + 1 :]), (*b[:k], a[k], *b[k + 1 :])
    return None if a[k] == b[k] else shape.closed(tuple(changed))
