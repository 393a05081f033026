"""The paper's Table 3, with intervals. These records are the JSON that `evaluate` writes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.portfolio.table import Floats

_RESAMPLES = 2000


@dataclass(frozen=True, slots=True)
class Row:
    policy: str  # base, oracle, selector or planner.
    cores: int
    control: bool = False

    @property
    def key(self) -> str:
        return f"{self.policy}/{self.cores}" + "/control" * self.control


@dataclass(frozen=True, slots=True)
class Timing:
    wall_s: float
    cpu_s: float
    winner: str | None

    @property
    def censored(self) -> bool:
        """With no answer, the times are lower bounds."""
        return self.winner is None


@dataclass(frozen=True, slots=True)
class Trial:
    instance: str
    in_training: bool
    timings: dict[str, Timing]  # By the row's key.


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float  # With `high`, a 95% bootstrap interval over the instances.
    high: float


@dataclass(frozen=True, slots=True)
class Score:
    row: Row
    imp: Estimate
    red: Estimate
    speedup: Estimate
    same_cores_speedup: Estimate  # Over the base on as many cores.
    worst_slowdown: float
    wall_s: float  # Summed over the instances, as is the CPU time.
    cpu_s: float
    censored: int  # Instances.


@dataclass(frozen=True, slots=True)
class Evaluation:
    cores: int
    time_limit_s: float
    seed: int
    scores: tuple[Score, ...]
    trials: tuple[Trial, ...]
    left_out: dict[str, str]  # Instances on which the base failed, with the cause.


def improved(base: Floats, times: Floats) -> Floats:
    """%imp: the share of the instances that take less time. Instances are the last axis."""
    return np.asarray(100 * (times < base).mean(axis=-1))


def reduction(base: Floats, times: Floats) -> Floats:
    """%red: the mean reduction in time on the improved instances, or 0 if there are none."""
    better = times < base
    total = (better * (1 - times / base)).sum(axis=-1)
    return np.asarray(100 * total / np.maximum(better.sum(axis=-1), 1))


def speedup(base: Floats, times: Floats) -> Floats:
    """The base's mean time over the policy's."""
    return np.asarray(base.sum(axis=-1) / times.sum(axis=-1))


def score(row: Row, trials: Sequence[Trial]) -> Score:
    def walls(of: Row) -> Floats:
        return np.maximum([trial.timings[of.key].wall_s for trial in trials], 1e-4)

    own = [trial.timings[row.key] for trial in trials]
    times, base = walls(row), walls(Row("base", 1))
    # Every row is resampled alike, so that rows can be compared.
    resamples = np.random.default_rng(0).integers(len(trials), size=(_RESAMPLES, len(trials)))
    imp, red, gain, same_cores_gain = (
        _estimate(measure(rival, times), measure(rival[resamples], times[resamples]))
        for measure, rival in (
            (improved, base),
            (reduction, base),
            (speedup, base),
            (speedup, walls(Row("base", row.cores))),
        )
    )
    return Score(
        row,
        imp,
        red,
        gain,
        same_cores_gain,
        worst_slowdown=round(float((times / base).max()), 3),
        wall_s=round(sum(timing.wall_s for timing in own), 3),
        cpu_s=round(sum(timing.cpu_s for timing in own), 3),
        censored=sum(timing.censored for timing in own),
    )


def _estimate(value: Floats, resampled: Floats) -> Estimate:
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Estimate(*(round(float(number), 3) for number in (value, low, high)))
