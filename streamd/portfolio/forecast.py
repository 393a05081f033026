"""Imagines hard instances from the easy ones that a portfolio was trained on.

Each is an example whose base search time has been moved to a harder value. A member's search time
moves with it, along the member's own slope on log scales. Unsat stays unsat, and translation stays
as it was.
"""

from dataclasses import dataclass

import numpy as np

from streamd.portfolio.records import BASE
from streamd.portfolio.table import Flags, Floats, Table

_MOST_DRAWS = 2500
_MOST_CELLS = 64_000  # It bounds the time that a plan takes.
_EASIEST = 0.5  # In horizons.
_TICK_S = 0.01  # Shorter searches cannot be told apart.
_CENSORED_TAIL = 2.0  # The mean of the log of the factor by which a lower bound falls short.
_SLOPE_DOUBT = 0.2
_NOISE = 0.1
# Taken whole, the examples would show a few members covering everything, and the rest as useless.
# So this share of the outcomes is borrowed from other examples, as if members were independent.
_BORROWED = 0.5


@dataclass(frozen=True, slots=True)
class Forecast:
    """A row for each imagined instance, and a column for each candidate."""

    seconds: Floats  # Until the run ends.
    solves: Flags  # Whether it ends with a solution.


def forecast(
    table: Table, slopes: Floats, likeness: Floats, horizon_s: float, hardest_s: float
) -> Forecast:
    """The base's search time is log-uniform, from a little under the horizon to `hardest_s`."""
    random = np.random.default_rng(0)
    draws = min(_MOST_DRAWS, 1 + _MOST_CELLS // len(slopes))
    shape = draws, len(slopes)
    known = np.log(table.search_s + _TICK_S)
    # The harder an example was, the less of it has to be imagined, and the more it is drawn.
    weights = likeness * np.sqrt(table.search_s[:, BASE] + _TICK_S)
    own = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(draws) + 0.5) / draws)
    own = np.broadcast_to(own[:, None], shape)
    rows = np.where(random.random(shape) < _BORROWED, random.permuted(own, axis=0), own)
    cells = rows, np.arange(len(slopes))

    hardness = np.linspace(np.log(_EASIEST * horizon_s), np.log(hardest_s), draws)
    hardness = random.permutation(hardness)[:, None]
    logs = known[cells] + random.normal(slopes, _SLOPE_DOUBT, shape) * (
        hardness - known[rows, BASE]
    )
    logs += table.censored[cells] * random.exponential(_CENSORED_TAIL, shape)
    logs += random.normal(0, _NOISE, shape)
    logs[:, [BASE]] = hardness

    # A borrowed run translates this instance, at its own usual share of the base's cost.
    base_translate = table.translate_s[:, BASE] + _TICK_S
    translate = table.translate_s[cells] * base_translate[own] / base_translate[rows]
    seconds = np.where(table.missing[cells], np.inf, translate + np.exp(logs))
    return Forecast(seconds, (table.solved | table.censored)[cells])
