"""How each member's search time grows with the base's: a regression that allows for censoring."""

import numpy as np
from scipy.special import log_ndtr

from streamd.portfolio.records import BASE
from streamd.portfolio.table import Floats, Table

_ROUNDS = 15
_PRIOR_EXAMPLES = 50  # The weight of the members' common slope in each member's own.
# The base's time is a noisy measure of hardness, and noise flattens a fitted slope. So each goes
# part of the way to 1, the slope of a member that keeps its speed-up: further, if the examples
# differ so little in hardness that noise is most of it.
_PULL = 0.3
_MOST_PULL = 0.9
_NOISE_VARIANCE = 0.2  # Of the log of the base's time.
_STEEPEST = 1.2


def fit_slopes(table: Table) -> list[float]:
    """By expectation-maximisation: a censored time counts as its mean, given that it was longer."""
    # A search that is over at once says little about growth, and must not dominate the fit.
    bounds = np.log(table.search_s + max(1e-3, 0.02 * np.median(table.search_s[:, BASE])))
    hardness = bounds[:, [BASE]]
    counted = table.solved | table.censored
    counts = np.maximum(counted.sum(axis=0), 1)
    x = counted * (hardness - (counted * hardness).sum(axis=0) / counts)
    sxx = (x * x).sum(axis=0)
    prior = _PRIOR_EXAMPLES * hardness.var() + 1e-9

    logs, doubt = bounds, np.zeros_like(bounds)
    for _ in range(_ROUNDS):
        sxy = (x * logs).sum(axis=0)
        pooled_xx = sxx[BASE + 1 :].sum()
        common = sxy[BASE + 1 :].sum() / pooled_xx if pooled_xx > 1e-6 else 1.0
        slopes = (sxy + prior * common) / (sxx + prior)
        fitted = (counted * logs).sum(axis=0) / counts + slopes * x
        squares = counted * ((logs - fitted) ** 2 + doubt)
        spreads = np.sqrt((squares.sum(axis=0) + 0.1) / (counts + 1))
        means, variances = beyond(bounds, fitted, spreads)
        logs = np.where(table.censored, means, bounds)
        doubt = np.where(table.censored, variances, 0.0)

    # From the quartiles, so that an example or two with no search at all do not pass for variety.
    variance = (np.ptp(np.quantile(hardness, [0.25, 0.75])) / 1.35) ** 2
    pull = np.clip(_NOISE_VARIANCE / (variance + 1e-9), _PULL, _MOST_PULL)
    slopes = pull + (1 - pull) * np.clip(slopes, 0, _STEEPEST)
    slopes[BASE] = 1
    return [round(float(slope), 3) for slope in slopes]


def beyond(bound: Floats, mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a normal variable, given that it is above `bound`."""
    z = (bound - mean) / spread
    hazard = np.exp(-z * z / 2 - log_ndtr(-z)) / np.sqrt(2 * np.pi)
    return mean + spread * hazard, np.maximum(spread**2 * (1 + z * hazard - hazard**2), 0.0)
