"""The features of a new instance, with no more work than a policy needs."""

from collections.abc import Collection
from math import isfinite

from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from streamd.instances.features import parameter_features
from streamd.portfolio.trees import Features
from streamd.toolchains.protocol import Toolchain


def is_free(feature: str) -> bool:
    """Whether it is read off the parameters, with no translation."""
    return feature.startswith("p_")


def finite(features: Features) -> dict[str, float]:
    return {name: float(value) for name, value in features.items() if isfinite(value)}


def measure_features(
    toolchain: Toolchain, spec: Source, param: Source | None, needed: Collection[str]
) -> dict[str, float]:
    features: dict[str, float] = {}
    if any(map(is_free, needed)):
        checked = load_spec(spec)
        features |= parameter_features(checked, bind(checked, param))
    if not all(map(is_free, needed)):
        features |= toolchain.features(spec, param)
    return finite(features)
