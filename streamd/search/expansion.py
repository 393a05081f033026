"""Which streamliner to add to a node."""

from collections.abc import Iterator, Sequence
from itertools import chain
from random import Random

from streamd.search.lattice import Node
from streamd.search.settings import SearchSettings
from streamd.search.state import SearchState
from streamd.streamliners.candidate import Streamliner


class Expansion:
    def __init__(self, candidates: Sequence[Streamliner], settings: SearchSettings) -> None:
        self.candidates = {streamliner.id: streamliner for streamliner in candidates}
        self._ids = list(self.candidates)
        self._settings = settings

    def child(self, node: Node, state: SearchState, random: Random) -> Node | None:
        """A uniform choice among the admissible children that are not in the lattice yet.

        Those that no round has raced come first and, under `combine_promising`, among them those
        that add a streamliner that has done well on its own.
        """
        if len(node) >= self._settings.depth or not self.knows(node) or _is_refuted(node, state):
            return None
        favoured = []
        if node and self._settings.departs(self._settings.combine_promising):
            favoured = sorted(state.promising & self.candidates.keys())
        repeat = None
        for added in chain(_shuffled(favoured, random), _shuffled(self._ids, random)):
            child = tuple(sorted((*node, added)))
            if child in state.lattice.nodes or (repeat and child in state.attempts):
                continue
            if self._combines(node, added) and not _is_refuted(child, state):
                if child not in state.attempts:
                    return child
                repeat = child
        return repeat

    def knows(self, node: Node) -> bool:
        """The candidates may have changed since the node was raced."""
        return all(id in self.candidates for id in node)

    def _combines(self, node: Node, added: str) -> bool:
        new = self.candidates[added]
        return added not in node and not any(new.conflicts_with(self.candidates[id]) for id in node)


def _is_refuted(node: Node, state: SearchState) -> bool:
    return len(state.refutations.of(node)) == len(state.base.training)


def _shuffled(ids: Sequence[str], random: Random) -> Iterator[str]:
    """Fisher and Yates's shuffle, done lazily, since the first draw is usually enough."""
    rest = list(ids)
    while rest:
        index = random.randrange(len(rest))
        rest[index], rest[-1] = rest[-1], rest[index]
        yield rest.pop()
