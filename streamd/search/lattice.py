"""Monte Carlo tree search over sets of streamliners, rewarded by dominance: MOMCTS-DOM."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations

Node = tuple[str, ...]  # Streamliner ids, sorted, so a set is one node whatever the path to it.
ROOT: Node = ()


def subsets(node: Node) -> Iterator[Node]:
    """The node and each of its ancestors, once."""
    return chain.from_iterable([combinations(node, size) for size in range(len(node) + 1)])


def parents(node: Node) -> Iterable[Node]:
    return combinations(node, len(node) - 1) if node else ()


def discounted(total: float, age: int, discount: float, reward: float) -> float:
    """Cumulative discounted dominance: R·δ^(t − t_last) + r."""
    return total * discount**age + reward


def upper_bound(total: float, visits: int, parent_visits: int, exploration: float) -> float:
    """R + c·√(ln N / n). The discount keeps R bounded, so it is not divided by n."""
    return total + exploration * math.sqrt(math.log(parent_visits) / visits)


def width(node: Node, visits: int, widening: float) -> float:
    """How many children a node may have. The root has more: every set is built from its own."""
    return (1 if node else 2) * math.pow(visits + 1, widening)


@dataclass(slots=True)
class Statistics:
    total: float = 0.0
    updated: int = 0
    visits: int = 0  # With those in flight.
    pending: int = 0
    evaluated: bool = False
    full: bool = False  # Every admissible child exists.
    closed: bool = False  # Nothing more is to be found below it.


class Lattice:
    """The explored part of the lattice, in one round."""

    def __init__(self, *, discount: float, exploration: float, widening: float) -> None:
        self._discount, self._exploration, self._widening = discount, exploration, widening
        self.nodes = {ROOT: Statistics(evaluated=True)}
        self._child_counts = Counter[Node]()
        # Closed ones leave as they are met: in a long round, most are.
        self._children: defaultdict[Node, list[tuple[Node, Statistics]]] = defaultdict(list)
        self._visited: dict[Node, list[Statistics]] = {}  # For each node in flight, its ancestors.
        self._time = 0

    def select(self, expand: Callable[[Node], Node | None]) -> Node | None:
        """The next node to evaluate. `expand` gives a new child of a node, if it has one left."""
        # Building on a node that is still in flight is a blind guess, but beats an idle core.
        return self._descend(ROOT, expand, set(), blind=False) or self._descend(
            ROOT, expand, set(), blind=True
        )

    def begin(self, node: Node) -> None:
        """Count the visit now, as a virtual loss, so that the next selection looks elsewhere."""
        if node not in self.nodes:
            self.nodes[node] = Statistics()
            child = node, self.nodes[node]  # One pair, which all its parents share.
            for parent in parents(node):
                self._children[parent].append(child)
                self._child_counts[parent] += 1
        self._visited[node] = list(filter(None, map(self.nodes.get, subsets(node))))
        for ancestor in self._visited[node]:
            ancestor.visits += 1
            ancestor.pending += 1

    def finish(self, node: Node, *, dominated: bool, barren: bool = False) -> None:
        """Back-propagate to those that counted the visit. Nothing is built on a barren node."""
        self._time += 1
        for ancestor in self._visited.pop(node):
            age = self._time - ancestor.updated
            ancestor.total = discounted(ancestor.total, age, self._discount, float(not dominated))
            ancestor.updated = self._time
            ancestor.pending -= 1
        self.nodes[node].evaluated = True
        if barren and node != ROOT:
            self.nodes[node].closed = True

    def _descend(
        self, node: Node, expand: Callable[[Node], Node | None], seen: set[Node], *, blind: bool
    ) -> Node | None:
        here, children = self.nodes[node], self._children[node]
        if here.closed or node in seen or not (here.evaluated or blind):
            return None
        seen.add(node)
        may_widen = self._child_counts[node] < width(node, here.visits, self._widening)
        if may_widen and (new := self._widen(node, expand)):
            return new
        children[:] = [child for child in children if not child[1].closed]
        for child, _ in sorted(children, key=lambda child: -self._score(child[1], here)):
            if new := self._descend(child, expand, seen, blind=blind):
                return new
        if new := self._widen(node, expand):
            return new
        here.closed = node != ROOT and all(below.closed for _, below in children)
        return None

    def _widen(self, node: Node, expand: Callable[[Node], Node | None]) -> Node | None:
        new = None if self.nodes[node].full else expand(node)
        self.nodes[node].full = new is None
        return new

    def _score(self, child: Statistics, parent: Statistics) -> float:
        total = discounted(child.total, child.pending, self._discount, 0.0)
        return upper_bound(total, child.visits, parent.visits, self._exploration)
