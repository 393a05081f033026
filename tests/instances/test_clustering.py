import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from streamd.instances.clustering import (
    anderson_darling,
    cluster,
    feature_matrix,
    gmeans,
    pick_across,
)


def mixture(seed, clusters, dimensions, each):
    """Stretched and rotated Gaussians, far apart."""
    rng = np.random.default_rng(seed)
    while True:
        centres = rng.uniform(-60, 60, (clusters, dimensions))
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2) + 100 * np.eye(clusters)
        if gaps.min() > 25:
            break
    shapes = rng.normal(size=(clusters, dimensions, dimensions)) / np.sqrt(dimensions)
    points = centres[:, None] + rng.normal(size=(clusters, each, dimensions)) @ shapes
    return points.reshape(-1, dimensions), np.repeat(range(clusters), each)


def test_the_statistic_is_scipys_with_the_small_sample_correction():
    sample = np.random.default_rng(0).exponential(size=20)
    plain = stats.goodness_of_fit(stats.norm, sample, statistic="ad", n_mc_samples=1).statistic
    assert anderson_darling(sample) == pytest.approx(plain * (1 + 4 / 20 - 25 / 400))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("clusters", "dimensions"), [(1, 2), (2, 2), (3, 5), (5, 3), (7, 20)])
def test_the_planted_clusters_are_found(seed, clusters, dimensions):
    points, planted = mixture(seed, clusters, dimensions, each=60)
    labels = gmeans(points)
    assert len(set(labels)) == len(set(zip(labels, planted, strict=True))) == clusters


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("clusters", [1, 2])
def test_fewer_points_than_features_are_not_split_by_chance(seed, clusters):
    points, _ = mixture(seed, clusters, dimensions=95, each=15)
    assert len(set(gmeans(points))) == clusters


def test_constant_columns_and_duplicates_change_nothing():
    points, _ = mixture(0, 3, 4, each=40)
    padded = np.hstack([points, np.full((len(points), 3), 7.0)])
    labels = gmeans(np.vstack([padded, padded[:1].repeat(50, axis=0), padded]))
    assert len(set(labels)) == 3
    assert labels[: len(points)] == labels[-len(points) :]


@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (20, 3), (20, 0)])
def test_identical_points_are_one_cluster(shape):
    assert gmeans(np.ones(shape)) == [0] * shape[0]


def test_only_features_that_all_have_and_that_vary_are_used():
    rows = [
        {"size": 0.0, "same": 5.0, "broken": np.inf, "rare": 1.0},
        {"size": 1e9, "same": 5.0, "broken": 1.0},
    ]
    assert feature_matrix(rows).tolist() == [[-1], [1]]


def test_instances_are_grouped_by_their_features():
    rng = random.Random(0)
    small = {f"s{i}": {"n": rng.gauss(10, 1)} for i in range(30)}
    large = {f"l{i}": {"n": rng.gauss(1000, 100)} for i in range(20)}
    assert cluster(large | small) == [sorted(small), sorted(large)]


def test_a_rare_kind_is_picked_as_often_as_a_common_one_while_it_lasts():
    clusters = [[f"a{i}" for i in range(50)], [f"b{i}" for i in range(10)], ["c0"]]
    picked = pick_across(clusters, 9, random.Random(0))
    assert len(set(picked)) == 9
    assert Counter(name[0] for name in picked) == {"a": 4, "b": 4, "c": 1}
