"""What a number between 0 and 1 means for a parameter's value, size or entries."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from msgspec.structs import replace

from streamd.essence.values import domains as d

Point: TypeAlias = tuple[float, ...]  # The generator's settings: one such number for each axis.

_OFFSET = (
    3  # Keeps a plain logarithm from giving the least value, often degenerate, so much weight.
)


class Integers:
    """The values of a finite integer domain by position, however many there are."""

    def __init__(self, domain: d.IntDomain) -> None:
        self._spans = [(lo, hi) for lo, hi in domain.ranges if lo is not None and hi is not None]
        self.count = sum(hi - lo + 1 for lo, hi in self._spans)

    def __getitem__(self, position: int) -> int:
        for lo, hi in self._spans:
            if position <= hi - lo:
                return lo + position
            position -= hi - lo + 1
        raise IndexError(position)


def log_position(u: float, count: int) -> int:
    """A position below `count`, on a logarithmic scale: hardness follows ratios."""
    exponent = u * (math.log(count + _OFFSET) - math.log(_OFFSET))
    return min(count - 1, int(_OFFSET * math.expm1(min(exponent, 700))))


def two_sided_position(u: float, count: int) -> int:
    """Logarithmic from both ends: a nearly full relation is as particular as a nearly empty one."""
    half = (count + 1) // 2
    return log_position(2 * u, half) if u < 0.5 else count - 1 - log_position(2 - 2 * u, half)


@dataclass(frozen=True, slots=True)
class Style:
    """How one parameter is drawn: the user's limits, and the steered settings within them."""

    span: int
    range: tuple[int, int] | None = None
    densities: tuple[float, float] | None = None
    density: float = 0.5
    top: float = 1.0  # Of the amounts.
    spread: float = 1.0  # How far below the top they reach.

    def clip(self, domain: d.IntDomain, *, amount: bool) -> d.IntDomain:
        """The finite part of a domain that is drawn from. A bounded index is always whole."""
        if not domain.ranges:
            return domain
        lo, hi = domain.ranges[0][0], domain.ranges[-1][1]
        if self.range and (amount or lo is None or hi is None):
            lo, hi = self.range
        ends = [end for span in domain.ranges for end in span if end is not None] or [0]
        if lo is None:
            lo = ends[0] if domain.ranges == ((None, None),) else ends[0] - self.span + 1
        if hi is None:
            hi = ends[-1] + self.span - 1
        spans = (
            (lo if a is None else max(a, lo), hi if b is None else min(b, hi))
            for a, b in domain.ranges
        )
        return d.IntDomain(tuple((a, b) for a, b in spans if a <= b))

    def bounded(self, domain: d.Domain) -> d.Domain:
        """The domain with the open ends of its integers closed."""
        match domain:
            case d.IntDomain():
                return self.clip(domain, amount=False)
            case d.TupleDomain() | d.VariantDomain():
                return replace(domain, fields=tuple(map(self.bounded, domain.fields)))
            case d.SetDomain():
                return replace(domain, member=self.bounded(domain.member))
        return domain

    def band(self, values: Integers) -> tuple[int, int]:
        """The first and last positions that amounts are drawn between."""
        last = log_position(self.top, values.count)
        return round(0.8 * last * (1 - self.spread) ** 2), last

    def size(self, least: int, most: int, jitter: float = 0.0) -> int:
        u = min(1.0, max(0.0, self.density + jitter))
        if self.densities is None:
            return least + two_sided_position(u, most - least + 1)
        lo, hi = self.densities
        return max(least, round((lo + u * (hi - lo)) * most))

    def chance(self) -> float:
        """Of a Boolean entry being true."""
        return self.size(0, 1000) / 1000
