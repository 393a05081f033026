"""Keeps enough lattice nodes in flight to fill the cores, round after round."""

from collections.abc import Awaitable, Callable, Sequence

import anyio
import structlog

from streamd.search.events import Event, NodeRaced, NodeStarted, RoundStarted
from streamd.search.expansion import Expansion
from streamd.search.lattice import ROOT, Node
from streamd.search.race import Arena
from streamd.search.simulation import simulate
from streamd.search.state import SearchState
from streamd.streamliners.candidate import Streamliner

log = structlog.get_logger()

DEEPENING_SHARE = 0.25  # Of the search's work: what may go on the nodes' other models.


def nodes_in_flight(cores: int) -> int:
    """A few more than cores, so a run is always waiting; on one core, a repeatable order."""
    return 1 if cores == 1 else cores + 1 + cores // 16


class Exploration:
    """`record` commits an event before the search acts on it."""

    def __init__(
        self,
        arena: Arena,
        state: SearchState,
        candidates: Sequence[Streamliner],
        record: Callable[[Event], Awaitable[None]],
    ) -> None:
        self._arena = arena
        self._state = state
        self._expansion = Expansion(candidates, arena.settings)
        self._record = record

    async def run(self, round_s: float) -> None:
        """Until a round adds nothing, or the arena is closing and the last races have ended.

        A round's length is counted in the CPU time of its runs per core, not by a clock, so an
        interruption does not move its end.
        """
        state = self._state
        finished, results = anyio.create_memory_object_stream[NodeRaced](float("inf"))

        async def race(node: Node) -> None:
            # Half a round is granted in advance, or the first good nodes would get one model.
            credit_s = DEEPENING_SHARE * max(round_s / 2, state.work_s) - state.deepened_s
            deepening_s = credit_s * self._arena.cores()
            finished.send_nowait(await simulate(self._arena, state, node, deepening_s))

        with finished, results:
            async with anyio.create_task_group() as tasks:
                for interrupted in state.unfinished:
                    tasks.start_soon(race, interrupted)
                while True:
                    while len(state.unfinished) < nodes_in_flight(self._arena.cores()):
                        if (node := await self._next(round_s)) is None:
                            break
                        await self._commit(NodeStarted(node))
                        tasks.start_soon(race, node)
                    if not state.unfinished:
                        return
                    await self._finish(await results.receive())

    async def _next(self, round_s: float) -> Node | None:
        state = self._state
        while not self._arena.is_closing():
            spent = state.round_work_s >= round_s
            if not (spent and (state.additions() or self._has_looked_enough())):
                node = self._select()
                if node is not None or state.unfinished:
                    return node
            if not state.additions():
                return None
            await self._commit(RoundStarted(state.round + 1))
            log.info("a new round starts", round=state.round, members=len(state.portfolio()))
        return None

    def _has_looked_enough(self) -> bool:
        """Before this, a fruitless round says more about luck than about the specification."""
        state, ids = self._state, self._expansion.candidates
        return len(state.round_nodes) >= len(ids) and all(
            (id,) in state.attempts or (id,) in state.round_nodes for id in ids
        )

    def _select(self) -> Node | None:
        state, settings = self._state, self._arena.settings
        for node in state.inherited:
            if self._expansion.knows(node) and node not in state.lattice.nodes:
                return node
        # Another model of the plain specification may solve what the base finds hard.
        has_rivals = settings.models * len(self._arena.solvers) > 1
        is_due = ROOT not in state.round_nodes and ROOT not in state.unfinished
        if settings.procedure == "fast" and has_rivals and is_due:
            return ROOT
        return state.lattice.select(
            lambda node: self._expansion.child(
                node, state, self._arena.random("expand", state.started, node)
            )
        )

    async def _finish(self, raced: NodeRaced) -> None:
        await self._commit(raced)
        if raced.winner in self._state.additions():
            applicability, reduction = self._state.archive.rewards[raced.winner]
            log.info(
                "new on the front",
                streamliners="+".join(raced.node) or "none",
                model=raced.winner.model,
                solver=raced.winner.solver,
                applicability=applicability,
                reduction=reduction,
            )

    async def _commit(self, event: RoundStarted | NodeStarted | NodeRaced) -> None:
        await self._record(event)
        self._state.apply(event)
