"""An instance under search: its variables, and a network that scores their values."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from streamd.essence.evaluation.evaluator import Env
from streamd.essence.values.objects import Undefined, Value
from streamd.localsearch.definitions import Definition
from streamd.localsearch.moves.picking import Guide
from streamd.localsearch.network import UNDEFINED, Network
from streamd.localsearch.shapes import Shape

NO_LIMIT = UNDEFINED // 4

Cost: TypeAlias = tuple[int, ...]  # The objective's parts, negated if it is maximised.
Snapshot: TypeAlias = list[
    tuple[int, Value]
]  # What `Network.assign` needs to come back to a state.


def _itself(value: Value) -> Value:
    return value


@dataclass(frozen=True, slots=True)
class Variable:
    """A variable that the search moves."""

    name: str
    cell: int
    shape: Shape  # Of what its cell holds.
    held: Callable[[Value], Value] = _itself  # From its value to what its cell holds,
    value: Callable[[Value], Value] = _itself  # and back.


@dataclass(frozen=True, slots=True)
class State:
    network: Network
    env: Env  # The instance's.
    variables: Sequence[Variable]
    definitions: Sequence[Definition]
    owners: Sequence[int]  # For each term, a number that the terms of one constraint share.
    guide: Guide
    sign: int  # -1 if the objective is maximised.
    cost_cells: Sequence[int]  # Of the objective's parts.
    limit_cells: Sequence[int]  # Of the greatest cost that is allowed.
    bounds: range  # The terms that hold the cost to that.

    @property
    def cost(self) -> Cost:
        cells = self.network.cells
        return tuple([self.sign * int(cells[cell]) for cell in self.cost_cells])

    def snapshot(self) -> Snapshot:
        return [(v.cell, self.network.cells[v.cell]) for v in self.variables]

    def assignment(self, snapshot: Snapshot) -> dict[str, Value]:
        """It lacks a defined variable whose value is undefined."""
        held = dict(snapshot)
        values = {v.name: v.value(held[v.cell]) for v in self.variables}
        for definition in self.definitions:
            with suppress(Undefined, KeyError):
                values[definition.find.name] = definition.evaluate(self.env | values)
        return values

    def aim_below(self, cost: Cost | None) -> None:
        """Make it a constraint that the cost is lower than this, or lift that constraint."""
        limit = [NO_LIMIT] * len(self.limit_cells) if cost is None else [*cost[:-1], cost[-1] - 1]
        self.network.assign(zip(self.limit_cells, limit, strict=True))
