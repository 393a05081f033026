"""Draws and grades instances until enough lie in a window.

Three independent lanes share the CPU evenly. Each is steered by its own results alone, so they
settle on different kinds of instance. Given examples, a fourth varies those, and takes CPU from the
others in proportion to what it finds.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from random import Random

import anyio
import anyio.to_thread
import numpy as np

from streamd.errors import ToolError
from streamd.essence.source import Source
from streamd.instances import draws
from streamd.instances.bench import Bench
from streamd.instances.countdown import Countdown
from streamd.instances.grading import Grade, Panel
from streamd.instances.kin import Kin
from streamd.instances.progress import InstanceProgress, Outcome, explain
from streamd.instances.scales import Point
from streamd.instances.settings import Window
from streamd.instances.space import Space
from streamd.instances.steering import (
    Observation,
    is_stuck,
    steered_points,
    time_limit,
    uniform_points,
)
from streamd.journal.records import Origin, Split, StoredInstance, Topic
from streamd.runs.cap import Cap
from streamd.runs.outcome import Ending
from streamd.runs.pool import Share, Task, unmetered

LANES = 3
VARYING = LANES  # The number of the fourth.
POINTS_PER_DRAW = 12  # The later ones stand in for any that give nothing new and valid.
PATIENCE = 40  # Draws in a row with nothing new, after which there is taken to be nothing left.
LONGEST_DROUGHT = 10_000  # Trials with none that counts; a budget of days would allow millions.
MOST_FAILURES = 12  # Of the solver, before its first verdict.
LEAST_DRAW_CAP = 3.0


@dataclass(frozen=True, slots=True)
class Aim:
    space: Space
    window: Window


@dataclass(frozen=True, slots=True)
class Trial:
    lane: int
    point: Point
    instance: str  # Empty if none was drawn.
    grade: Grade
    draw_s: float = 0.0
    parent: str = ""  # What it is a variation of; it then has no point.


@dataclass(slots=True)
class _Lane:
    history: list[Observation] = field(default_factory=list)
    cpu_s: float = 0.0
    accepted: int = 0
    in_flight: int = 0


class Hunt:
    """Carries on from the journal, where `purpose` tells the hunts of one search apart.

    Without `hollow_counts`, it goes on until `wanted` instances keep the solver itself busy.
    """

    def __init__(
        self,
        bench: Bench,
        aim: Aim,
        wanted: int,
        *,
        examples: Mapping[str, Source] | None = None,
        purpose: str = "train",
        steered: bool = True,
        hollow_counts: bool = True,
    ) -> None:
        self.aim = aim
        self.wanted = wanted
        self.trials: list[Trial] = []
        self.accepted: list[Trial] = []
        self._bench = bench
        self._panel = Panel(bench.runner, bench.graders, bench.seed)
        self._steered = steered
        self._hollow_counts = hollow_counts
        self._counted = 0
        self._aims = Topic(f"instances.{purpose}.aim", Aim)
        self._log = Topic(f"instances.{purpose}.trial", Trial)
        self._lanes = [_Lane() for _ in range(LANES + 1)]
        self._examples = dict(examples or {})
        self._kin = Kin(max(aim.window.lo / 2, aim.window.hi / 100))
        for name in self._examples:
            self._kin.adopt(name)
        self._outcomes: Counter[str] = Counter()
        self._seen = set(self._examples)
        self._misses = 0
        self._drought = 0
        self._draws = 0

    @property
    def exhausted(self) -> bool:
        spares = self._bench.share.pool.cores  # Draws made at one time may all be alike.
        return self._misses >= PATIENCE + spares or self._drought >= LONGEST_DROUGHT

    def progress(self) -> InstanceProgress:
        window, cpu_s = self.aim.window, sum(lane.cpu_s for lane in self._lanes)
        return InstanceProgress(self.wanted, window.lo, window.hi, dict(self._outcomes), cpu_s)

    def shortfall(self, earlier: int = 0) -> str:
        """Why there are too few, and what to change. `earlier` ones came from elsewhere."""
        return explain(self.progress(), earlier, exhausted=self.exhausted, failure=self._failure)

    @property
    def _failure(self) -> str:
        return next((t.grade.detail for t in self.trials if t.grade.outcome is Outcome.FAILED), "")

    async def run(
        self,
        countdown: Countdown,
        on_change: Callable[["Hunt"], object] = lambda hunt: None,
        avoiding: Iterable[str] = (),
        part: float = 1.0,
    ) -> None:
        """Until there are enough, there is nothing new to draw, or `part` of the time is up."""
        await self._recall()
        self._seen.update(avoiding)
        on_change(self)
        if self._counted >= self.wanted:
            return
        pool = self._bench.share.pool
        # Drawing has a fork server of its own, since it needs other modules warm than a run does.
        async with (
            pool.share(self._bench.share.name, partial(draws.preload, self._bench.spec)) as drawing,
            countdown.tasks(part) as tasks,
        ):

            async def work() -> None:
                while self._counted < self.wanted and not self.exhausted:
                    await self._try_one(drawing)
                    on_change(self)
                if not self.exhausted:
                    tasks.cancel_scope.cancel()

            # The spare task keeps the cores busy while another is being steered.
            for _ in range(pool.cores + 1):
                tasks.start_soon(work)

    async def _recall(self) -> None:
        journal = self._bench.journal
        if journal.latest(self._aims) != self.aim:
            await journal.append(self._aims, self.aim)
        *_, current = journal.entries(self._aims)
        for entry in journal.entries(self._log):
            trial = entry.value
            self._draws += 1
            if entry.number > current.number:
                self._note(trial)
            elif trial.grade.outcome is Outcome.ACCEPTED and trial.grade.cpu_s in self.aim.window:
                # Its point means nothing under other ranges, but the instance still serves.
                self._note(trial, learn=False)

    def _note(self, trial: Trial, *, learn: bool = True) -> None:
        result = trial.grade
        self.trials.append(trial)
        self._panel.note(result)
        self._outcomes[result.outcome.value] += 1
        self._seen.add(trial.instance)
        self._drought += 1
        is_good = result.outcome is Outcome.ACCEPTED and not result.is_hollow
        if result.outcome is Outcome.ACCEPTED:
            self.accepted.append(trial)
            if self._hollow_counts or is_good:
                self._counted += 1
                self._drought = 0
        if is_good and self._kin:
            self._kin.adopt(trial.instance, trial.parent)
        if learn:
            cost_s = result.cpu_s + trial.draw_s
            if trial.parent:
                self._kin.charge(trial.parent, cost_s)
            lane = self._lanes[trial.lane]
            lane.accepted += is_good
            lane.cpu_s += cost_s
            lane.history.append(Observation(trial.point, result))
            if is_stuck(lane.history):
                lane.history.clear()

    def _next_lane(self) -> int:
        expected_s = math.sqrt(self.aim.window.lo * self.aim.window.hi)
        *loads, varying = [lane.cpu_s + lane.in_flight * expected_s for lane in self._lanes]
        *found, varied = [lane.accepted for lane in self._lanes]
        # Variations that give nothing new cost next to no CPU, but must not hold up the others.
        varying = max(varying, self._kin.cost_s)
        if self._kin and varying / (1 + varied) <= sum(loads) / (1 + sum(found)):
            return VARYING
        return loads.index(min(loads))

    async def _try_one(self, drawing: Share) -> None:
        number = self._next_lane()
        self._lanes[number].in_flight += 1
        try:
            trials = await self._draw_and_grade(drawing, number)
        finally:
            self._lanes[number].in_flight -= 1
        await self._bench.journal.append(self._log, *trials)
        for trial in trials:
            self._note(trial)
        if trials and trials[-1].grade.outcome is Outcome.FAILED:
            self._require_hope()

    def _require_hope(self) -> None:
        verdicts = (Outcome.ACCEPTED, Outcome.TOO_EASY, Outcome.UNSAT)
        hopeless = self._outcomes[Outcome.FAILED] >= MOST_FAILURES
        if hopeless and self._outcomes.keys().isdisjoint(verdicts):
            raise ToolError(f"no instance could be graded: {self._failure}")

    async def _draw_and_grade(self, drawing: Share, lane: int) -> list[Trial]:
        bench, window = self._bench, self.aim.window
        task, first, parent = await self._next_draw(lane)
        trial = partial(Trial, lane, parent=parent)
        ended = await drawing.run(task, Cap(max(window.hi, LEAST_DRAW_CAP)), label="drawing")
        if ended.ending in (Ending.CAPPED, Ending.MEMOUT):
            return [trial(first, "", Grade(Outcome.TOO_LARGE), ended.cpu_s)]
        if (draw := ended.value) is None:
            failure = Grade(Outcome.FAILED, detail=f"drawing failed: {ended.detail}")
            return [trial(first, "", failure, ended.cpu_s)]
        trials = [trial(point, "", Grade(outcome)) for point, outcome in draw.failures]
        if draw.param is None or draw.name in self._seen:
            self._misses += not parent
            return trials
        self._misses = 0
        self._seen.add(draw.name)
        stored = StoredInstance(draw.name, draw.param, Split.SPARE, Origin.GENERATED)
        await bench.journal.add_instances([stored])
        limit_s = time_limit(self._lanes[lane].history, window) if self._steered else window.hi
        result = await self._panel.grade(draw.name, window, limit_s)
        return [*trials, trial(draw.point, draw.name, result, ended.cpu_s)]

    async def _next_draw(self, lane: int) -> tuple[Task[draws.Draw], Point, str]:
        """The task, and what a failure of it is put down to: its first point, or its parent."""
        bench, space = self._bench, self.aim.space
        self._draws += 1
        rng = np.random.default_rng([bench.seed % 2**64, self._draws, *self._log.name.encode()])
        if lane == VARYING:
            seed = int(rng.integers(2**31))
            parent = self._kin.pick(Random(seed))
            stored = bench.journal.instance(parent)
            param = stored.param if stored else self._examples[parent]
            seen = frozenset(self._seen)
            return unmetered(draws.variation, bench.spec, space, param, seen, seed), (), parent
        points = await anyio.to_thread.run_sync(self._points, list(self._lanes[lane].history), rng)
        seen, seed = frozenset(self._seen), int(rng.integers(2**31))
        return unmetered(draws.first_new, bench.spec, space, points, seen, seed), points[0], ""

    def _points(self, history: list[Observation], rng: np.random.Generator) -> list[Point]:
        space = self.aim.space
        # After misses, the model's favourite region has run dry.
        if not self._steered or self._misses >= LANES:
            return uniform_points(len(space.axes), POINTS_PER_DRAW, rng)
        return steered_points(history, self.aim.window, space.sizes, POINTS_PER_DRAW, rng)
