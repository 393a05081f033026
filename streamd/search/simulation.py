"""The evaluation of one lattice node: a race, level by level, that may be given up early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from streamd.runs.record import Pair
from streamd.search.capping import level_sizes
from streamd.search.events import NodeRaced
from streamd.search.hydra import bar, beats, gains, has_room
from streamd.search.lattice import ROOT, Node
from streamd.search.pareto import Archive, Times, best_case, reward
from streamd.search.race import Arena, Race, Racer
from streamd.search.state import SearchState

# Screening allows this many misses before the first gain, and after each gain.
FIRST_MISSES = 3.0
MISSES_PER_GAIN = 2.0
UNSAT_MISS = 0.5  # A proof is usually cheap, and spares every superset the same run.

_NO_GAIN = "too few gains"
_OFF_FRONT = "cannot reach the front"


@dataclass(frozen=True, slots=True)
class Target:
    """What a node is measured against. A race keeps its target if the round changes under it."""

    to_beat: Times
    floors: Times
    archive: Archive

    def has_room(self, instance: str) -> bool:
        return has_room(self.to_beat[instance], self.floors[instance])


async def simulate(
    arena: Arena, state: SearchState, node: Node, deepening_s: float = math.inf
) -> NodeRaced:
    """Find the node's best model, and measure it on the whole training set.

    Under `deepen_front_only`, no further level starts once `deepening_s` has gone on other models.
    """
    settings = arena.settings
    target = Target(state.to_beat, state.base.translation, state.archive)
    random = arena.random("race", state.round, node)
    with arena.race(node, state.ceilings, state.refutations) as race:
        dropped = ""
        if settings.departs(settings.screening):
            dropped = await _screen(race, await _lead(arena, state, race), target, random)
        first_model_s = race.cost_s
        for models in level_sizes(settings.models):
            if (
                dropped
                or not race.still_open(race.ceilings)
                or (race.racers and arena.is_closing())
            ):
                break
            is_choosy = race.racers and settings.departs(settings.deepen_front_only)
            can_afford = race.cost_s - first_model_s < deepening_s
            if is_choosy and not (can_afford and await _is_on_front(race, target)):
                break
            entrants = [r for r in await race.entrants(models) if _may_race(r.pair, state)]
            order = random.sample(list(race.ceilings), len(race.ceilings))
            if race.racers:
                await race.run_level(entrants, order, halt=arena.is_closing)
            else:
                await race.run_level(entrants, order)
                first_model_s = race.cost_s
        winner = None if dropped or not race.racers else await race.winner()
        solved = winner.solved_times if winner else {}
        gained = sum(gains(racer.solved_times, target.to_beat) for racer in race.racers) > 0
        has_rivals = len(race.racers) > 1
        return NodeRaced(
            node=node,
            work_s=race.cost_s / arena.cores(),
            winner=winner.pair if winner and solved else None,
            rank=winner.rank if winner else 0,
            solved={instance: round(seconds, 6) for instance, seconds in solved.items()},
            unsat=tuple(race.unsat),
            promising=gained and dropped != _NO_GAIN,
            dropped=dropped,
            saved_s=max(0.0, race.saved_s),
            deepened_s=(race.cost_s - first_model_s) / arena.cores() if has_rivals else 0.0,
        )


def quick_first(target: Target, random: Random) -> list[str]:
    """A random order that favours cheap instances, with those that can show no gain last."""
    keys = {
        i: (not target.has_room(i), t * random.expovariate(1)) for i, t in target.to_beat.items()
    }
    return sorted(keys, key=keys.__getitem__)


async def _screen(race: Race, lead: Racer | None, target: Target, random: Random) -> str:
    """Run one model alone, and say why the node is not worth more, if it is not."""
    if lead is None:
        return _NO_GAIN
    order = quick_first(target, random)

    def probe(instance: str) -> float:
        """Until its first gain, all that matters is whether a run is one."""
        is_open = target.has_room(instance) and not gains(lead.solved_times, target.to_beat)
        return bar(target.to_beat[instance]) if is_open else math.inf

    def doubt() -> str:
        return _doubt(race, lead, order, target)

    await race.run_level([lead], order, halt=lambda: bool(doubt()), probe=probe)
    is_complete = race.done == len(order) and gains(lead.solved_times, target.to_beat)
    return "" if is_complete else doubt()


def _doubt(race: Race, lead: Racer, order: Sequence[str], target: Target) -> str:
    tried, untried = order[: race.done], race.still_open(order[race.done :])
    solved = lead.solved_times
    gained = gains(solved, target.to_beat)
    if gained and target.archive.admits(reward(solved, target.to_beat)):
        return ""
    telling = [instance for instance in tried if target.has_room(instance)]
    unsat = len(telling) - len(race.still_open(telling))
    misses = len(telling) - gained - (1 - UNSAT_MISS) * unsat
    can_gain = gained or any(beats(target.floors[i], target.to_beat[i]) for i in untried)
    if not can_gain or misses >= FIRST_MISSES + MISSES_PER_GAIN * gained:
        return _NO_GAIN
    floors = {i: target.floors[i] for i in untried} | {i: lead.times[i] for i in lead.unfinished}
    bounds = best_case(solved, floors, target.to_beat)
    return "" if any(map(target.archive.admits, reversed(bounds))) else _OFF_FRONT


async def _lead(arena: Arena, state: SearchState, race: Race) -> Racer | None:
    """The model that did best just above the node. A node that comes up again gets the next."""
    rank, solver = state.favourite(race.node)
    attempt = state.attempts[race.node] + (race.node == ROOT)
    sizes = level_sizes(arena.settings.models)
    count = next((size for size in sizes if size > max(rank, attempt)), sizes[-1])
    racers = await race.entrants(count)
    racers.sort(key=lambda racer: (racer.rank != rank, racer.pair.solver != solver))
    if not racers:
        return None
    lead = racers[attempt % len(racers)]
    return lead if _may_race(lead.pair, state) else None


def _may_race(pair: Pair, state: SearchState) -> bool:
    """The root comes up in every round, for models that have not had their turn."""
    return pair != state.base.pair and pair not in state.measured


async def _is_on_front(race: Race, target: Target) -> bool:
    solved = (await race.winner()).solved_times
    return bool(gains(solved, target.to_beat)) and target.archive.admits(
        reward(solved, target.to_beat)
    )
