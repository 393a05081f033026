"""The race of the unstreamlined models, which gives the base and the times to beat."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from streamd.errors import InputError, ToolError
from streamd.runs.record import Run, Status
from streamd.runs.runner import FAULTS, LOWER_BOUNDS
from streamd.search.capping import level_sizes
from streamd.search.events import BaseChosen
from streamd.search.hydra import has_room
from streamd.search.lattice import ROOT
from streamd.search.pareto import Times
from streamd.search.pruning import Refutations
from streamd.search.race import Arena, Race

PILOT_INSTANCES = 3
FIRST_LEVEL_SHARE = 0.45  # Of the allowance; the rest is for the other models.
FEWEST_TRAINING = 10  # The t-test's first look.
NOT_REACHED = "not reached in the base's share of the budget"


@dataclass(frozen=True, slots=True)
class Allowance:
    """What the base's race may use: CPU time, and wall time in case its cores are shared."""

    cpu_s: float = math.inf
    wall_used: Callable[[], float] = lambda: 0.0  # From 0 to 1.

    def used(self, race: Race) -> float:
        return max(race.cost_s / self.cpu_s, self.wall_used())


async def pilot_cutoff(arena: Arena, instances: Sequence[str], cutoff: float, most: float) -> float:
    """Raise a cut-off that a few instances show to be too short to learn anything under."""
    order = _order(arena, instances)[:PILOT_INSTANCES]
    with arena.race(ROOT, dict.fromkeys(order, cutoff), Refutations()) as race:
        await race.run_level(await race.entrants(1), order, lanes=len(order))
    runs = [run for r in race.racers for run in (*r.solved.values(), *r.failures.values())]
    wanted = 4 * max((run.translate_s for run in runs), default=0.0)
    if all(run.status in LOWER_BOUNDS for run in runs):
        wanted = max(wanted, min(4 * cutoff, most / 3))
    return max(cutoff, min(wanted, most))


async def race_base(
    arena: Arena,
    instances: Sequence[str],
    cutoff: float,
    allowance: Allowance,
    *,
    pass_s: float = math.inf,
    fewest: int = FEWEST_TRAINING,
) -> BaseChosen:
    """No other node is in flight, so this race takes an instance for each core at a time.

    `pass_s` is about what one pass of the base over the training set should cost.
    """
    order = _order(arena, instances)
    with arena.race(ROOT, dict.fromkeys(order, cutoff), Refutations()) as race:
        first, *later = _levels(arena, len(order))
        await _first_level(arena, race, first, order, allowance)
        reached = order[: race.done]
        race.ceilings = dict.fromkeys(reached, cutoff)
        for models in later:
            if allowance.used(race) < 1 and race.still_open(reached):
                await _later_level(arena, race, models, allowance)
        base = await race.winner(lanes=arena.cores())

    unusable = dict.fromkeys(race.unsat, "no solution")
    for instance, run in base.failures.items():
        if run.status not in LOWER_BOUNDS | {Status.UNSAT}:
            unusable.setdefault(instance, run.status.value)
    times = {i: round(base.times.get(i, cutoff), 6) for i in reached if i not in unusable}
    if not times:
        raise _nothing_usable(unusable, list(base.failures.values()))
    runs = base.failures | base.solved
    translation = {i: round(runs[i].translate_s, 6) if i in runs else 0.0 for i in times}
    timeouts = tuple(instance for instance in times if instance not in base.solved)
    training = pick_training(times, translation, timeouts, arena.random("training"), pass_s, fewest)
    unusable |= dict.fromkeys(order[len(reached) :], NOT_REACHED)
    return BaseChosen(
        base.pair, cutoff, times, translation, training, timeouts, unusable, base.rank
    )


def pick_training(
    times: Times,
    translation: Times,
    timeouts: Sequence[str],
    random: Random,
    pass_s: float,
    fewest: int,
) -> tuple[str, ...]:
    """As many instances as a pass can afford, from those on which there is search to save.

    Solved ones and timeouts take turns: a timeout has most to gain, but may have no solution.
    """
    if pass_s == math.inf:
        return tuple(sorted(times))
    shuffled = random.sample(sorted(times), len(times))
    roomy = [i for i in shuffled if has_room(times[i], translation[i])]
    kinds = [i for i in roomy if i not in timeouts], [i for i in roomy if i in timeouts]
    turns = {instance: turn for kind in kinds for turn, instance in enumerate(kind)}
    picked: list[str] = []
    total = 0.0
    for instance in sorted(turns, key=turns.__getitem__):
        total += times[instance]
        if len(picked) < fewest or total <= pass_s:
            picked.append(instance)
    rest = sorted(set(times) - set(roomy), key=lambda i: (translation[i] - times[i], i))
    return tuple(sorted(picked + rest[: max(0, fewest - len(picked))]))


def _order(arena: Arena, instances: Sequence[str]) -> list[str]:
    return arena.random("base").sample(sorted(instances), len(instances))


def _levels(arena: Arena, instances: int) -> list[int]:
    """Levels too small to fill the cores twice are raced as one, as each ends in idle cores."""
    *sizes, last = level_sizes(arena.settings.models)
    runs = len(arena.solvers) * instances
    return [*(models for models in sizes if models * runs >= 2 * arena.cores()), last]


async def _first_level(
    arena: Arena, race: Race, models: int, order: list[str], allowance: Allowance
) -> None:
    def halt() -> bool:
        enough = len(race.still_open(order[: race.done])) >= PILOT_INSTANCES
        return enough and allowance.used(race) >= FIRST_LEVEL_SHARE

    entrants = await race.entrants(models)
    await race.run_level(entrants, order, lanes=arena.cores(), halt=halt)


async def _later_level(arena: Arena, race: Race, models: int, allowance: Allowance) -> None:
    entrants = await race.entrants(models)
    order = arena.random("base", models).sample(list(race.ceilings), len(race.ceilings))
    await race.run_level(
        entrants, order, lanes=arena.cores(), halt=lambda: allowance.used(race) >= 1
    )


def _nothing_usable(unusable: dict[str, str], failures: Sequence[Run]) -> InputError | ToolError:
    counts = ", ".join(f"{count} with {why}" for why, count in Counter(unusable.values()).items())
    message = f"no instance is usable for training: the unstreamlined model ends {counts}"
    for run in failures:
        if run.status in FAULTS:
            return ToolError(f"{message}. On {run.key.instance}: {run.detail or run.status}")
    if Status.MEMOUT in unusable.values():
        return InputError(f"{message}. Give smaller instances, or raise `memory` in the config")
    return InputError(f"{message}. Streamliners only help to find a solution; give some with one")
