"""The settings of the rules that derive streamliners."""

from dataclasses import dataclass

_LARGEST = 10**6


@dataclass(frozen=True, slots=True)
class Rules:
    """The families of the rules that take a number. An empty one turns its rules off."""

    softness: tuple[int, ...] = (1, 2)  # most, approxHalf, allBut, nearlyRegular
    periods: tuple[int, ...] = (2, 3, 4)  # periodic
    fractions: tuple[int, ...] = (2, 4)  # prefix, postfix, sparse, dense: one part in so many
    symmetry: bool = True  # Whether the symmetry family is among the candidates.

    def __post_init__(self) -> None:
        for name, least in (("softness", 1), ("periods", 1), ("fractions", 2)):
            family = getattr(self, name)
            if len(set(family)) < len(family) or not all(least <= k <= _LARGEST for k in family):
                # msgspec gives a ValueError the place of the config table that caused it.
                raise ValueError(f"{name} takes different numbers from {least} to {_LARGEST:,}")
