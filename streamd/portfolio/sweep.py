"""The part of a plan that tries each symmetry of the family in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import anyio.to_thread

from streamd.portfolio.executor import Question
from streamd.portfolio.plan import Candidate, Step
from streamd.portfolio.slicing import Timeline, timeline
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.protocol import Model, Toolchain

ENGINE = "cadical"
_FIRST_S, _PASSES = 1.0, 21  # Each pass doubles a symmetry's time.
# A symmetry's time goes as 1 / (its rank + this), as in Levin's universal search.
_EVENNESS = 4
_SHARE = 1.5  # For each second core, in the units of the engines' shares.


@dataclass(slots=True)
class Sweep:
    toolchain: Toolchain
    question: Question
    model: Model
    warn: Callable[[str], None]
    engine: str = ENGINE
    favoured: Sequence[Streamliner] = ()  # Training found these best.
    members: Sequence[Candidate] = ()  # The sweep continues their runs, rather than repeat them.
    seed: int = 0
    _left: set[Candidate] = field(default_factory=set)

    async def timeline(self, cores: int, onset_s: float) -> Timeline:
        """The slices of each symmetry that fits the instance."""
        members = {member.streamliners: member for member in reversed(self.members)}
        own = [each[0] for each in members if len(each) == 1 and each[0].is_symmetry]
        spec, param, favoured = self.question.spec, self.question.param, (*own, *self.favoured)
        symmetries = await anyio.to_thread.run_sync(
            self.toolchain.sweep, spec, param, favoured, abandon_on_cancel=True
        )
        guesses = [
            members.get((symmetry,))
            or Candidate(f"s{rank}", (symmetry,), self.model, self.engine, self.seed)
            for rank, symmetry in enumerate(symmetries, start=1)
        ]
        self._left = set(guesses)
        return timeline(passes(guesses), cores=max(1, cores // 2), share=_SHARE, onset_s=onset_s)

    def refuted(self, candidate: Candidate) -> None:
        from streamd.streamliners.symmetry import breaks_symmetry

        if self._left == {candidate} and breaks_symmetry(self.question.spec):
            self.warn(
                "no symmetry has a solution; the specification's own symmetry breaking usually "
                "contradicts one, so removing it may help"
            )
        self._left.discard(candidate)


def passes(guesses: Sequence[Candidate]) -> list[Step]:
    """Ever longer steps, which reach the more promising guesses sooner."""
    turns = [(rank, 2**k) for rank in range(len(guesses)) for k in range(_PASSES)]
    turns.sort(key=lambda turn: (turn[0] + _EVENNESS) * turn[1])
    return [Step(guesses[rank], _FIRST_S * length) for rank, length in turns]
