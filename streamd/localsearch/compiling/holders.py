"""Which sets of a matrix hold a member, as a bit mask that follows the matrix's changes."""

from collections import defaultdict

from streamd.essence.values.objects import Matrix, Value
from streamd.localsearch.watches import differing


class Holders:
    """For one variable. It works from the last matrix that it saw, so an undo needs no notice."""

    def __init__(self) -> None:
        self._sets: tuple[frozenset[Value], ...] = ()
        self._masks: dict[Value, int] = defaultdict(int)

    def __call__(self, matrix: Matrix, member: Value) -> int:
        if (sets := matrix.items) is not self._sets:
            before = self._sets or (frozenset(),) * len(sets)
            for place in differing(before, sets):
                for changed in before[place] ^ sets[place]:
                    self._masks[changed] ^= 1 << place
            self._sets = sets
        return self._masks[member]
