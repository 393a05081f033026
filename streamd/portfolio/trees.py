"""Decision trees as plain data, so that they are saved as JSON and read without scikit-learn."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import msgspec

Features = Mapping[str, float]


class Split(msgspec.Struct, frozen=True, array_like=True):
    feature: str
    threshold: float
    low: "Split | float"
    high: "Split | float"


Tree = Split | float
Forest = Annotated[tuple[Tree, ...], msgspec.Meta(min_length=1)]


def leaf(tree: Tree, features: Features) -> float:
    """A feature that is absent counts as 0, as it did in fitting."""
    while isinstance(tree, Split):
        tree = tree.low if features.get(tree.feature, 0.0) <= tree.threshold else tree.high
    return tree


def mean_leaf(forest: Sequence[Tree], features: Features) -> float:
    return sum(leaf(tree, features) for tree in forest) / len(forest)


def features_used(trees: Iterable[Tree]) -> set[str]:
    used: set[str] = set()
    for tree in trees:
        if isinstance(tree, Split):
            used |= {tree.feature} | features_used((tree.low, tree.high))
    return used


def from_sklearn(fitted: Any, names: Sequence[str], values: Sequence[float]) -> Tree:
    """An estimator's `tree_`, given the names of its columns and a value for each node."""
    lows, highs = fitted.children_left.tolist(), fitted.children_right.tolist()
    columns, thresholds = fitted.feature.tolist(), fitted.threshold.tolist()

    def convert(node: int) -> Tree:
        if lows[node] == highs[node]:
            return round(float(values[node]), 4)
        low, high = convert(lows[node]), convert(highs[node])
        return Split(names[columns[node]], thresholds[node], low, high)

    return convert(0)
