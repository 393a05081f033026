"""Which terms a change to a variable can affect.

A path leads into a value, one key for each level: an index of a matrix, an argument of a function,
a position in a sequence, a slot of a listed set. Its last key may be a member of a set or a value
of a scalar, for a term that asks only "is it this one?". None stands for every key.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import compress, count
from operator import is_not
from typing import TypeAlias

from streamd.essence.values.objects import Function, Matrix, Value

Path: TypeAlias = tuple[Value, ...]

CHUNK = 128  # Comparing slices is quicker than comparing entries, if most slices are equal.


class Reads(IntEnum):
    """What a term needs to know of the value at the end of a path."""

    PRESENCE = 0  # Only whether there is one.
    EXTENT = 1  # Its size, or a function's arguments.
    VALUE = 2
    COMPANY = 3  # Which others share a part with this member of a partition.


class Watches:
    """A tree of the paths that terms read."""

    __slots__ = ("below", "children", "each", "extent", "partition", "value")

    def __init__(self) -> None:
        self.below: list[int] = []  # The terms whose path comes through here.
        self.extent: list[int] = []
        self.value: list[int] = []
        self.children: dict[Value, Watches] = {}
        self.each: Watches | None = None
        self.partition = False

    def add(self, term: int, path: Path, reads: Reads) -> None:
        while reads is Reads.VALUE and path and path[-1] is None:
            path = path[:-1]  # Every entry is the whole, which needs no comparing.
        node = self
        for key in path:
            parent = node
            if key is None:
                node.each = node.each or Watches()
                node = node.each
            else:
                node = node.children.get(key) or node.children.setdefault(key, Watches())
            node.below.append(term)
        if reads is Reads.COMPANY:
            parent.partition = True
        elif reads is not Reads.PRESENCE:
            (node.value if reads is Reads.VALUE else node.extent).append(term)

    def collect(self, old: Value, new: Value, terms: set[int]) -> None:
        """Add the terms affected when `old` becomes `new`. None is a value that is absent."""
        terms.update(self.value)
        children, each = self.children, self.each
        if self.extent and (old is None or new is None or _resized(old, new)):
            terms.update(self.extent)
        if not (children or each):
            return
        kind = type(new if old is None else old)
        if self.partition and old is not None and new is not None:
            self._collect_company(old, new, terms)
            return
        if kind is frozenset or kind is int or kind is bool:
            changed = _all_members if self.partition else _members_changed
            for key in changed(old, new) if kind is frozenset else (old, new):
                if key in children:
                    terms.update(children[key].below)
            return
        for key, before, after in _ENTRIES_CHANGED[kind](old, new):
            if key in children:
                if before is None or after is None:
                    terms.update(children[key].below)
                else:
                    children[key].collect(before, after, terms)
            if each:
                each.collect(before, after, terms)

    def _collect_company(self, old: Value, new: Value, terms: set[int]) -> None:
        """Only a term that asks about two members who have met or parted can change."""
        children = self.children
        for member, others in _regrouped(old, new):
            if not (own := children.get(member)):
                continue
            if len(others) >= len(own.below):
                terms.update(own.below)
                continue
            mine = set(own.below)
            for other in others & children.keys():
                terms.update(mine.intersection(children[other].below))


Changes: TypeAlias = Iterable[tuple[Value, Value, Value]]  # A key, and its old and new entry.


def _resized(old: Value, new: Value) -> bool:
    if type(old) is Function:
        return bool(old.keys() != new.keys())
    return type(old) is not Matrix and len(old) != len(new)


def _members_changed(old: Value, new: Value) -> Iterable[Value]:
    changed: Iterable[Value] = new if old is None else old if new is None else old ^ new
    return changed


def _all_members(old: Value, new: Value) -> Iterable[Value]:
    return frozenset().union(*(old or new or ()))


def _regrouped(old: Value, new: Value) -> Iterator[tuple[Value, frozenset[Value]]]:
    """Members of a partition, each with those whom it has met or left. No other pair has."""
    left = list(old - new)
    former = {member: part for part in left for member in part}
    for part in new - old:
        heir = max(left, key=lambda other: len(other & part), default=frozenset[Value]())
        yield from ((member, former[member] ^ part) for member in part - heir)
        left = [other for other in left if other is not heir]


def differing(old: tuple[Value, ...], new: tuple[Value, ...]) -> Iterable[int]:
    """The positions, from 0, that may hold different entries, as far as both tuples go."""
    if len(new) <= 2 * CHUNK:
        return compress(count(), map(is_not, old, new))
    return [
        i
        for start in range(0, len(new), CHUNK)
        if (a := old[start : start + CHUNK]) != (b := new[start : start + CHUNK])
        for i in compress(count(start), map(is_not, a, b))
    ]


def _positions_changed(old: Value, new: Value) -> Changes:
    old, new = old or (), new or ()
    changes = [(i + 1, old[i], new[i]) for i in differing(old, new)]
    if len(old) > len(new):
        changes += [(i + 1, old[i], None) for i in range(len(new), len(old))]
    elif len(old) < len(new):
        changes += [(i + 1, None, new[i]) for i in range(len(old), len(new))]
    return changes


def _indices_changed(old: Value, new: Value) -> Changes:
    index = (old or new).index
    changes = _positions_changed(old and old.items, new and new.items)
    return [(index[i - 1], before, after) for i, before, after in changes]


def _images_changed(old: Value, new: Value) -> Changes:
    old, new = old or {}, new or {}
    keys = compress(old, map(is_not, old.values(), map(new.get, old)))
    changes = [(key, old[key], new.get(key)) for key in keys]
    if len(new) != len(old) - sum(after is None for _, _, after in changes):
        changes += [(key, None, new[key]) for key in new.keys() - old.keys()]
    return changes


_ENTRIES_CHANGED = {
    tuple: _positions_changed,
    Matrix: _indices_changed,
    Function: _images_changed,
}
