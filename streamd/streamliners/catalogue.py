"""The candidate streamliners of a specification."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    """The families of the rules that take a number."""

    softness: tuple[int, ...] = (1, 2)
    periods: tuple[int, ...] = (2, 3, 4)
    fractions: tuple[int, ...] = (2, 4)
