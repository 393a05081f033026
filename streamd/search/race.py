"""The race among the models of one lattice node: section 6 of the paper."""

import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from random import Random

import anyio
import structlog

from streamd.runs.cap import Cap
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.runs.runner import Runner
from streamd.search.capping import (
    adaptive_cap,
    is_test_due,
    patience,
    rho_cap,
    significantly_slower,
)
from streamd.search.lattice import Node
from streamd.search.pareto import Times
from streamd.search.pruning import Refutations
from streamd.search.settings import SearchSettings

log = structlog.get_logger()


@dataclass(slots=True)
class Arena:
    """What the races of one search share."""

    runner: Runner
    models: Callable[[Node, int], Awaitable[Sequence[str]]]  # The names of the first so many.
    solvers: Sequence[str]
    settings: SearchSettings
    seed: int
    cores: Callable[[], int]
    is_closing: Callable[[], bool] = lambda: False  # The budget is nearly spent.
    races: list["Race"] = field(default_factory=list)  # In progress, oldest first.

    @contextmanager
    def race(self, node: Node, ceilings: Times, refutations: Refutations) -> Iterator["Race"]:
        self.races.append(race := Race(self, node, ceilings, refutations))
        try:
            yield race
        finally:
            self.races.remove(race)

    def random(self, *decision: object) -> Random:
        """A generator of its own for each decision, so a resume draws what the first run would."""
        return Random(repr((self.seed, *decision)))


@dataclass(eq=False, slots=True)
class Racer:
    pair: Pair
    rank: int  # Of its model.
    times: dict[str, float] = field(default_factory=dict)  # A failure counts at the ceiling.
    solved: dict[str, Run] = field(default_factory=dict)
    unfinished: list[str] = field(
        default_factory=list
    )  # Where it was stopped short of the ceiling.
    failures: dict[str, Run] = field(default_factory=dict)
    dropped: str = ""

    @property
    def solved_times(self) -> dict[str, float]:
        return {instance: self.times[instance] for instance in self.solved}


class Race:
    """Racers join level by level, and no run is given more than its instance's ceiling."""

    def __init__(self, arena: Arena, node: Node, ceilings: Times, refutations: Refutations) -> None:
        self.node = node
        self.ceilings = dict(ceilings)
        self.racers: list[Racer] = []
        self.unsat: list[str] = []  # Proved in this race.
        self.cost_s = 0.0  # What its runs took, whether now or before a resume.
        self.saved_s = 0.0  # What its capped runs had left before their ceilings.
        self.level = 1
        self.done = 0
        self._arena = arena
        self._settings = arena.settings
        self._refutations = refutations

    @property
    def survivors(self) -> list[Racer]:
        return [racer for racer in self.racers if not racer.dropped]

    def still_open(self, instances: Iterable[str]) -> list[str]:
        """Those that are not known to be unsat here."""
        refuted = self._refutations.of(self.node)
        return [instance for instance in instances if instance not in refuted]

    async def entrants(self, models: int) -> list[Racer]:
        """Those of the first `models` models, on each solver, that have not raced yet."""
        names = await self._arena.models(self.node, models)
        known = {racer.pair for racer in self.racers}
        return [
            Racer(pair, rank)
            for rank, name in enumerate(names)
            for solver in self._arena.solvers
            if (pair := Pair(self.node, name, solver)) not in known
        ]

    async def run_level(
        self,
        entrants: Sequence[Racer],
        order: Sequence[str],
        *,
        lanes: int = 1,
        halt: Callable[[], bool] = lambda: False,
        probe: Callable[[str], float] = lambda instance: math.inf,
    ) -> None:
        """Race the entrants against the survivors so far, which are the elites.

        `lanes` instances are run at a time. `halt` ends the level early and leaves the race to
        the elites, unless they are all out. `probe` gives a limit that, like a ρ-cap, ends the run
        and not the racer.
        """
        elites = self.survivors
        self.racers += entrants
        self.level = max((racer.rank + 1 for racer in self.racers), default=1)
        self.done = 0
        waiting = deque(order)
        begun: list[str] = []
        seen: list[str] = []

        def running() -> list[Racer]:
            return [racer for racer in entrants if not racer.dropped]

        def is_halted() -> bool:
            has_lost_elites = bool(elites) and all(elite.dropped for elite in elites)
            return self.done > 0 and not has_lost_elites and halt()

        async def lane() -> None:
            while waiting and running() and not is_halted():
                instance = waiting.popleft()
                if self.still_open([instance]):
                    begun.append(instance)
                    limits = {r: self._allowance(r, elites, seen, begun) for r in running()}
                    await self._heat(instance, limits, probe(instance))
                    self._judge(running(), elites, seen, instance)
                    seen.append(instance)
                self.done += 1

        async with anyio.create_task_group() as tasks:
            for _ in range(lanes):
                tasks.start_soon(lane)
        if waiting and any(not elite.dropped for elite in elites):
            for racer in running():
                racer.dropped = "out of time"

    async def winner(self, *, lanes: int = 1) -> Racer:
        """The survivor with the best mean, once that mean rests on no unfinished run."""
        while True:
            instances = self.still_open(self.ceilings)
            best = min(self.survivors, key=lambda racer: sum(self._times(racer, instances)))
            unfinished = self.still_open(best.unfinished)
            if not unfinished:
                return best
            async with anyio.create_task_group() as tasks:
                for instance in unfinished[:lanes]:
                    tasks.start_soon(self._run, best, instance, Cap(self.ceilings[instance]))

    def _times(self, racer: Racer, instances: Iterable[str]) -> list[float]:
        # A time is missing only where a false proof of unsatisfiability was retracted.
        return [racer.times.get(instance, self.ceilings[instance]) for instance in instances]

    def _owed(self, racer: Racer, instances: Sequence[str]) -> float:
        """Its total, as the adaptive cap sees it.

        Counted at its ρ-cap, a run that would never have ended shields a poor model. The plain
        models are spared, since their ceiling is the cut-off, and a poor base costs every solve.
        """
        is_strict = self.node and self._settings.departs(self._settings.strict_capping)
        return sum(
            self.ceilings[instance] if is_strict and instance in racer.unfinished else seconds
            for instance, seconds in zip(instances, self._times(racer, instances), strict=True)
        )

    def _allowance(
        self, racer: Racer, elites: Sequence[Racer], seen: Sequence[str], begun: Sequence[str]
    ) -> float:
        """What a racer may spend on the instances that are begun but not seen through."""
        # With every elite gone, the cap could leave the race without a survivor.
        if not self._settings.adaptive_capping or all(elite.dropped for elite in elites):
            return math.inf
        seen, begun = self.still_open(seen), self.still_open(begun)
        elite_times = [self._times(elite, begun) for elite in elites]
        slack = self._settings.slack
        if self._settings.departs(self._settings.patient_capping):
            slack += patience([self._times(elite, self.ceilings) for elite in elites], len(begun))
        return adaptive_cap(elite_times, self._owed(racer, seen), slack)

    def _judge(
        self, entrants: Sequence[Racer], elites: Sequence[Racer], seen: list[str], latest: str
    ) -> None:
        settings = self._settings
        instances = self.still_open([*seen, latest])
        if latest not in instances:
            return
        for racer in entrants:
            if self._owed(racer, [latest]) >= self._allowance(racer, elites, seen, instances):
                racer.dropped = "past the adaptive cap"
        due = is_test_due(len(instances), settings.first_test, settings.next_test)
        if settings.t_tests and due and len(self.survivors) > 1:
            times = {racer: self._times(racer, instances) for racer in self.survivors}
            for racer in significantly_slower(times, settings.alpha):
                racer.dropped = f"slower by the t-test, after {len(instances)} instances"

    async def _heat(self, instance: str, allowances: dict[Racer, float], probe: float) -> None:
        """Run the entrants side by side on one instance."""
        most = min(self.ceilings[instance], probe)
        caps = {racer: Cap(min(most, left)) for racer, left in allowances.items() if left > 0}

        def cap_rivals_of(racer: Racer) -> None:
            if self._settings.rho_capping and instance in racer.solved:
                for cap in caps.values():
                    cap.lower(rho_cap(racer.times[instance], self._settings.rho))

        async def run(racer: Racer) -> None:
            await self._run(racer, instance, caps[racer])
            if instance in self.unsat:
                tasks.cancel_scope.cancel()
            cap_rivals_of(racer)

        for earlier in self.racers:
            cap_rivals_of(earlier)
        async with anyio.create_task_group() as tasks:
            for racer in caps:
                tasks.start_soon(run, racer)

    async def _run(self, racer: Racer, instance: str, cap: Cap) -> None:
        run = await self._arena.runner.run(RunKey(racer.pair, instance, self._arena.seed), cap)
        ceiling = self.ceilings[instance]
        self.cost_s += max(0.0, min(run.cpu_s, ceiling) - run.charged_s)
        if instance in racer.unfinished:
            racer.unfinished.remove(instance)
            self.saved_s -= ceiling
        if run.status is Status.SAT and run.cpu_s <= ceiling:
            racer.times[instance] = max(run.cpu_s, 1e-6)
            racer.solved[instance] = run
        elif run.status in (Status.SAT, Status.CAPPED, Status.TIMEOUT) and cap.seconds < ceiling:
            racer.times[instance] = cap.seconds
            self.saved_s += ceiling - cap.seconds
            racer.unfinished.append(instance)
        else:
            racer.times[instance] = ceiling
            racer.failures[instance] = run
        self._note_verdict(run)

    def _note_verdict(self, run: Run) -> None:
        instance = run.key.instance
        disputed = False
        if run.status is Status.UNSAT:
            disputed = any(instance in racer.solved for racer in self.racers)
            if not disputed and instance not in self.unsat:
                self.unsat.append(instance)
                self._refutations.add(self.node, [instance])
        elif run.status is Status.SAT and self._refutations.retract(self.node, instance):
            disputed = True
            self.unsat = [other for other in self.unsat if other != instance]
        if disputed:
            log.error(
                "two models disagree: one has a checked solution where another proved there is "
                "none. The solution stands; please report this",
                streamliners="+".join(self.node),
                instance=instance,
                model=run.key.pair.model,
                solver=run.key.pair.solver,
                status=run.status.value,
            )
