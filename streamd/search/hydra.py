"""Rounds that complement each other: section 5.3 of the paper."""

from collections import Counter
from collections.abc import Iterable, Mapping

from streamd.runs.record import Pair
from streamd.search.pareto import Times

# Two timings of one run can differ by this much.
NOISE_SHARE = 0.2
NOISE_S = 0.02


def bar(to_beat: float) -> float:
    """Times below this are shorter by more than noise."""
    return (1 - NOISE_SHARE) * to_beat - NOISE_S


def beats(seconds: float, to_beat: float) -> bool:
    return seconds < bar(to_beat)


def gains(solved: Times, to_beat: Times) -> int:
    return sum(beats(seconds, to_beat[instance]) for instance, seconds in solved.items())


def has_room(to_beat: float, translation: float) -> bool:
    """Whether there is search to save: a streamlined model must be translated too."""
    return beats(1.5 * translation, to_beat)


def best_times(base: Times, members: Iterable[Times]) -> dict[str, float]:
    """The best time so far on each instance: what the next round has to beat."""
    best = dict(base)
    for solved in members:
        for instance, seconds in solved.items():
            best[instance] = min(best[instance], seconds)
    return best


def wins(base: Times, members: Mapping[Pair, Times]) -> Counter[Pair]:
    """On how many instances each member beats the base and is best; a tie goes to the earlier."""
    counts = Counter[Pair]()
    for instance, to_beat in base.items():
        times = {pair: solved[instance] for pair, solved in members.items() if instance in solved}
        if times and beats(min(times.values()), to_beat):
            counts[min(times, key=times.__getitem__)] += 1
    return counts
