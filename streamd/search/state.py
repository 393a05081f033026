"""All that a search knows, as a function of its events. It does no input or output."""

from collections import Counter
from collections.abc import Iterable
from sys import intern
from typing import Self

from streamd.runs.record import Pair
from streamd.search import hydra
from streamd.search.events import BaseChosen, Event, NodeRaced, NodeStarted, RoundStarted
from streamd.search.lattice import Lattice, Node, parents
from streamd.search.pareto import Archive, Reward, Times, reward
from streamd.search.pruning import Refutations
from streamd.search.settings import SearchSettings


class SearchState:
    def __init__(self, base: BaseChosen, settings: SearchSettings) -> None:
        self.base = base
        self.base_times = {instance: base.times[instance] for instance in base.training}
        self.refutations = Refutations()
        self.measured: dict[Pair, NodeRaced] = {}  # Each winner of a race, in any round.
        self.promising: set[str] = set()  # Streamliners that are, on their own.
        self.attempts = Counter[Node]()
        self.unfinished: list[Node] = []
        self.inherited: list[Node] = []  # Members found under an earlier base, to be raced again.
        self.fronts: list[dict[Pair, Reward]] = []  # Those of the rounds that have ended.
        self.started = 0
        self.nodes = 0
        self.saved_s = 0.0
        self.work_s = 0.0
        self.deepened_s = 0.0
        self._settings = settings
        self._winners: dict[Node, tuple[Pair, Reward]] = {}
        self._members: dict[Pair, int] = {}  # From the rounds that have ended, with the round.
        self._start_round(1)

    @classmethod
    def replay(cls, events: Iterable[Event], settings: SearchSettings) -> Self | None:
        state = None
        for event in events:
            if isinstance(event, BaseChosen):
                state = cls(event, settings).following(state)
            elif state:
                state.apply(event)
        return state

    def following(self, earlier: "SearchState | None") -> Self:
        if earlier:
            members = [pair.streamliners for pair in earlier.portfolio() if pair.streamliners]
            self.inherited = list(dict.fromkeys([*members, *earlier.inherited]))
            self.nodes, self.saved_s = earlier.nodes, earlier.saved_s
        return self

    def apply(self, event: RoundStarted | NodeStarted | NodeRaced) -> None:
        match event:
            case RoundStarted(number):
                self.fronts.append(self.archive.rewards)
                self._members = self.portfolio()
                self._start_round(number)
            case NodeStarted(node):
                node = tuple(map(intern, node))  # A journal gives each node its own strings.
                self.started += 1
                self.round_nodes.add(node)
                self.unfinished.append(node)
                self.inherited = [other for other in self.inherited if other != node]
                self.lattice.begin(node)
            case NodeRaced():
                self._learn(event)
                self._back_propagate(event)

    def portfolio(self) -> dict[Pair, int]:
        """The rounds' archives, less those that are best nowhere; each with its round."""
        members = self._members | dict.fromkeys(self.additions(), self.round)
        wins = self.wins(members)
        return {pair: members[pair] for pair, _ in wins.most_common()}

    def additions(self) -> list[Pair]:
        """Those in this round's archive that beat all earlier rounds on some instance."""
        return [
            pair
            for pair in self.archive.rewards
            if hydra.gains(self.measured[pair].solved, self.to_beat)
        ]

    def wins(self, members: Iterable[Pair]) -> Counter[Pair]:
        return hydra.wins(self.base_times, {pair: self.measured[pair].solved for pair in members})

    def best_times(self, members: Iterable[Pair]) -> Times:
        return hydra.best_times(self.base_times, (self.measured[pair].solved for pair in members))

    def ceiling(self, to_beat: float) -> float:
        """The most that a streamlined run is given."""
        return min(self.base.cutoff_s, self._settings.ceiling * to_beat + self._settings.slack)

    def favourite(self, node: Node) -> tuple[int, str]:
        """The model rank and the solver of the best pair just above a node, or of the base."""
        above = [self._winners[p] for p in parents(node) if p and p in self._winners]
        if not above:
            return self.base.rank, self.base.pair.solver
        pair, _ = max(above, key=lambda won: won[1].applicability * won[1].reduction)
        return self.measured[pair].rank, pair.solver

    def _start_round(self, number: int) -> None:
        settings = self._settings
        self.round = number
        self.round_work_s = 0.0
        self.round_nodes: set[Node] = set()
        self.to_beat = self.best_times(self._members)
        self.ceilings = {i: self.ceiling(seconds) for i, seconds in self.to_beat.items()}
        self.archive = Archive()
        self.lattice = Lattice(
            discount=settings.discount, exploration=settings.exploration, widening=settings.widening
        )
        # What has been measured is scored again for nothing. A dropped node may come up afresh.
        for raced in self.measured.values():
            self.lattice.begin(raced.node)
            self._back_propagate(raced)
        for node in self.unfinished:
            self.lattice.begin(node)

    def _learn(self, raced: NodeRaced) -> None:
        node = self.unfinished.pop(self.unfinished.index(raced.node))  # The lattice's own copy.
        self.attempts[node] += 1
        self.nodes += 1
        self.round_work_s += raced.work_s
        self.work_s += raced.work_s
        self.deepened_s += raced.deepened_s
        self.saved_s += raced.saved_s
        self.refutations.add(node, map(intern, raced.unsat))
        for instance in raced.solved:
            self.refutations.retract(node, instance)
        if raced.winner:
            self.measured[raced.winner] = raced
            self._winners[node] = raced.winner, reward(raced.solved, self.base_times)
        if raced.promising and len(node) == 1:
            self.promising.update(node)

    def _back_propagate(self, raced: NodeRaced) -> None:
        solved = {i: seconds for i, seconds in raced.solved.items() if seconds <= self.ceilings[i]}
        added = raced.winner and self.archive.offer(raced.winner, reward(solved, self.to_beat))
        barren = self._settings.departs(self._settings.combine_promising) and not raced.promising
        self.lattice.finish(raced.node, dominated=not added, barren=barren)
