"""What one proof of unsatisfiability says about other runs."""

from collections import defaultdict
from collections.abc import Iterable

from streamd.search.lattice import Node, subsets


class Refutations:
    """An instance with no solution under some streamliners has none under any superset of them,
    whatever the model."""

    def __init__(self) -> None:
        self._proved: defaultdict[Node, set[str]] = defaultdict(set)

    def add(self, node: Node, instances: Iterable[str]) -> None:
        for instance in instances:
            self._proved[node].add(instance)

    def retract(self, node: Node, instance: str) -> bool:
        """A checked solution outweighs a solver's word. Says whether it contradicted any."""
        wrong = [subset for subset in subsets(node) if instance in self._proved.get(subset, ())]
        for subset in wrong:
            self._proved[subset].remove(instance)
        return bool(wrong)

    def of(self, node: Node) -> set[str]:
        """The instances that are known to have no solution at this node."""
        return set().union(*filter(None, map(self._proved.get, subsets(node))))
