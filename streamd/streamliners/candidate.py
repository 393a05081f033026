"""A candidate streamliner."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, order=True)
class Streamliner:
    id: str  # Stable and readable, such as `curr.range.half.even`; never holds `+` or a space.
    constraint: str  # Essence, over the specification's own names.
    variable: str = ""
    groups: tuple[str, ...] = ()

    def conflicts_with(self, other: "Streamliner") -> bool:
        """Two of one group on one variable, such as odd and even, never combine."""
        return self.variable == other.variable and not set(self.groups).isdisjoint(other.groups)
