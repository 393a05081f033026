"""Imagines hard instances from the easy ones that a portfolio was trained on.

Each is an example whose base search time has been moved to a harder value. A member's search time
moves along its own trend and keeps its residual, so members that fail together still do. Unsat
stays unsat, and translation stays as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamd.portfolio.records import BASE, Trend
from streamd.portfolio.table import Flags, Floats, Table

_DRAWS = 2000
_EASIEST = 0.5  # In horizons.
_CENSORED_TAIL = 2.0  # The mean of the log of the factor by which a lower bound falls short.
_LEAST_NOISE = 0.1
_NOISE = 0.2  # Of a trend's spread. It keeps a limit from being fitted to one lucky run.


@dataclass(frozen=True, slots=True)
class Forecast:
    """A row for each imagined instance, and a column for each candidate."""

    seconds: Floats  # Until the run ends.
    solves: Flags  # Whether it ends with a solution.
    weights: Floats  # They sum to 1.


def forecast(
    table: Table, trends: Sequence[Trend], likeness: Floats, horizon_s: float, hardest_s: float
) -> Forecast:
    """The base's search time is log-uniform, from a little under the horizon to `hardest_s`."""
    random = np.random.default_rng(0)
    count, width = table.solved.shape
    rows = np.tile(np.arange(count), max(1, _DRAWS // count))
    shape = len(rows), width
    hardness = np.linspace(np.log(_EASIEST * horizon_s), np.log(hardest_s), len(rows))
    hardness = random.permutation(hardness)

    known = table.log_search[rows]
    slopes = np.array([trend.slope for trend in trends])
    noise = _LEAST_NOISE + _NOISE * np.array([trend.spread for trend in trends])
    logs = known + slopes * (hardness - known[:, BASE])[:, None]
    logs += table.censored[rows] * random.exponential(_CENSORED_TAIL, shape)
    logs += noise * random.standard_normal(shape)
    logs[:, BASE] = hardness
    seconds = np.where(table.missing[rows], np.inf, table.translate_s[rows] + np.exp(logs))

    # The harder an example was, the less of it is imagined.
    weights = np.exp(known[:, BASE]) * likeness[rows]
    return Forecast(seconds, (table.solved | table.censored)[rows], weights / weights.sum())
