"""Incremental evaluation: terms that are worked out again only when what they read has changed.

A cell holds the value of a variable, or a sum of terms. A term is a compiled function of cells. It
either adds to a sum, or is a constraint and says how badly it is broken. A change is tried, and
then kept or undone.
"""

from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import TypeAlias

from streamd.errors import UnfitError
from streamd.essence.limits import MAX_INT_BITS
from streamd.essence.values.objects import Value
from streamd.localsearch.watches import Path, Reads, Watches

# What an undefined term adds to its sum. No defined sum comes near half of it.
UNDEFINED = 1 << (4 * MAX_INT_BITS)
MAX_TERMS = 1_000_000

Read: TypeAlias = tuple[int, Path, Reads]  # A cell, a path into its value, and what matters there.


class Network:
    def __init__(self) -> None:
        self.cells: list[Value] = []
        self.broken: list[int] = []  # The constraint terms that are not 0.
        self.weights: list[float] = []  # Of each term.
        self.values: list[int] = []  # Of each term.
        self.work = 0  # The terms evaluated so far: a clock that is the same on every run.
        self._watches: list[Watches] = []
        self._addends: dict[int, list[int]] = {}  # The terms of each sum.
        self._depths: list[int] = []  # For each cell, the layers to settle before it is right.
        self._functions: list[Callable[[], int]] = []
        self._sums: list[list[int]] = []  # The cells that each term adds to.
        self._layer_of: dict[int, int] = {}  # Of each addend.
        self._reads: list[Sequence[Read]] = []
        self._layers: list[set[int]] = []  # Addends, each after all that it reads.
        self._places: dict[int, int] = {}  # Of each term in `broken`.
        self._stale: set[int] = set()  # Of the change on trial: the constraints that it affects,
        self._scores: list[tuple[int, int]] = []  # their new values,
        self._undo: list[tuple[int, int]] = []  # the old values of addends,
        self._changed: tuple[int, Value] = (0, None)  # and the old value of its variable.

    def add_cell(self, value: Value) -> int:
        self.cells.append(value)
        self._watches.append(Watches())
        self._depths.append(0)
        return len(self.cells) - 1

    def add_sum(self) -> int:
        cell = self.add_cell(0)
        self._addends[cell] = []
        return cell

    def add_term(self, function: Callable[[], int], reads: Sequence[Read], to: int | None) -> int:
        """A new addend of the sum `to`; with None, a new constraint."""
        term, value = len(self.values), function()
        if term >= MAX_TERMS:
            raise UnfitError(f"local search takes at most {MAX_TERMS:,} terms")
        self._functions.append(function)
        self._sums.append([])
        self._reads.append(reads)
        self.values.append(value)
        self.weights.append(1.0)
        for cell, path, what in reads:
            self._watches[cell].add(term, path, what)
        if to is None:
            self._file(term, value)
            return term
        depth = max([self._depths[cell] for cell, _, _ in reads], default=0)
        if depth == len(self._layers):
            self._layers.append(set())
        self._layers[depth].add(term)
        self._layer_of[term] = depth
        self.add_to(to, term)
        return term

    def add_to(self, cell: int, term: int) -> None:
        """Count an addend in a sum, which no term may read yet. Many sums may share one."""
        if self._depths[cell] <= self._layer_of[term]:
            self._depths[cell] = self._layer_of[term] + 1
        self._sums[term].append(cell)
        self._addends[cell].append(term)
        self.cells[cell] += self.values[term]

    def attempt(self, cell: int, value: Value) -> None:
        """Change a variable, and bring the sums up to date. `keep` or `undo` must follow."""
        cells, values, functions, sums = self.cells, self.values, self._functions, self._sums
        old, stale, undo = cells[cell], set[int](), []
        self._changed = cell, old
        cells[cell] = value
        self._watches[cell].collect(old, value, stale)
        for layer in self._layers:
            if due := stale & layer:
                stale -= due
                self.work += len(due)
                totals = set[int]()
                for term in due:
                    new, before = functions[term](), values[term]
                    if new != before:
                        undo.append((term, before))
                        values[term] = new
                        totals.update(sums[term])
                        for total in sums[term]:
                            cells[total] += new - before
                for total in totals:
                    stale.update(self._watches[total].value)
        self._stale, self._undo = stale, undo

    def penalty_change(self) -> float:
        """By how much the attempt raises the weighted sum of the constraints."""
        values, functions, weights = self.values, self._functions, self.weights
        self.work += len(self._stale)
        self._scores = [(t, new) for t in self._stale if (new := functions[t]()) != values[t]]
        change = 0.0
        for term, new in self._scores:
            change += weights[term] * (new - values[term])
        return change

    def breaks_nothing(self) -> bool:
        """Whether an attempt from a solution is a solution."""
        functions = self._functions
        self._scores = []
        self.work += len(self._stale)
        for term in self._stale:  # noqa: SIM110 - a generator costs more than most terms.
            if functions[term]():
                return False
        return True

    def keep(self) -> None:
        """Keep the attempt, which `penalty_change` or `breaks_nothing` has judged."""
        for term, value in self._scores:
            self.values[term] = value
            self._file(term, value)

    def undo(self) -> None:
        cells, values = self.cells, self.values
        cell, cells[cell] = self._changed
        for term, before in self._undo:
            for total in self._sums[term]:
                cells[total] += before - values[term]
            values[term] = before

    def assign(self, values: Iterable[tuple[int, Value]]) -> None:
        for cell, value in values:
            self.attempt(cell, value)
            self.penalty_change()
            self.keep()

    def blame(self, term: int, rng: Random) -> tuple[int, Path] | None:
        """A cell and a path into it that the term depends on, followed through any sums."""
        random = rng.random
        while reads := self._reads[term]:
            cell, path, _ = reads[int(random() * len(reads))]
            if not (addends := self._addends.get(cell)):
                return cell, path
            if random() < 0.5:
                addends = list(filter(self.values.__getitem__, addends)) or addends
            term = addends[int(random() * len(addends))]
        return None

    def _file(self, term: int, value: int) -> None:
        broken, places = self.broken, self._places
        if value and term not in places:
            places[term] = len(broken)
            broken.append(term)
        elif not value and term in places:
            place, last = places.pop(term), broken.pop()
            if last != term:
                broken[place], places[last] = last, place
