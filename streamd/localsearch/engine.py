"""The `repair` engine: local search on Essence values. It finds solutions, and proves nothing."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count, repeat
from random import Random

from msgspec import Struct
from msgspec.structs import replace

from streamd.errors import TooLargeError, UnfitError
from streamd.essence import core
from streamd.essence.instance import Instance, ground_domain
from streamd.essence.solutions import Assignment, violation
from streamd.essence.values.objects import Value
from streamd.localsearch import annealing
from streamd.localsearch.building import build_state
from streamd.localsearch.chains import chained_table, sortings
from streamd.localsearch.drawing import DRAWS, NoValue
from streamd.localsearch.moves.catalogue import moves_for
from streamd.localsearch.repairing import repair
from streamd.localsearch.selection import Operator
from streamd.localsearch.state import Cost, Snapshot

REPORT_SECONDS = 0.2  # The least CPU time between two reports...
REPORT_SHARE = 0.1  # ...and the most of it that the caller's handling of them may take.
FIRST_RESTART = 2_000_000  # In units of work, of which a second has a million or two.
FIRST_ROUND = 200_000
ROUND_GROWTH = 1.5
LEAST_SHARE = 0.1  # Of a round, for each of the two ways of improving.
SUITED_LEAD = 2.5  # The way that suits the objective starts as if it had won so many rounds.
FINE_GRAINED = 12  # An objective suits annealing if moves change it by this many amounts.


class _Best(Struct, frozen=True):
    cost: Cost
    values: Snapshot


class LocalSearch:
    """One run. With the same seed it makes the same moves, however fast the machine is.

    `extra` holds further constraints. `start` is where to begin, and need not be a solution; if
    it is one and there is an objective, only better ones are reported.
    """

    def __init__(
        self,
        spec: core.Spec,
        instance: Instance,
        extra: Sequence[core.Expr] = (),
        *,
        seed: int = 0,
        start: Assignment | None = None,
    ) -> None:
        self._rng = Random(seed)
        self._started = start is not None
        self._whole = spec, instance, extra
        # Sorting may change the cost, so with an objective the chains stay.
        chains = {c: chained_table(c, instance.env) for c in spec.constraints if not spec.objective}
        self._chains = tuple(c for c, table in chains.items() if table)
        self._chained = list(dict.fromkeys(filter(None, chains.values())))
        loose = replace(spec, constraints=tuple(c for c in spec.constraints if not chains.get(c)))
        self._state = build_state(loose, instance, extra, start or {}, self._rng)
        self._best: _Best | None = None
        self._closest = (len(self._state.network.broken), self._state.snapshot())

    def best_attempt(self) -> dict[str, Value]:
        """The best solution so far, or else the values that broke fewest constraints."""
        return self._state.assignment(self._best.values if self._best else self._closest[1])

    def solutions(self, stop: Callable[[], bool] = lambda: False) -> Iterator[dict[str, Value]]:
        """The first solution; with an objective, ever better ones, a few a second at most.

        It goes on until `stop` says so, unless there is no objective or nothing to move.
        """
        state = self._state
        if self._started and state.cost_cells and not state.network.broken:
            self._note_solution()
        reported, due = self._best, 0.0
        try:
            for _ in self._search():
                if self._best is not reported and (now := time.process_time()) >= due:
                    reported = self._best
                    yield self.best_attempt()
                    due = now + max(REPORT_SECONDS, (time.process_time() - now) / REPORT_SHARE)
                if stop():
                    break
        except TooLargeError as error:
            raise UnfitError(f"too large for local search: {error}") from None
        if self._best is not reported:
            yield self.best_attempt()

    def _search(self) -> Iterator[None]:
        """The whole search, in steps of a few milliseconds."""
        if not self._started:
            self._draw_start()
        yield from self._satisfy()
        if self._chained and not self._state.network.broken:
            if self._sort():
                return
            yield from self._satisfy()
        if not self._state.network.broken:
            self._note_solution()
            yield
            if self._state.cost_cells and self._operators():
                yield from self._improve()

    def _sort(self) -> bool:
        """Satisfy the chains by sorting. If that breaks something, take them on as constraints."""
        (spec, instance, extra), state = self._whole, self._state
        found = state.assignment(state.snapshot())
        tables = [v for v in state.variables if v.name in self._chained]
        domains = {find.name: ground_domain(find, instance.env) for find in spec.finds}
        chains = replace(spec, constraints=self._chains)
        for values in zip(
            *(sortings(domains[v.name], found[v.name]) for v in tables), strict=False
        ):
            changes = [(v.cell, v.held(x)) for v, x in zip(tables, values, strict=True)]
            tried = state.assignment([*state.snapshot(), *changes])
            if tried.keys() == found.keys() and not violation(chains, instance, tried):
                state.network.assign(changes)
                if not state.network.broken:
                    self._note_solution()
                    return True
        self._state = build_state(spec, instance, extra, found, self._rng)
        self._closest = len(self._state.network.broken), self._state.snapshot()
        return False

    def _satisfy(self) -> Iterator[None]:
        """Repair, with restarts that grow."""
        state, mending = self._state, self._operators()
        for restart in count():
            if not (state.network.broken and mending):
                break
            for _ in self._limited(repair(state, mending, self._rng), FIRST_RESTART << restart):
                if len(state.network.broken) < self._closest[0]:
                    self._closest = len(state.network.broken), state.snapshot()
                yield
            if state.network.broken:
                self._draw_start(afresh=True)

    def _operators(self) -> list[Operator]:
        state = self._state
        return [
            Operator(variable.cell, move)
            for variable in state.variables
            for move in moves_for(
                variable.shape, self._rng, state.guide if state.guide.costs else None
            )
        ]

    def _draw_start(self, afresh: bool = False) -> None:
        """For each variable, the draw that breaks the fewest constraints, and those the least."""
        state, network = self._state, self._state.network

        def harm() -> tuple[int, int]:
            owners = {state.owners[term] for term in network.broken}
            return len(owners), sum(network.values[term] for term in network.broken)

        for variable in state.variables:
            if not network.broken:
                return
            tried = [] if afresh else [(harm(), network.cells[variable.cell])]
            for make, fill in DRAWS:
                with suppress(NoValue):
                    value = make(variable.shape, self._rng, fill)
                    network.assign([(variable.cell, value)])
                    if not network.broken:
                        return
                    tried.append((harm(), value))
            if tried:
                network.assign([(variable.cell, min(tried, key=lambda pair: pair[0])[1])])

    def _improve(self) -> Iterator[None]:
        """Rounds that grow, each shared between annealing and repairing under a tighter bound."""
        state, rng = self._state, self._rng
        wandering, mending = self._operators(), self._operators()
        descent = annealing.anneal(state, wandering, rng, repeat(0.0), self._note_solution)
        yield from self._limited(descent, FIRST_ROUND)
        lead = 0  # By how many rounds annealing has gained alone more often than repairing has.
        for number in count():
            work = FIRST_ROUND * ROUND_GROWTH**number
            before = self._return_to_best()
            rises = annealing.sample_rises(state, wandering, rng)
            suited = SUITED_LEAD if len(set(rises)) >= FINE_GRAINED else -SUITED_LEAD
            share = min(max(1 / (1 + 2.0 ** -(lead + suited)), LEAST_SHARE), 1 - LEAST_SHARE)
            schedule = self._cooling(rises, work * share, number)
            yield from annealing.anneal(state, wandering, rng, schedule, self._note_solution)
            annealed = self._return_to_best()
            yield from self._limited(self._tighten(mending), work * (1 - share))
            lead += (annealed is not before) - (self._best is not annealed)

    def _cooling(self, rises: Sequence[int], work: float, number: int) -> Iterator[float]:
        network, start = self._state.network, self._state.network.work
        acceptances = annealing.FIRST_ACCEPTANCES
        first = annealing.temperature(rises, acceptances[number % len(acceptances)])
        last = annealing.temperature(rises, annealing.LAST_ACCEPTANCE)
        while (done := (network.work - start) / work) < 1:
            yield first * (last / first) ** done

    def _tighten(self, operators: Sequence[Operator]) -> Iterator[None]:
        state = self._state
        while True:
            state.aim_below(state.cost)
            yield from repair(state, operators, self._rng)
            self._note_solution()
            yield

    def _return_to_best(self) -> _Best:
        assert self._best is not None
        self._state.aim_below(None)
        self._state.network.assign(self._best.values)
        return self._best

    def _note_solution(self) -> None:
        cost = self._state.cost
        if self._best is None or cost < self._best.cost:
            self._best = _Best(cost, self._state.snapshot())

    def _limited(self, steps: Iterator[None], work: float) -> Iterator[None]:
        network = self._state.network
        end = network.work + work
        for _ in steps:
            yield
            if network.work >= end:
                return
