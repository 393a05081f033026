"""Where in a value a move acts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from heapq import nsmallest
from random import Random
from typing import TypeAlias

from streamd.essence.values.objects import Value
from streamd.localsearch.shapes import Collection, Items
from streamd.localsearch.watches import Path

# From a value, and a path into it that a broken constraint reads, to a changed value or None.
Move: TypeAlias = Callable[[Value, Path], Value | None]

NEAREST = 7
LONG, GUESSES = 200, 40  # In a longer collection, a value is guessed for before it is searched for.
_STRETCHES = (1, 1, 1, 1, 2, 2, 3)
LONG_STRETCHES = 0.15  # The share that may have any length.


@dataclass(slots=True)
class Guide:
    """A table of costs between values, which the objective adds up for neighbouring entries."""

    costs: Mapping[Value, Mapping[Value, int]]
    nearest: Mapping[Value, Sequence[Value]]  # For each value, the few that cost least from it.
    slack: float = math.inf  # By how much the next move may raise the cost and still be kept.

    @classmethod
    def of(cls, costs: Mapping[Value, Mapping[Value, int]]) -> "Guide":
        nearest = {
            a: nsmallest(NEAREST, (b for b in row if b != a), key=row.__getitem__)
            for a, row in costs.items()
        }
        return cls(costs, nearest)


class Picker:
    """Random choices within the values of one shape."""

    def __init__(self, shape: Collection, rng: Random) -> None:
        self.shape = shape
        self.rng = rng
        self.random = rng.random

    def position(self, items: Items, focus: Path) -> int:
        """The entry that the focus points to, or else any. There must be one."""
        if focus:
            found = self._located(items, focus)
            if found is not None:
                return found
        return int(self.random() * len(items))

    def other(self, items: Items, i: int) -> int:
        """Any position but `i`. There must be one."""
        j = int(self.random() * (len(items) - 1))
        return j + (j >= i)

    def length(self, most: int) -> int:
        """Of a stretch to move."""
        if self.shape.ordered and self.random() < LONG_STRETCHES:
            return 1 + int(self.random() * most)
        return min(most, _STRETCHES[int(self.random() * len(_STRETCHES))])

    def _located(self, items: Items, focus: Path) -> int | None:
        key, shape = focus[0], self.shape
        if key is None:
            if len(focus) < 2 or self.random() < 0.5:
                return None
            held = focus[1]
            for _ in range(GUESSES if len(items) > LONG else 0):
                x = items[i := int(self.random() * len(items))]
                if x == held or (type(x) is frozenset and held in x):
                    return i
            holders = [
                i for i, x in enumerate(items) if x == held or (type(x) is frozenset and held in x)
            ]
            return self.rng.choice(holders) if holders else None
        if shape.keys is not None:
            return shape.keys.get(key)
        if shape.ordered or shape.listed:
            return key - 1 if 0 < key <= len(items) else None
        if shape.is_partition:
            return next((i for i, part in enumerate(items) if key in part), None)
        return items.index(key) if key in items else None
