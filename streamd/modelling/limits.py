"""How large a model may grow, and how to tell early that one will outgrow that."""

from collections.abc import Iterator, Sized
from operator import length_hint

MAX_NODES = 3_000_000
MAX_STEPS = 100_000_000
_CHECK_EVERY = 100_000
# Early turns of a loop may be its dearest, so a forecast is believed only if it is far past a
# limit, or well past it and drawn from a large sample.
_MARGIN, _LATE_MARGIN, _LARGE_SAMPLE = 20, 2, MAX_NODES // 4


class ModelTooLarge(Exception):
    """Whoever knows which domain or constraint is being translated turns this into a message."""


class Unrolling:
    """Follows the nested loops of one constraint, and forecasts its size from the share done."""

    def __init__(self, circuit: Sized) -> None:
        self.loops: list[tuple[Iterator[object], int]] = []
        self._circuit = circuit
        self._nodes_before = len(circuit)
        self._steps = 0
        self._next_check = _CHECK_EVERY

    def enter(self, loop: Iterator[object], turns: int) -> None:
        """The caller pops `loops` when the loop ends."""
        self._steps += turns
        if self._steps > self._next_check:
            self._check(turns)
        self.loops.append((loop, turns))

    def _check(self, turns: int) -> None:
        self._next_check = self._steps + _CHECK_EVERY
        done, share = 0.0, 1.0
        for loop, length in self.loops:
            share /= length
            done += share * (length - length_hint(loop) - 1)
        done += share
        nodes = len(self._circuit) - self._nodes_before
        margin = _LATE_MARGIN if nodes > _LARGE_SAMPLE else _MARGIN
        if (
            turns > MAX_NODES
            or self._steps > MAX_STEPS * min(1.0, done * _MARGIN)
            or nodes > MAX_NODES * done * margin
        ):
            raise ModelTooLarge
