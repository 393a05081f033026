"""G-means (Hamerly and Elkan, 2003), and the pick of a training set across its clusters."""

import itertools
import math
import random
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Points: TypeAlias = NDArray[np.float64]

CRITICAL_VALUE = 1.8692  # Of the corrected statistic, at their significance level of 0.0001.
SMALLEST_SPLIT = 8  # The correction is not meant for fewer points.
POINTS_PER_AXIS = 10


def anderson_darling(sample: Points) -> float:
    """A²* against a normal distribution whose mean and variance come from the sample."""
    from scipy.special import log_ndtr

    n = len(sample)
    z = np.sort((sample - sample.mean()) / sample.std(ddof=1))
    weights = 2 * np.arange(1, n + 1) - 1
    a2 = -n - np.mean(weights * (log_ndtr(z) + log_ndtr(-z[::-1])))
    return float(a2 * (1 + 4 / n - 25 / n**2))


def gmeans(points: Points) -> list[int]:
    """The cluster of each row. Clusters are split in two until each looks Gaussian."""
    if not points.size:
        return [0] * len(points)
    # Copies of one point would fail any test of normality, and say nothing about the shape.
    distinct, originals = np.unique(points, axis=0, return_inverse=True)
    labels = np.zeros(len(distinct), dtype=np.intp)
    while True:
        clusters = [distinct[labels == label] for label in np.unique(labels)]
        centres = [centre for cluster in clusters for centre in _centres(cluster)]
        if len(centres) == len(clusters):
            return [int(label) for label in labels[originals.ravel()]]
        labels = _kmeans(distinct, np.array(centres))


def _centres(cluster: Points) -> list[Points]:
    """Two centres if the cluster is not Gaussian along the line between them, or else its own."""
    mean = cluster.mean(axis=0)
    if len(cluster) < SMALLEST_SPLIT:
        return [mean]
    # With few points in many dimensions, some line always parts them, so only the leading
    # principal components are searched.
    left, singular, _ = np.linalg.svd(cluster - mean, full_matrices=False)
    scores = (left * singular)[:, : max(1, len(cluster) // POINTS_PER_AXIS)]
    offset = np.zeros(scores.shape[1])
    offset[0] = scores[:, 0].std() * math.sqrt(2 / math.pi)
    side = _kmeans(scores, np.array([offset, -offset])) == 0
    line = scores[side].mean(axis=0) - scores[~side].mean(axis=0)
    if anderson_darling(scores @ line) <= CRITICAL_VALUE:
        return [mean]
    return [cluster[side].mean(axis=0), cluster[~side].mean(axis=0)]


def _kmeans(points: Points, centres: Points) -> NDArray[np.intp]:
    from sklearn.cluster import KMeans

    return np.asarray(KMeans(len(centres), init=centres, n_init=1).fit(points).labels_, np.intp)


def feature_matrix(features: Sequence[Mapping[str, float]]) -> Points:
    """The features that every instance has and that vary, on a log scale, standardised."""
    names = sorted(set.intersection(*map(set, features)))
    raw = np.array([[row[name] for name in names] for row in features], dtype=np.float64)
    raw = raw[:, np.isfinite(raw).all(axis=0)]
    logs = np.sign(raw) * np.log1p(np.abs(raw))
    logs = logs[:, np.ptp(logs, axis=0) > 1e-9]
    scaled: Points = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    return scaled


def cluster(features: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    """The instances of each cluster, the largest cluster first."""
    names = sorted(features)
    clusters: dict[int, list[str]] = {}
    labels = gmeans(feature_matrix([features[name] for name in names]))
    for name, label in zip(names, labels, strict=True):
        clusters.setdefault(label, []).append(name)
    return sorted(clusters.values(), key=len, reverse=True)


def pick_across(clusters: Sequence[Sequence[str]], count: int, rng: random.Random) -> list[str]:
    """One instance from each cluster in turn, so that a rare kind is never crowded out."""
    shuffled = [rng.sample(members, len(members)) for members in clusters]
    turns = itertools.chain.from_iterable(itertools.zip_longest(*shuffled))
    return [name for name in turns if name is not None][:count]
