"""Which instance to vary next.

Hard satisfiable instances can lie in slivers of the parameter space that steering does not find in
minutes, such as where a count is just above a bound. An example is often in one already.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random


@dataclass(slots=True)
class _Parent:
    cost_s: float = 0.0
    accepted: int = 0


@dataclass(slots=True)
class Kin:
    """The examples, and the instances accepted since. Each gets CPU in proportion to its yield."""

    least_cost_s: float  # What a draw counts for, so that a barren parent is soon passed over.
    _parents: dict[str, _Parent] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self._parents)

    @property
    def cost_s(self) -> float:
        return sum(parent.cost_s for parent in self._parents.values())

    def adopt(self, names: Iterable[str]) -> None:
        for name in names:
            self._parents.setdefault(name, _Parent())

    def pick(self, random: Random) -> str:
        def load(name: str) -> float:
            parent = self._parents[name]
            return (parent.cost_s + self.least_cost_s) / (1 + parent.accepted)

        return min(random.sample(list(self._parents), len(self._parents)), key=load)

    def note(self, name: str, cpu_s: float, *, accepted: bool) -> None:
        if parent := self._parents.get(name):
            parent.cost_s += max(cpu_s, self.least_cost_s)
            parent.accepted += accepted
